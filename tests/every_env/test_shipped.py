"""The policies in the package."""

import hashlib
import shutil
from pathlib import Path

import pytest

import swarm_agents
from support import every_team
from swarm_agents import specs
from swarm_agents.policies import files
from swarm_envs.engine.registry import find_model


@every_team
def test_pretrained_beats_random_and_tuned_loads(env, team):
    model = find_model(env)
    role, params = model.teams[team], model.params()
    ticks = min(params.max_cycles, 3000)
    episodes = min(max(500_000 // (ticks * sum(params.population().values())), 2), 40)
    if (env, team) == ("ecosystem_v0", "predator"):
        episodes = 16  # wolves gain little, since better hunters deplete their food

    def score(spec):
        played = swarm_agents.play(env, {team: spec}, episodes, 0, {"max_cycles": ticks})
        return played[role.metric].mean() * (1 if role.wants == "more" else -1)

    assert score("pretrained") > score("random")
    assert swarm_agents.load(env, team, "tuned").rule_params()


@pytest.mark.parametrize(
    ("env", "team", "metric", "params", "low", "high"),
    [
        ("chase", "predator", "time", {}, 0, 0.5),
        ("chase", "predator", "time", {"n_predators": 4, "n_prey": 2}, 0, 1),
        ("chase", "prey", "time", {}, 2, 9),
        ("hunt", "predator", "eaten", {}, 1.1, 9),
        ("hunt", "prey", "eaten", {}, 0, 0.5),
        ("forage", "predator", "predator_win", {}, 1, 9),
        ("forage", "prey", "prey_win", {}, 1, 9),
    ],
)
def test_pretrained_over_scripted(env, team, metric, params, low, high):
    learned, scripted = (
        swarm_agents.play(env, {team: spec}, 200, 0, params)[metric].mean()
        for spec in ("pretrained", "scripted")
    )
    assert low <= learned / scripted <= high


def test_they_take_under_five_megabytes():
    assert 0 < sum(path.stat().st_size for path in files.SHIPPED.glob("*/*")) < 5_000_000


def test_the_champion_chasers_catch_the_pretrained_escaper():
    played = swarm_agents.play("chase", {"predator": "champion", "prey": "pretrained"}, 40)
    assert played["all_caught"].mean() > 0.75


def test_a_folder_keeps_a_name_that_a_later_release_ships(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "champion").mkdir()
    shutil.copy(files.SHIPPED / "chase_v0" / "prey.safetensors", tmp_path / "champion" / files.BEST)
    own, pretrained = (swarm_agents.load("chase", "prey", s) for s in ("champion", "pretrained"))
    assert own.digest == pretrained.digest
    assert swarm_agents.load("chase", "prey", "best").digest != own.digest


def test_a_released_policy_never_changes():
    for line in Path(__file__).with_name("released.sha256").read_text("utf-8").splitlines():
        digest, name = line.split()
        assert hashlib.sha256((files.SHIPPED / name).read_bytes()).hexdigest() == digest, name


@every_team
def test_best_is_another_name_for_a_shipped_policy(env, team):
    name = specs.best_name(find_model(env), team)
    best = swarm_agents.load(env, team, "best")
    assert (best.spec, best.key) == ("best", swarm_agents.load(env, team, name).key)


@pytest.mark.parametrize(("delay", "most"), [(0, 40), (2, 45), (5, 65), (10, 100)])
def test_the_robust_chasers_cope_with_a_delay(delay, most):
    played = swarm_agents.play("chase", {"predator": "robust"}, 300, 0, {"delay": delay})
    assert played["time"].mean() <= most
