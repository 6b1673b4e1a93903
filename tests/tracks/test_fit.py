"""`swarm fit` and `swarm quiz`, on made-up films and with little effort."""

import copy
import dataclasses
import functools
import hashlib
import html
import http.server
import json
import os
import shutil
import threading

import numpy as np
import pytest
from scipy import stats

import swarm_agents
import swarm_envs
import swarm_train
from support import refusal, swarm, swarm_json
from swarm_envs import UsageError
from swarm_train.tracks.fitting import classifier, cloning, rehearsal, search
from swarm_train.tracks.fitting.judge import Judge, shifted
from swarm_train.tracks.fitting.moments import Moments
from swarm_train.tracks.fitting.perceptron import Perceptron
from swarm_train.tracks.fitting.stretches import TEST, Stretches
from swarm_train.tracks.fitting.tank import Tank, with_mirror_images
from swarm_train.tracks.reading import examples
from swarm_train.tracks.trajectories import Tracks
from tracks import films
from tracks.effort import spare_effort

pytestmark = pytest.mark.xdist_group("fit")  # they share one fit
FILM = films.with_gaps(films.wandering(1500))
NAME = "a&amp;.csv" if os.name == "nt" else "<img src=x onerror=alert(1)>.csv"


@pytest.fixture(scope="module", autouse=True)
def little_effort():
    with pytest.MonkeyPatch.context() as patch:
        spare_effort(patch)
        yield


@pytest.fixture(scope="module")
def fitted(little_effort, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    films.wide(FILM, folder / NAME)
    return swarm_train.fit(folder / NAME, minutes=60, out=folder / "out")


@pytest.fixture
def no_controls(monkeypatch):
    """They take much of a small fit's time."""
    monkeypatch.setattr(Judge, "controls", lambda judge: {})


def stored(fitted):
    return json.loads((fitted.out / "fit.json").read_text("utf-8"))


def test_each_fit_leaves_tracks_like_the_real_ones(fitted, capsys):
    found = stored(fitted)
    assert found["real"] == swarm_train.read_tracks(found["file"]).measures
    assert [fit["rule"] for fit in found["fits"]] == ["vicsek", "couzin", "network"]
    for fit in found["fits"]:
        simulated = swarm_train.read_tracks(fit["recording"])
        assert simulated.positions.shape == FILM.shape and simulated.measures == fit["measures"]
        assert (simulated.positions >= 49.99).all() and (
            simulated.positions <= [450.01, 350.01]
        ).all()
        assert simulated.measures["speed"] == pytest.approx(3, 0.15)
        assert fit["interval"][0] <= fit["accuracy"] <= fit["interval"][1]


def test_the_controls_hold_and_a_constant_speed_is_named(fitted):
    found = stored(fitted)
    assert abs(found["controls"]["real"]["accuracy"] - 0.5) < 0.1
    assert found["controls"]["random_walkers"]["accuracy"] > 0.95
    assert found["fits"][0]["accuracy"] > 0.95 and found["fits"][0]["giveaway"].startswith("speed")
    assert min(found["fits"][0]["accuracy_by_measure"].values()) < 0.9
    page = (fitted.out / "report.html").read_text("utf-8")
    assert page.count("<img") == 5 and "given away by" in page and NAME not in page
    assert html.escape(NAME) in page and str(fitted.out.parent) not in page
    assert "does not show that a model has their interactions right" in page  # these have none
    assert found["release"] == np.load(fitted.out / "real.npz")["release"] == swarm_envs.__version__
    assert fitted.params == fitted.settings == found["params"] == found["settings"]


def test_the_classifier_is_at_chance_for_the_true_model_and_finds_a_small_fault():
    stretches = Stretches.of(3000, 4)
    real, same = (stretches.cut(films.wandering(3000, seed=seed)) for seed in (0, 1))
    shaky, tank = (
        same + np.random.default_rng(0).normal(0, 0.3, same.shape),
        Tank.around(real, 0, None),
    )
    judge = classifier.Classifier(Moments.of(real, tank), stretches, 0)
    same, shaky = (Moments.of(film, tank) for film in (same, shaky))
    low, high = judge.scores(same).short.interval
    assert low < 0.5 < high < 0.8 < judge.scores(shaky).short.accuracy
    turning, wall = (judge.scores(shaky, n).short.accuracy for n in ("turning", "wall_distance"))
    assert turning > 0.8 > wall


def test_the_classifier_sees_the_order_of_moves_and_who_answers_whom():
    """Each animal darts and then glides, and all dart at once."""
    rng = np.random.default_rng(0)
    since = np.concatenate([np.arange(n) for n in rng.integers(8, 30, 200)])[:1500]
    steps = np.diff(films.wandering(1501), axis=0) * 0.9 ** since[:, None, None]
    stretches = Stretches.of(1500, 4)
    film = stretches.cut(steps.cumsum(axis=0))
    judge = classifier.Classifier(
        Moments.of(film, tank := Tank.around(film, 0, None)), stretches, 0
    )
    for control in (film[:, ::-1], shifted(film, stretches)):
        assert judge.scores(Moments.of(control, tank)).short.accuracy >= 0.9


def test_a_fit_never_sees_the_test_stretches(fitted, no_controls, tmp_path):
    film = FILM.copy()
    for start, stop in stored(fitted)["test_stretches"]:
        film[start:stop] = FILM[start:stop, ::-1, ::-1] + 100
    other = swarm_train.fit(Tracks(film, tuple("abcd"), jump=1e9), "vicsek,network", out=tmp_path)
    assert other.real.measures != fitted.real.measures
    for name in ("vicsek.json", "network.safetensors", "tank.toml"):
        assert (tmp_path / name).read_bytes() == (fitted.out / name).read_bytes()


@pytest.mark.parametrize("noise", [0.3, 2])
def test_vicseks_noise_is_recovered(noise, no_controls, tmp_path):
    settings = {"n_particles": 30, "size": 3, "noise": noise, "max_cycles": 300}
    swarm_agents.record("vicsek", settings=settings, out=tmp_path / "a.npz")
    found = swarm_train.fit(tmp_path / "a.npz", "vicsek")
    assert found.settings["arena"] == "periodic"
    assert found.best.policy.params.noise == pytest.approx(noise, 0.2)


def test_a_predator_trains_against_fitted_prey(fitted, tmp_path, capsys):
    found = stored(fitted)
    world = ["tank", "--config", found["config"], "--set=n_predators=1", "--set=max_cycles=40"]
    for fit in found["fits"]:
        assert (
            swarm_json(capsys, "run", *world, f"--policy=prey={fit['policy']}")["mean"]["time"] > 0
        )
    budget = "--steps=1", "--hyper=rows=8", "--hyper=validation_episodes=1"
    training = "--team=predator", f"--policy=prey={fit['policy']}", "--out", tmp_path, *budget
    assert swarm(capsys, "train", *world, *training)[0] == 0
    assert (
        swarm_agents.load("tank", "predator", tmp_path).about.params["width"]
        == found["settings"]["width"]
    )


@pytest.mark.filterwarnings("ignore:The search for")
def test_resuming_keeps_the_policies_and_a_short_time_is_admitted(
    fitted, no_controls, tmp_path, capsys
):
    folder, file = shutil.copytree(fitted.out, tmp_path / "out"), fitted.real.source
    (folder / "couzin.json").unlink(), (folder / "vicsek.json").unlink()
    assert "--resume" in refusal(capsys, "fit", file, "--out", folder)
    found = swarm_json(
        capsys, "fit", file, "--out", folder, "--resume", "--minutes=1e-4", "--fps=10"
    )
    assert found["fits"][2]["accuracy"] == fitted.fits["network"].score.accuracy
    assert found["real"]["speed"] == pytest.approx(10 * fitted.real.measures["speed"])
    assert found["fits"][0]["measures"]["speed"] == pytest.approx(found["real"]["speed"], 0.05)
    assert [note for note in found["notes"] if "cut short" in note] == [
        f"The search for {rule} was cut short. --minutes gives it longer."
        for rule in ("vicsek", "couzin")
    ]


def test_a_round_arena_is_found():
    angle = np.linspace(0, 9, 200)[:, None, None] + np.arange(3)[:, None]
    film = [70, 20] + np.concatenate([np.cos(angle), np.sin(angle)], axis=-1)[None] * 10
    tank = Tank.around(film, 0, None)
    assert (tank.params.arena, tank.params.width) == ("disc", pytest.approx(20, 0.01))
    np.testing.assert_allclose(tank.origin, [60, 10], atol=0.1)
    assert Tank.around(film, 0, "box").params.arena == "box"


@pytest.mark.parametrize("after_a_gap", [False, True])
def test_a_trackers_brief_error_sets_no_arena(after_a_gap):
    film = FILM.copy()
    film[20:40, 2] = np.array([900, 700]) + np.arange(20)[:, None]
    film[[19, 40], 2] *= np.nan if after_a_gap else 1
    tracks = Tracks(film, tuple("abcd"))
    tank = Tank.around(tracks.without_jumps()[None], 0, None)
    assert tank.params.width == pytest.approx(400, 0.02) and tank.params.prey_speed < 5
    assert "but for 20 brief positions" in tracks.understood()[0]


def test_the_examples_are_what_the_env_showed_a_policy_and_what_it_did(fitted):
    tank = fitted.tank
    worlds = swarm_envs.make_batch("tank", 1, 0, **fitted.settings)
    worlds.reset(options={"positions": {"prey": [[200, 100], [220, 100], [200, 130], [209, 109]]}})
    rng, film, seen, taken = np.random.default_rng(0), [], [], []
    for _ in range(12):
        film.append(worlds.bodies().positions["prey"][0] + tank.origin)
        seen.append(worlds.observe("prey")[0])
        taken.append(rng.uniform(-0.05, 0.05, (4, 2)))
        worlds.step({"predator": np.zeros((1, 0, 2)), "prey": taken[-1][None]})
    observations, actions = tank.demonstrations(np.array([film]))
    np.testing.assert_allclose(observations, np.vstack(seen[3:-1]), atol=2e-3)
    np.testing.assert_allclose(actions, np.vstack(taken[3:-1]), atol=1e-3)

    flipped = np.array([film]) * [1, -1] + [0, 2 * tank.origin[1] + tank.params.height]
    mirrored = with_mirror_images(observations, actions, tank.params)
    for ours, theirs in zip(mirrored, tank.demonstrations(flipped)):
        ours = ours[len(actions) :]
        if ours.shape[1] > 2:  # a mirror image keeps the arena's own y
            ours[:, [18, 21, 22]] *= -1
        np.testing.assert_allclose(ours, theirs, atol=2e-3)


def test_the_gradients_are_those_of_the_loss():
    rng = np.random.default_rng(0)
    network = Perceptron([3, 6, 5, 40], 0, rng)
    weights = [rng.normal(0, 0.3, weight.shape) for weight in network.weights]
    inputs, actions = rng.normal(size=(9, 3)), rng.normal(size=(9, 2))

    def surprise(weights):
        network.weights = weights
        return cloning.surprise(network(inputs), actions)

    for n, gradient in enumerate(network.gradients(surprise(weights)[1])):
        nudge = 1e-6 * rng.normal(size=gradient.shape)
        up, down = ([*weights[:n], weights[n] + s * nudge, *weights[n + 1 :]] for s in (1, -1))
        rise = (surprise(up)[0] - surprise(down)[0]).sum()
        assert rise / 2 == pytest.approx((gradient * nudge).sum(), 1e-4)


def test_a_rehearsal_corrects_a_clone_that_keeps_too_far_apart(monkeypatch):
    """It is cloned from strangers, and rehearses with a film in which they swim side by side."""
    monkeypatch.setattr(rehearsal, "_ROUNDS", 20)
    monkeypatch.setattr(rehearsal, "_ANIMALS", 120)
    monkeypatch.setattr(rehearsal, "_LEARNING_RATE", 2e-3)
    apart = films.wandering(1500).reshape(10, 150, 4, 2)
    together = 0.85 * apart[:, :, :1] + 0.15 * apart
    tank = Tank.around(apart, 0, None)
    examples = tank.demonstrations(apart)
    clone = cloning.Clone(examples, np.random.default_rng(0))
    clone.learn(examples, lambda done: done)

    def spacing():
        content = search.Fitter(tank, apart, apart, 50, 0)._file(clone.network())
        film = tank.simulate(search.policy_from("network", content), range(40), 20, 0)
        return Tank.around(film, 0, None).spacing

    before = spacing()
    close = dataclasses.replace(tank, spacing=Tank.around(together, 0, None).spacing)
    rehearsal.rehearse(clone, close, together, lambda done: done)
    assert spacing() < 0.8 * before


def pieces():
    film = np.full((200, 8, 2), np.nan)
    film[:100, :4], film[100:, 4:] = FILM[:100], FILM[100:200]
    return film


@pytest.mark.parametrize(
    ("film", "flags", "cause"),
    [
        (FILM[:50], [], "at least 100 frames"),
        (np.dstack([FILM, FILM[..., :1]]), [], "in 2D"),
        (np.ones((200, 3, 2)), [], "No animal moves"),
        (pieces(), [], "no frame shows more than 4"),
        (FILM, ["--rule=cousin"], "Did you mean 'couzin'"),
        (FILM, ["--minutes=0"], "--minutes"),
        (FILM, ["--arena=oval"], "box or disc"),
        (FILM, ["--example=zebrafish"], "either"),
    ],
)
def test_what_cannot_be_fitted_is_refused_and_leaves_no_folder(
    film, flags, cause, tmp_path, capsys
):
    np.save(tmp_path / "a.npy", film)
    assert cause in refusal(capsys, "fit", tmp_path / "a.npy", "--out", tmp_path / "out", *flags)
    assert not (tmp_path / "out").exists()


def test_an_example_is_downloaded_once_and_only_if_its_checksum_is_right(
    no_controls, tmp_path, monkeypatch, capsys
):
    films.idtracker(FILM[:100], served := tmp_path / "fish.txt")
    whole = served.read_bytes()
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    monkeypatch.setattr(examples, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        address = f"http://127.0.0.1:{server.server_port}/fish.txt"
        monkeypatch.setitem(
            examples.EXAMPLES, "zebrafish", (address, hashlib.sha256(whole).hexdigest())
        )
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        command = "fit", "--example=zebrafish", "--rule=couzin", "--out", tmp_path / "out"
        try:
            served.unlink()
            assert "Could not download" in refusal(capsys, *command)
            served.write_bytes(whole[:-9])
            assert "wrong checksum" in refusal(capsys, *command)
            assert not list((tmp_path / "cache/tracks").iterdir())
            served.write_bytes(whole)
            assert swarm_json(capsys, *command)["frames"] == 100
            served.unlink()
            assert examples.download("zebrafish").read_bytes() == whole
        finally:
            server.shutdown()


def clips_in(page):
    data = json.loads(page.split("const data = ")[1].split(";\n")[0])
    return np.array(data["pairs"]).reshape(len(data["pairs"]), 2, -1, data["animals"], 2)


def test_the_quiz_shows_unseen_film_and_the_same_gaps_on_both_sides(fitted):
    start = stored(fitted)["test_stretches"][0][0]
    fitted = copy.copy(fitted)
    film = FILM.copy()
    film[start + 5 : start + 9, 2] = np.nan
    fitted.real = Tracks(film, tuple("abcd"))
    quiz = swarm_train.quiz(fitted, "couzin")
    shown, stretches = clips_in(quiz.html), fitted.stretches
    assert quiz.starts == stretches.starts[stretches.of_role(TEST)].tolist()
    assert (shown[:, 0] < 0).sum() == 8 and ((shown[:, 0] < 0) == (shown[:, 1] < 0)).all()
    for side, source in enumerate([FILM, fitted.fits["couzin"].recording.positions]):
        positions = shown[-1, side] * fitted.settings["width"] / 4000 + fitted.tank.origin
        np.testing.assert_allclose(positions, source[quiz.starts[-1] :][:50], atol=0.3)
    assert start not in swarm_train.quiz(fitted, pairs=8).starts


def test_a_quiz_needs_a_fit(fitted, tmp_path, capsys):
    assert "no finished fit" in refusal(capsys, "quiz", tmp_path)
    assert "Choices: vicsek" in refusal(capsys, "quiz", fitted.out, "--rule=boids")
    assert ".html" in refusal(capsys, "quiz", fitted.out, "--out", fitted.out / "fit.json")
    (tmp_path / "fit.json").write_text('{"format": 1}')
    with pytest.raises(UsageError, match="damaged"):
        swarm_train.quiz(tmp_path)


@pytest.fixture
def open_quiz(browser, fitted, tmp_path, capsys):
    """Opens it offline. It must load nothing else, and raise no error or dialog."""
    path, events, contexts = tmp_path / "quiz.html", [], []
    assert swarm_json(capsys, "quiz", fitted.out, "--out", path)["pairs"] == 9

    def opened(**device):
        contexts.append(browser.new_context(offline=True, **device))
        page = contexts[-1].new_page()
        page.on("request", lambda request: events.append(request.url))
        for event in ("pageerror", "dialog"):
            page.on(event, lambda found: events.append(found))
        page.goto(path.as_uri())
        return page

    yield opened
    for context in contexts:
        context.close()
    assert events == [path.as_uri()]


def drawn(page):
    return page.evaluate("[...document.querySelectorAll('canvas')].map(c => c.toDataURL())")


def real_side(page):
    """The canvas that shows the pair's real clip, found from its pixels."""
    return page.evaluate("""async () => {
        const canvases = [...document.querySelectorAll('canvas')], mine = canvases[0].cloneNode();
        await new Promise(requestAnimationFrame);
        draw(mine, rounds[round].pair[0], Math.floor(seconds * data.fps) % FRAMES);
        return canvases.map(c => c.toDataURL()).indexOf(mine.toDataURL());
    }""")


@pytest.mark.parametrize(
    ("right", "verdict"),
    [(8, "That beats chance"), (7, "does not beat chance"), (0, "you can tell the clips apart")],
)
def test_the_quiz_is_played_by_keyboard(right, verdict, open_quiz):
    page = open_quiz()
    first = drawn(page)[0]
    page.wait_for_function(
        "first => document.querySelector('canvas').toDataURL() != first", arg=first
    )
    page.keyboard.press("p")
    for pair in range(9):
        page.keyboard.press("Enter")  # goes on, but skips no pair that is unanswered
        page.keyboard.press("Enter")
        assert not page.inner_text("#verdict") and "real" not in page.inner_html("#clips")
        side = real_side(page) ^ (pair >= right)
        page.keyboard.press([["ArrowLeft", "ArrowRight"], "12"][pair % 2][side])
        page.keyboard.press("12"[not side])  # an answer cannot be changed
        assert (
            page.inner_text("#score")
            == f"Pair {pair + 1} of 9. Score: {min(pair + 1, right)} of {pair + 1}."
        )
    odds = stats.binomtest(right, 9).pvalue
    assert verdict in page.inner_text("#verdict") and f"p = {odds:.3f}" in page.inner_text(
        "#verdict"
    )
    page.keyboard.press("Enter")
    assert verdict in page.inner_text("#verdict")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert page.inner_text("#score") == "Pair 1 of 9. Score: 0 of 0."
    assert (
        400
        < page.evaluate(
            "Array.from({length: 1000}, () => (start(), rounds[0].real)).filter(Boolean).length"
        )
        < 600
    )
    assert NAME in page.inner_text("footer")


def test_enter_goes_on_after_a_click_on_pause_and_tab_goes_in_order(open_quiz):
    page = open_quiz()
    page.keyboard.press("1")
    page.click("#pause")
    page.keyboard.press("Enter")
    assert page.inner_text("#score").startswith("Pair 2") and page.inner_text("#pause") == "Play"
    for label in ("Clip 1", "Clip 2", "Play"):
        page.keyboard.press("Tab")
        assert page.evaluate("document.activeElement.innerText") == label
    page.keyboard.press("Enter")
    assert page.inner_text("#pause") == "Pause"


def test_the_quiz_fits_a_phone_and_takes_taps(open_quiz):
    page = open_quiz(viewport={"width": 360, "height": 660}, is_mobile=True, has_touch=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    for button in page.locator(".clip, #next").all():
        box = button.bounding_box()
        assert box["y"] + box["height"] <= 660 and min(box["width"], box["height"]) >= 44
    page.locator(".clip").nth(real_side(page)).tap()
    assert page.inner_text("#feedback").startswith("Right")
    page.tap("#next")
    assert page.inner_text("#score") == "Pair 2 of 9. Score: 1 of 1."
