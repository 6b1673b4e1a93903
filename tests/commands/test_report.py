"""What a report says, and how it sits in a browser."""

from xml.etree import ElementTree

import pytest

import swarm_agents
import swarm_train
from swarm_envs.engine.registry import find_model
from swarm_train.common.descriptions import described, mean_of, quantity
from swarm_train.common.page import Picture, Video
from swarm_train.common.page import page as whole_page
from swarm_train.common.plots import panels
from swarm_train.common.statistics import number

SHORT = {"max_cycles": 40}


def headline(policies, episodes=30, **more):
    result = swarm_train.bench("hunt", policies, episodes=episodes, settings=SHORT, **more)
    return result.summary()[0], result.table


def test_the_headline_names_the_best_for_what_its_team_wants():
    text, table = headline({"prey": ["scripted", "evade"]})
    scripted, evade = map(number, table["eaten"])
    assert text == (
        "As prey, evade does best against the scripted predator: the mean number of prey eaten is "
        f"{evade} for evade and {scripted} for scripted."
    )
    assert headline({"prey": "evade"})[0] == text
    assert headline({"predator": "random"})[0].startswith("As predator, scripted does best")


def test_the_headline_claims_no_winner_without_evidence():
    assert "too close to call" in headline({"prey": ["scripted", "vicsek"]})[0]
    text, table = headline({"prey": ["scripted", "evade"]}, episodes=9)
    assert "there is no verdict" in text and "at least 10 episodes" in text
    assert all(number(mean) in text for mean in table["eaten"])


def test_the_headline_says_when_it_is_an_average_or_a_range():
    vary = {"n_predators": [3, 1]}
    text, table = headline({"prey": ["scripted", "evade"]}, vary=vary)
    assert "over 2 worlds" in text and number(table.groupby("prey").eaten.mean()["evade"]) in text
    text, table = headline({}, vary=vary)
    most, least = map(number, table["eaten"])
    assert f"from {least} at n_predators=1 to {most} at n_predators=3" in text


@pytest.mark.parametrize(
    ("env", "metric", "sentence"),
    [
        ("chase", "time", "the mean time to the last capture is 0.625 s"),
        ("tank", "time", "the mean time to the last capture is 0.625 ticks"),
        ("hunt", "eaten", "the mean number of prey eaten is 0.625"),
        (
            "forage",
            "prey_win",
            "the share of episodes in which all the food was collected is 62.5%",
        ),
        ("vicsek", "local_alignment", "the mean local alignment is 0.625"),
        ("chase", "return", "the mean return is 0.625"),
    ],
)
def test_a_metric_reads_as_a_sentence(env, metric, sentence):
    model = find_model(env)
    assert f"{mean_of(model, metric)} is {quantity(model, metric, 0.625)}" == sentence


@pytest.mark.parametrize(
    ("env", "team", "policy", "words"),
    [
        ("chase", "prey", "scripted", "The rule of Janosov"),
        ("chase", "prey", "tuned", "Tuned to score better: "),
        ("chase", "prey", "flee", "An alternative to scripted"),
        ("couzin", "predator", "scripted", "The env's own rule"),
        ("hunt", "prey", "pretrained", "A neural network (ppo), trained for"),
        ("hunt", "prey", "random@2+scripted", "The rest: The rule of Hjelm"),
        ("hunt", "prey", lambda seen: seen[:, :2], "Your own function"),
    ],
)
def test_a_policy_is_credited_to_its_source(env, team, policy, words):
    assert words in described(swarm_agents.load(env, team, policy))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out, policies = tmp_path_factory.mktemp("report"), {"prey": ["scripted", "evade"]}
    return swarm_train.bench("hunt", policies, episodes=5, settings={"max_cycles": 3}, out=out).out


def test_each_plot_is_saved_as_svg(folder):
    (path,) = (folder / "plots").iterdir()
    assert path.name == "01-mean-eaten.svg" and ElementTree.parse(path).getroot().tag.endswith(
        "svg"
    )


def test_a_report_opens_with_its_finding_and_fits_a_phone(folder, browser):
    with browser.new_context(offline=True, viewport={"width": 360, "height": 740}) as context:
        page = context.new_page()
        page.goto((folder / "report.html").as_uri())
        assert page.locator("p").first.inner_text().startswith("As prey, ")
        assert "Hjelm and Wreeby" in page.inner_text("body")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("img").first.bounding_box()["width"] == 360 - 32


def test_the_video_has_the_winner_wherever_it_is_listed(tmp_path, monkeypatch):
    filmed = {}
    monkeypatch.setattr(Video, "of", lambda matchups, *_: filmed.update(matchups) or "a video")
    listed = [f"random@{count}+evade" for count in (20, 19, 18, 17)]
    result = swarm_train.bench(
        "hunt", {"prey": [*listed, "evade"]}, episodes=30, params=SHORT, out=tmp_path
    )
    winner = result.as_json()["verdicts"]["prey"]["order"][0]
    assert winner == "evade" and len(filmed) == 4
    assert filmed["predator: scripted v prey: evade (best mean)"].specs["prey"] == winner


def test_the_clips_pause_and_seek_together_and_have_titles_on_a_phone(folder, browser):
    with browser.new_context(offline=True, viewport={"width": 360, "height": 740}) as context:
        page = context.new_page()
        page.goto((folder / "report.html").as_uri())
        first, second = page.locator("video[controls]").all()
        assert first.bounding_box()["width"] == 360 - 32
        assert "prey: evade" in page.locator(".clips b").last.inner_text()
        first.focus()
        page.wait_for_function("[...document.querySelectorAll('video')].every(v => v.duration)")
        first.evaluate("clip => { clip.pause(); clip.currentTime = 0.75; }")
        page.wait_for_function(
            "clip => clip.paused && clip.currentTime == 0.75", arg=second.element_handle()
        )


def test_a_plot_of_one_panel_is_not_blown_up(tmp_path, browser):
    (path := tmp_path / "a.html").write_bytes(whole_page("A plot", [Picture.of(panels()[0], "")]))
    with browser.new_context(offline=True, viewport={"width": 1400, "height": 900}) as context:
        page = context.new_page()
        page.goto(path.as_uri())
        assert 400 < page.locator("img").bounding_box()["width"] < 600
