"""`coevolve` from Python, and its method `selfplay`."""

import json

import numpy as np
import pandas as pd
import pytest

import swarm_agents
import swarm_envs
import swarm_train
from support import swarm
from swarm_agents.playing.evaluation import VALIDATION_EPISODES
from swarm_agents.playing.team_env import TeamEnv
from swarm_agents.policies import files
from swarm_envs.chase_v0 import MODEL
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError
from swarm_train.coevolution.league import League
from training import tiny

HYPER = tiny.HYPER | tiny.OWN["ppo"]
SMALL = {"method": "selfplay", "generations": 2, "steps": 150, "episodes": 4, "jobs": 1}


def coevolve(env="chase", policies=None, **more):
    more = SMALL | {"settings": tiny.DEADLY, "hyper": HYPER} | more
    return swarm_train.coevolve(env, policies, **more)


@pytest.mark.parametrize(("team", "rival"), [("predator", "prey"), ("prey", "predator")])
def test_a_team_meets_a_learner_as_it_would_a_policy_that_acts_alike(team, rival):
    def steady(seen):
        return np.tile(np.float32([0.5, 0.25]), (len(seen), 1))

    def env(**others):
        return TeamEnv(
            Worlds(MODEL, MODEL.params.parse(tiny.DEADLY), 5, 0), team, interval=2, **others
        )

    joint, alone = env(rival=rival), env(opponents={rival: steady})
    rng, steps = np.random.default_rng(0), []
    np.testing.assert_array_equal(joint.restart()[team], alone.restart()[team])
    for _ in range(25):
        actions = {team: rng.uniform(-1, 1, (len(joint.members(team)), 2)).astype(np.float32)}
        steps.append(joint.advance(actions | {rival: steady(joint.members(rival))})[team])
        np.testing.assert_equal(steps[-1], alone.advance(actions)[team])
    assert any(step.truncated.any() for step in steps)
    assert team == "predator" or not all(step.acted.all() for step in steps)


def test_the_favourite_is_the_best_all_round_when_one_rival_beats_everybody():
    league = League(MODEL, {}, {"predator": ["tuned"]}, "nash")
    times = np.array([[90, 95, 300], [300, 300, 300], [40, 50, 300]])
    league.scores = {f"{r},{c}": {"time": time} for (r, c), time in np.ndenumerate(times)}
    assert [league.favourite(team).spec for team in league.teams] == ["tuned", "printed"]


def test_a_stopped_run_ends_as_the_function_does_without_a_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    whole = coevolve()
    assert "<img" in whole._repr_html_() and not list(tmp_path.iterdir())

    def stop(fraction, note):
        if fraction > 0.25:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        coevolve(out="run", progress=stop)
    assert not (tmp_path / "run" / "prey-2").exists()
    flags = [f"--{key}={value}" for key, value in SMALL.items()]
    flags += [f"--hyper={key}={value}" for key, value in HYPER.items()]
    flags += [f"--set={key}={value}" for key, value in tiny.DEADLY.items()]
    _, printed, told = swarm(capsys, "coevolve", "chase", *flags, "--out=run", "--resume", "--json")
    found = json.loads(printed)
    assert "Working in run" in told and told.count("hand-written pass") == 2
    assert found["exploitability"] == json.loads(
        json.dumps(whole.exploitability).replace("Infinity", "null")
    )
    pd.testing.assert_frame_equal(pd.read_csv("run/crossplay.csv"), whole.table)
    episodes = range(VALIDATION_EPISODES, VALIDATION_EPISODES + 4)
    played = swarm_agents.play("chase", found["favourite"], episodes, 0, tiny.DEADLY)
    assert played["time"].mean() == whole.crossplay.loc[*(p.spec for p in whole.favourite.values())]

    for team, pool in whole.policies.items():
        first, second = (tmp_path / "run" / f"{team}-{n}" / "best.safetensors" for n in (1, 2))
        assert not tiny.same_weights(first, second)
        np.testing.assert_equal(tiny.weights(second), dict(pool[-1].network.tensors))
    met = whole.policies["predator"][-1].about.training["opponents"]["prey"]
    assert [rival["spec"] for rival in met] == ["scripted", "flee", "printed", "prey-1"]


def test_a_learners_state_may_be_larger_than_a_policy_may(monkeypatch, tmp_path):
    monkeypatch.setattr(files, "MAX_BYTES", 60_000)
    coevolve(out=tmp_path, hyper=HYPER | {"net_arch": [64, 64]})
    assert (tmp_path / "prey-1" / "learner.safetensors").stat().st_size > 60_000
    assert (tmp_path / "prey-2").exists()


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"method": "self-play"}, "Did you mean 'selfplay'"),
        ({"method": "psro", "past": 0.1}, "past is for"),
        ({"anchor": "0.2"}, "anchor must be a number"),
        ({"anchor": 0.9}, "add up to 1.2"),
        ({"algorithm": "recurrent_ppo"}, "needs the algorithm ppo"),
        ({"resume": "False"}, "True or False"),
    ],
)
def test_a_mistake_is_refused_before_a_folder_is_made(given, complaint, tmp_path):
    with pytest.raises(UsageError, match=complaint):
        coevolve(out=tmp_path / "run", **given)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("algorithm", "network"), [("ppo", {}), ("mappo", {"activation_fn": "elu", "shared": False})]
)
def test_both_teams_learn_a_variants_rewards_beside_a_users_rule(algorithm, network):
    @swarm_agents.numpy_rule()
    def dawdle(seen, memory, rng):
        return 0 * seen["velocity"]

    left, right = (
        lambda bodies, team=team, way=way: way * bodies.actions[team][..., 1]
        for team, way in (("predator", 1), ("prey", -1))
    )
    swarm_envs.variant("chase", "sidling", reward={"predator": left, "prey": right})
    hyper = HYPER | {"learning_rate": 0.02, "gamma": 0.5, "validations": 1} | network
    result = coevolve(
        "sidling",
        {"prey": {"slow": dawdle}},
        generations=1,
        steps=2500,
        algorithm=algorithm,
        hyper=hyper,
    )
    assert list(result.crossplay) == ["scripted", "flee", "printed", "slow", "prey-1"]
    latest = {team: pool[-1] for team, pool in result.policies.items()}
    moves = swarm_agents.record("sidling", latest, settings=tiny.DEADLY).table.query("tick == 1")
    sideways = moves.groupby("team", observed=True).action_left.mean()
    assert sideways["predator"] > 0.7 and sideways["prey"] < -0.7
