"""Episodes are fixed by seed and number, and by nothing else."""

import copy
import pickle
import random

import numpy as np
import pytest

import swarm_agents
from support import batch, every_env, random_actions, scripted_actions, small
from swarm_agents.playing.game import start_game
from swarm_agents.playing.gymnasium_env import SingleAgentEnv
from swarm_envs import UsageError
from swarm_envs.engine import program
from swarm_envs.engine.registry import find_model
from swarm_envs.views.pettingzoo_env import aec_env, parallel_env


def final_states(env, episodes, seed=0, **params):
    game = start_game(env, small(env, **params), episodes=episodes, seed=seed)
    game.advance(20)
    return game.worlds.state()


@every_env
def test_no_two_episodes_are_alike(env):
    starts = []
    for seed in (0, 1):
        worlds = batch(env, 4, seed, **small(env))
        for _ in range(3):
            starts += [state.tobytes() for state in worlds.state()]
            worlds.reset()
    assert len(set(starts)) == 24


@every_env
def test_an_episode_is_the_same_at_any_batch_size_and_thread_count(env, monkeypatch):
    monkeypatch.setattr(program, "_WORTH_THREADS", 0)
    monkeypatch.setenv("SWARM_ENVS_THREADS", "1")
    alone = final_states(env, [37])
    monkeypatch.setenv("SWARM_ENVS_THREADS", "3")
    np.testing.assert_array_equal(final_states(env, range(40))[37:38], alone)
    monkeypatch.setattr(program, "WORTH_SHARING", 0)
    monkeypatch.setattr("swarm_envs.engine.worlds.WORTH_SHARING", 0)
    np.testing.assert_array_equal(final_states(env, [37]), alone)


@every_env
def test_an_episode_starts_the_same_whoever_plays_it(env):
    teams = find_model(env).teams
    starts = [
        start_game(env, small(env), dict.fromkeys(teams, spec)).worlds
        for spec in ("scripted", "random")
    ]
    np.testing.assert_array_equal(starts[0].state(), starts[1].state())
    assert starts[0].memory["bodies"]["alive"].all() or find_model(env).has_births
    assert not starts[0].memory["life_records"]["died"].any() and not starts[0].finished().any()


@every_env
def test_global_generators_are_neither_read_nor_changed(env):
    results = []
    for seed in (1, 2):
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        before = pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002
        results.append(
            swarm_agents.play(env, dict.fromkeys(find_model(env).teams, "random"), 2, 0, small(env))
        )
        parallel_env(env, **small(env)).reset()
        assert pickle.dumps((random.getstate(), np.random.get_state())) == before  # noqa: NPY002
    np.testing.assert_equal(*results)


@every_env
def test_seed_zero_is_a_seed(env):
    game = parallel_env(env, **small(env))
    first, _ = game.reset(seed=0)
    game.reset(seed=5)
    np.testing.assert_equal(game.reset(seed=0)[0], first)


def play_on(game, ticks):
    """With policies that remember, and across a reset."""
    trace = []
    for _ in range(ticks):
        if not game.agents:
            game.reset()
        trace.append(game.step(scripted_actions(game, "random"))[:4])
    return trace


@every_env
def test_a_copied_pickled_or_restored_env_goes_on_as_the_original(env):
    game = parallel_env(env, **small(env, max_cycles=6))
    game.reset(seed=3)
    play_on(game, 3)
    copies, snapshot = [copy.deepcopy(game), pickle.loads(pickle.dumps(game))], game.snapshot()
    expected = play_on(game, 6)
    game.restore(snapshot)
    fresh = parallel_env(env, **small(env, max_cycles=6))
    fresh.restore(pickle.loads(pickle.dumps(snapshot)))
    for other in (*copies, game, fresh):
        np.testing.assert_equal(play_on(other, 6), expected)
    with pytest.raises(UsageError, match="snapshot"):
        parallel_env(env, **small(env, max_cycles=7)).restore(snapshot)


@every_env
def test_a_copied_batch_or_gymnasium_env_goes_on_as_the_original(env):
    worlds, team = batch(env, 2, **small(env, max_cycles=3)), next(iter(find_model(env).teams))
    solo = SingleAgentEnv(env, team, dict.fromkeys(worlds.teams, "random"), **small(env))
    actions = random_actions(worlds, np.random.default_rng(0))
    solo.reset(seed=0)
    for original, action in ((worlds, actions), (solo, actions[team][0, 0])):
        original.step(action)
        twin = copy.deepcopy(original)
        for _ in range(4):
            original.step(action)
            twin.step(action)
        np.testing.assert_array_equal(twin.state(), original.state())


@every_env
def test_a_restored_aec_env_goes_on_as_the_original(env):
    game = aec_env(env, **small(env, max_cycles=3))
    game.reset(seed=0)
    snapshot, endings = game.snapshot(), []
    for _ in range(2):
        for agent in game.agent_iter():
            _, _, terminated, truncated, _ = game.last()
            game.step(None if terminated or truncated else scripted_actions(game)[agent])
        endings.append(game.state())
        game.restore(snapshot)
    np.testing.assert_array_equal(*endings)
    assert not np.array_equal(endings[0], game.state())
