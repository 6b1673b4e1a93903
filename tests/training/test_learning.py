"""Tiny tasks that an algorithm must learn from random weights."""

import subprocess
import sys

import numpy as np
import pytest
import torch

import swarm_agents
import swarm_envs
import swarm_train
from swarm_envs import UsageError
from swarm_train.training import run_folder
from swarm_train.training.plan import make_plan
from swarm_train.training.recipe import Edition
from swarm_train.training.sb3_learner import open_learner
from training import tiny

WORLD = {"n_predators": 2, "max_cycles": 4}
SB3 = {"rows": 128, "n_steps": 8, "batch_size": 256, "learning_rate": 0.01, "clone_samples": 500}
SB3 |= {"net_arch": [16], "gamma": 0.5}
HYPER = {"ppo": SB3, "mappo": SB3, "cma": {"rows": 32, "popsize": 16, "net_arch": []}}


def steering(sides):
    """Each predator loses how far it steers from its side, left or right."""

    def reward(bodies):
        return -np.abs(bodies.actions["predator"][..., 1].clip(-1, 1) - sides)

    return swarm_envs.variant("chase", "steering", params=WORLD, reward={"predator": reward})


def learn(env, algorithm, steps=12_000, hyper=None, **more):
    hyper = {**HYPER[algorithm], "interval": 1, "validations": 2, **(hyper or {})}
    hyper |= {"validation_episodes": 16}
    options = {"algorithm": algorithm, "start": "none", "steps": steps, "hyper": hyper, **more}
    return swarm_train.train(env, "predator", curriculum={"prey_speed": [8]}, **options)


def leftward(env, policy):
    batch = swarm_envs.make_batch(env, 64, seed=1)
    batch.reset()
    return swarm_agents.load(env, "predator", policy).act(batch)[..., 1].mean(0)


@pytest.mark.parametrize("algorithm", ["mappo", "cma"])
def test_a_team_learns_to_steer_left(algorithm):
    env = steering([1, 1])
    result = learn(env, algorithm)
    assert result.metric == "return" and result.curve[0]["score"] < -2 < -0.8 < result.score
    assert leftward(env, result).min() > 0.8


@pytest.mark.parametrize("algorithm", ["ppo", "mappo", "cma"])
def test_members_learn_opposite_roles_only_with_a_network_each(algorithm, tmp_path):
    env = steering([1, -1])
    learn(env, algorithm, 20_000, {"shared": False}, out=tmp_path)
    left, right = leftward(env, tmp_path)
    assert left > 0.7 and right < -0.7
    assert abs(np.diff(leftward(env, learn(env, algorithm)))) < 0.4


def test_only_mappos_critic_foresees_what_the_agent_cannot_observe():
    def east(bodies):
        return np.sign(bodies.positions["prey"][:, :1, 0]).repeat(2, 1)

    blind = {"predator": ["centre", "radius", "predator_0", "predators", "prey_0"]}
    env = swarm_envs.variant(
        "chase", "e", params=WORLD, reward={"predator": east}, drop_fields=blind
    )
    explained = {}
    for algorithm in ("ppo", "mappo"):
        given = {"params": {}, "opponents": {}, "hyper": {**SB3, "interval": 1}, "start": "none"}
        plan = make_plan(
            env, "predator", algorithm=algorithm, seed=0, edition=Edition(scratch=False), **given
        )
        with open_learner(plan, lambda: 0) as learner:
            learner.begin(1, 0, {})
            learner.warm_start(60, lambda: None)
            for _ in range(10):
                learner.learn(0, False, lambda: False)
            seen = torch.as_tensor(learner.env.reset())
            values = learner.policy.predict_values(seen).detach().numpy().ravel()
            truth = np.concatenate([east(b.bodies()).ravel() for b in learner.venv.batches])
        explained[algorithm] = np.corrcoef(values + 1e-6 * np.arange(len(values)), truth)[0, 1]
    assert explained["mappo"] > 0.7 and abs(explained["ppo"]) < 0.4


def test_cma_evolves_on_the_task_metric_and_resumes_without_torch(tmp_path):
    script = f"""
import sys
import swarm_train
given = dict(algorithm="cma", out={str(tmp_path)!r}, resume=True, settings={{"max_cycles": 20}})
hyper = dict(net_arch=[], rows=256, validations=2, validation_episodes=64)
for steps in (50_000, 150_000):
    swarm_train.train("hunt", "predator", steps=steps, hyper=hyper, **given)
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    state = tiny.stored(tmp_path)[0]
    scores = [
        swarm_agents.play("hunt", {"predator": spec}, 200, 0, {"max_cycles": 20})["eaten"].mean()
        for spec in (run_folder.checkpoint_path(tmp_path, 0), tmp_path)
    ]
    assert state.starts == 2 and scores[1] > 1.5 * scores[0]


@pytest.mark.parametrize("shared", [True, False])
def test_cma_resumes_where_it_was_and_starts_only_from_its_own_kind(shared, tmp_path):
    env, hyper = steering([1, 1]), {"shared": shared, "net_arch": [3]}
    first = learn(env, "cma", 1000, hyper, out=tmp_path / "a")
    before = tiny.stored(tmp_path / "a")[1]
    learn(env, "cma", first.steps, hyper, out=tmp_path / "a", resume=True)
    for name, values in tiny.stored(tmp_path / "a")[1].items():
        np.testing.assert_allclose(values, before[name], rtol=1e-3)
    second = learn(env, "cma", 0, hyper, out=tmp_path / "b", start=first)
    assert tiny.same_weights(first.policy, second.policy)
    for start in ("scripted", first):
        with pytest.raises(UsageError, match="--start"):
            learn(env, "cma", 0, start=start)
