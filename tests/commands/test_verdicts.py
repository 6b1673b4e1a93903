"""Intervals and verdicts by simulation, the floor `blind`, and `bench --robustness`."""

import json

import numpy as np
import pytest
from scipy import stats

import swarm_agents
import swarm_envs
import swarm_train
from support import refusal, swarm, swarm_json
from swarm_agents.playing import blind
from swarm_agents.playing.evaluation import VALIDATION_EPISODES
from swarm_envs.engine.registry import BUILT_IN, find_model
from swarm_train.benchmarking import charts, robustness
from swarm_train.common import statistics
from swarm_train.common.verdict import Contender, Verdict
from training import tiny

SHORT = {"max_cycles": 20}
TIMES = {  # each draws capture times before they are cut off at 300
    "seldom caught": lambda rng, n: np.where(rng.random(n) < 0.012, rng.uniform(10, 300, n), 300),
    "caught early or never": lambda rng, n: np.where(rng.random(n) < 0.06, 20, 300),
    "spread out": lambda rng, n: rng.exponential(200, n),
    "seldom free": lambda rng, n: np.where(rng.random(n) < 0.02, 300, rng.normal(20, 2, n)),
}
SKILLS = {  # each draws the luck of training runs
    "alike": lambda rng, n: np.zeros(n),
    "normal": lambda rng, n: rng.normal(size=n),
    "learns or fails": lambda rng, n: 5.0 * rng.integers(2, size=n),
}


@pytest.mark.parametrize("episodes", [20, 50, 200])
@pytest.mark.parametrize("kind", TIMES)
def test_a_cut_off_times_interval_covers_its_mean(kind, episodes):
    rng, model = np.random.default_rng(0), find_model("chase")
    truth = TIMES[kind](rng, 10**6).clip(0, 300).mean()
    low, high = np.transpose(
        [
            statistics.intervals(model, {"time": times}, model.params())["time"]
            for times in TIMES[kind](rng, (300, episodes)).clip(0, 300)
        ]
    )
    assert np.mean((low <= truth) & (truth <= high)) >= 0.9
    assert min(high - low) > 0 and np.mean(high - low) < 500 / np.sqrt(episodes)


@pytest.mark.parametrize("successes", [0, 7, 20])
def test_a_bounded_interval_of_zeros_and_ones_is_clopper_and_pearsons(successes):
    expected = stats.binomtest(successes, 20).proportion_ci(method="exact")
    assert statistics.bounded_interval(np.arange(20) < successes, (0, 1)) == pytest.approx(expected)


def test_equal_results_at_a_limit_leave_room_for_doubt():
    model = find_model("chase")
    assert statistics.intervals(model, {"caught": np.zeros(50)}, model.params())["caught"][1] > 0.05
    low, high = statistics.paired_interval(np.full(50, 300), np.full(50, 300), (0, 300))
    assert low < -10 and high > 10


def share_told_apart(skill, seeds, advantage=0, comparisons=1000):
    rng, called = np.random.default_rng(0), []
    for _ in range(comparisons):
        starts = rng.normal(size=50)
        scores = [starts + skill(rng, n)[:, None] + rng.normal(size=(n, 50)) for n in seeds]
        scores[0] += advantage
        verdict = Verdict("prey", {str(n): Contender(own, True) for n, own in enumerate(scores)})
        called.append("does best" in verdict.opening())
    return np.mean(called)


@pytest.mark.parametrize(
    ("kind", "seeds"),
    [
        ("alike", (3, 3)),
        ("normal", (5, 5, 5)),
        ("learns or fails", (3, 3)),
        ("learns or fails", (3, 8)),
    ],
)
def test_identical_recipes_are_told_apart_at_most_once_in_twenty(kind, seeds):
    assert share_told_apart(SKILLS[kind], seeds) <= 0.05


def test_a_better_recipe_is_found():
    assert share_told_apart(SKILLS["normal"], (5, 5), advantage=3, comparisons=100) > 0.8


@pytest.mark.parametrize(
    ("seeds", "words"),
    [
        ((1, 1), "these two files alone"),
        ((3, 1), "that file alone"),
        ((3, 2), "at least 3 seeds"),
        ((3, 3), "Across training seeds, "),
    ],
)
def test_a_verdict_says_what_it_rests_on(seeds, words, tmp_path):
    for run, count in enumerate(seeds):
        for seed in range(count):
            (folder := tmp_path / str(run) / f"seed-{seed}").mkdir(parents=True)
            for place in folder, folder.parent:
                tiny.random_policy(place / "best.safetensors", "hunt", "prey", 1 + 4 * run + seed)
    policies = {"prey": {"a": tmp_path / "0", "b": tmp_path / "1"}}
    result = swarm_train.bench("hunt", policies, episodes=10, params=SHORT)
    assert words in (text := result.summary()[0])
    assert ("there is no verdict" in text) == (2 in seeds)
    assert result.as_json()["verdicts"]["prey"]["enough_evidence"] == (2 not in seeds)


def test_a_time_is_shown_with_its_limit_and_the_share_caught():
    params = {"max_cycles": 500}
    caught = swarm_agents.play("chase", episodes=20, params=params)["all_caught"].mean()
    assert 0 < caught < 1
    result = swarm_train.bench("chase", {"predator": "blind"}, episodes=20, params=params)
    assert f"({100 * caught:g}% caught)" in result.summary()[0]
    assert "a limit of 50 s" in result.summary()[0] and "limit 50" in repr(result)
    swept = swarm_train.sweep("chase", {"max_cycles": [100, 500]}, episodes=20)
    assert swept.table["time_limit"].tolist() == [10, 50]
    assert swept.table["time_share_ended"][1] == caught
    times = [own["time"] for _, own in swept.episodes.groupby("max_cycles")]
    figure, _ = charts.capture_chart(swept.rows, times, "time", "time", "caught")
    moments, shares = figure.axes[0].lines[1].get_data()
    assert shares[0] == 0 and shares[-1] == pytest.approx(100 * caught)
    assert moments[-1] == pytest.approx(50, rel=1e-4)


def test_tuning_and_training_give_the_limit_and_the_share_caught(tmp_path):
    params = {"max_cycles": 500}
    tuned = swarm_train.tune("chase", "predator", generations=1, episodes=2, settings=params)
    episodes = range(VALIDATION_EPISODES, VALIDATION_EPISODES + 8)
    caught = swarm_agents.play("chase", {"predator": tuned}, episodes, 0, params)[
        "all_caught"
    ].mean()
    assert f"({100 * caught:g}% caught), with a limit of 50 s." in tuned.summary()[0]
    trained = tiny.train(tmp_path, steps=1)
    assert trained.curve[-1]["share_ended"] == trained.curve[-1]["all_caught"]
    assert "% caught), with a limit of " in trained.summary()[0]


def test_long_labels_keep_their_ends_and_stay_apart():
    assert (
        charts._shortened(["runs/pike/" + "x" * 30 + "/best"]).popitem()[1]
        == "runs/pike/xxxx…xxxxxxxx/best"
    )
    twins = ["x" * 20 + middle + "x" * 20 for middle in "ab"]
    assert [label.replace("\n", "") for label in charts._shortened(twins).values()] == twins


def test_every_team_has_a_shipped_blind_move():
    shipped = json.loads(blind.SHIPPED_MOVES.read_text("utf-8"))["moves"]
    for model in map(find_model, BUILT_IN):
        sizes = {team: len(move) for team, move in shipped[model.id].items()}
        assert sizes == dict.fromkeys(model.teams, model.params().space().dim)


def test_the_search_finds_a_planted_move_on_episodes_that_are_never_reported(monkeypatch):
    played = []

    def play(model, policies, episodes, seed, params):
        played.extend(episodes)
        return {"eaten": np.abs(np.subtract(policies["prey"].move, [0.75, -0.5]))}

    monkeypatch.setattr(blind, "play", play)
    model = find_model("hunt")
    assert blind.search(model, "prey", model.params()) == (0.75, -0.5)
    assert min(played) >= VALIDATION_EPISODES


def test_blind_holds_the_move_that_suits_a_variant():
    def in_line(rng, params):
        return {"predator": [[0.5, 0.5]], "prey": [[0.2, 0.2], [0.8, 0.8]]}

    env = swarm_envs.variant("hunt", "pair", params={"n_prey": 2, "max_cycles": 5}, start=in_line)
    move = blind.search(env, "prey", env.params())
    view, policy = swarm_envs.parallel_env(env), swarm_agents.load(env, "prey", "blind")
    view.reset(seed=0)
    while view.agents:
        actions = policy.act(view)
        assert {tuple(action) for action in actions.values()} == {move}
        view.step(actions | {"predator_0": [1, 0]})


def test_blind_is_a_row_of_a_benchmark_but_not_among_those_asked_for():
    result = swarm_train.bench("hunt", {"prey": ["scripted", "evade"]}, episodes=30, params=SHORT)
    floor = swarm_agents.play("hunt", {"prey": "blind"}, 30, 0, SHORT)["eaten"].mean()
    assert result.table["prey"].tolist() == ["scripted", "evade"]
    assert result.blind[["prey", "eaten"]].to_numpy().tolist() == [["blind", floor]]
    assert result.as_json()["blind"][0]["mean"]["eaten"] == floor
    assert "is too close to call with scripted." in result.summary()[1]
    named = swarm_train.bench("hunt", {"prey": {"blind": "evade"}}, episodes=2, params=SHORT)
    assert named.blind["prey"].tolist() == ["blind (2)"]


def test_a_folder_called_blind_is_still_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "blind").mkdir()
    tiny.random_policy(tmp_path / "blind" / "best.safetensors", "hunt", "prey")
    assert swarm_agents.load("hunt", "prey", "blind").about.team == "prey"


@pytest.mark.parametrize("env", BUILT_IN)
def test_every_env_takes_the_changes_that_test_robustness(env):
    model = find_model(env)
    usual = model.params()
    changed = {n: model.params.parse(c) for n, c in robustness.changes_to_try(model, usual)}
    team = next(iter(model.teams))
    assert changed[f"a larger {team} team"].population()[team] == 2 * usual.population()[team]
    assert ("a reaction delay" in changed) == ("delay" in model.params.model_fields)
    if "dt" in model.params.model_fields:
        finer = changed["a quarter of the time step"]
        assert (4 * finer.dt, finer.max_cycles) == (usual.dt, 4 * usual.max_cycles)


def test_robustness_repeats_the_comparison_under_each_change(capsys):
    line = "bench chase --policy=predator=scripted@3 --episodes=10 --set=max_cycles=600"
    found = {
        c["condition"]: c for c in swarm_json(capsys, *line.split(), "--robustness")["robustness"]
    }
    delayed = found["a reaction delay"]
    assert delayed["changes"] == {"delay": 5}
    expected = swarm_agents.play("chase", None, 10, 0, {"max_cycles": 600, "delay": 5})[
        "time"
    ].mean()
    assert delayed["rows"][0]["mean"]["time"] == expected
    assert "plays 3 agents" in found["a larger predator team"]["refusal"]
    assert (
        "Not played with a larger predator team" in swarm(capsys, *line.split(), "--robustness")[1]
    )
    assert "cannot be combined" in refusal(capsys, "bench", "chase", "--robustness", "--suite")


def test_robustness_says_where_the_order_changes():
    noise = np.random.default_rng(0).normal(size=(2, 1, 50))

    def verdict(lead):
        return Verdict("prey", {"a": Contender(noise[0] + lead), "b": Contender(noise[1])})

    usual = verdict(3)
    assert robustness.finding(usual, {"fog": verdict(2)}) == "As prey, the order holds with fog."
    assert robustness.finding(
        usual, {"fog": verdict(2), "rain": verdict(-3), "wind": verdict(0)}
    ) == (
        "As prey, the order changes. With rain, b beats a. With wind, a no longer clearly beats b."
    )
