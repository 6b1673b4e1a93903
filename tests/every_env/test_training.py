"""The VecEnv, the policy file and training, for every team of every env."""

import random

import numpy as np
import pytest
import torch

import swarm_agents
import swarm_envs
from support import settled
from swarm_agents.playing.evaluation import TRAINING_EPISODES
from swarm_envs import UsageError
from swarm_envs.engine.actions import ActionLayout
from swarm_envs.engine.registry import find_model, model_ids
from swarm_train import make_vec_env
from swarm_train.training.plan import make_plan
from training import tiny

TEAMS = [(env, team) for env in model_ids() for team in find_model(env).teams]
pytestmark = pytest.mark.parametrize(("env", "team"), TEAMS)


def started(env, team, n_worlds=2, **options):
    venv = make_vec_env(env, team, n_worlds, seed=0, **{"max_cycles": 6, **options})
    return venv, venv.reset()


def actions_for(venv, seed=0):
    shape = venv.num_envs, venv.worlds.dim
    return np.random.default_rng(seed).uniform(-1, 1, shape).astype(np.float32)


def test_the_terminal_observation_is_what_a_twin_without_the_reset_sees(env, team):
    venv, _ = started(env, team, max_cycles=3)
    twin = swarm_envs.make_batch(env, 2, 0, max_cycles=3)
    twin.start(TRAINING_EPISODES + np.arange(2, dtype=np.uint64))
    others = {name: swarm_agents.load(env, name) for name in twin.teams if name != team}
    for tick in range(3):
        actions, alive = actions_for(venv, tick), venv.alive
        observations, rewards, dones, infos = venv.step(actions)
        theirs = {name: policy.act(twin) for name, policy in others.items()}
        step = twin.step({team: actions.reshape(2, -1, twin.dim), **theirs})
        np.testing.assert_array_equal(rewards, step.rewards[team].ravel() * alive)
    assert dones.any() and (dones == alive).all()
    final = step.final_observations[team].reshape(observations.shape)
    for row in np.flatnonzero(dones):
        np.testing.assert_array_equal(infos[row]["terminal_observation"], final[row])
        assert infos[row]["TimeLimit.truncated"] == step.alive[team].ravel()[row]
    np.testing.assert_array_equal(observations, step.observations[team].reshape(final.shape))
    assert infos[0]["metrics"] == step.metrics[0]


def test_a_held_action_earns_the_sum_of_its_rewards(env, team):
    world = settled(env, max_cycles=6, shaping=1)  # a newborn holds no action
    (held, _), (ticking, _) = (started(env, team, interval=n, **world) for n in (4, 1))
    actions = actions_for(held)
    observations, rewards, _, _ = held.step(actions)
    steps = [ticking.step(actions) for _ in range(4)]
    np.testing.assert_array_equal(observations, steps[-1][0])
    np.testing.assert_allclose(rewards, sum(step[1] for step in steps), rtol=1e-4, atol=1e-5)


def test_a_numbered_move_does_what_its_continuous_twin_does(env, team):
    (numbered, _), (twin, _) = started(env, team, continuous_actions=False), started(env, team)
    chosen = np.arange(twin.num_envs) % numbered.action_space.n
    np.testing.assert_array_equal(
        numbered.step(chosen)[0], twin.step(ActionLayout(twin.worlds.dim).numbered[chosen])[0]
    )


def test_arrays_handed_out_never_change(env, team):
    venv, first = started(env, team, max_cycles=2)
    handed = [first, *venv.step(actions_for(venv))[:3]]
    kept = [array.copy() for array in handed]
    for _ in range(3):
        venv.step(actions_for(venv))
    assert all(map(np.array_equal, handed, kept))


def test_a_policy_file_plays_alike_everywhere_and_only_for_its_own_team(env, team, tmp_path):
    path = tiny.random_policy(tmp_path / "p.safetensors", env, team, interval=2)
    policy = swarm_agents.load(env, team, path)
    venv, observations = started(env, team, interval=2)
    for _ in range(3):
        actions = policy.predict(observations)[0] * venv.alive[:, None]
        np.testing.assert_array_equal(policy.act(venv), actions)
        observations, _, _, infos = venv.step(actions)
    alone = swarm_agents.play(env, {team: policy}, [TRAINING_EPISODES], 0, {"max_cycles": 6})
    assert infos[0]["metrics"] == {name: values[0] for name, values in alone.items()}

    for other in (pair for pair in TEAMS if pair != (env, team)):
        with pytest.raises(UsageError, match=f"for {env} {team}, not {other[0]} {other[1]}"):
            swarm_agents.load(*other, path)


def test_the_recipe_is_valid(env, team):
    empty = {name: {} for name in ("params", "opponents", "hyper", "vary", "curriculum")}
    plan = make_plan(
        find_model(env), team, n_agents=None, algorithm=None, start=None, seed=0, **empty
    )
    assert plan.default_budget.minutes > 0
    assert plan.judged_on == [find_model(env).params()]


def test_training_learns_and_leaves_global_random_state_alone(env, team, tmp_path):
    def states():
        numpy = np.random.get_state()  # noqa: NPY002
        return random.getstate(), numpy[1].tolist(), numpy[2], torch.get_rng_state().tolist()

    before = states()
    hyper = {"validation_episodes": 1, "batch_size": 4096}
    result = tiny.train(tmp_path, env, team, steps=50, settings={"max_cycles": 6}, hyper=hyper)
    swarm_agents.load(env, team, tmp_path)
    assert states() == before
    assert result.metric == find_model(env).teams[team].metric and np.isfinite(result.score)
    first = min((tmp_path / "checkpoints").iterdir())
    assert not tiny.same_weights(first, tiny.last_checkpoint(tmp_path))
