"""What a step hands out, and what it accepts."""

import numpy as np
import pytest

import swarm_agents
import swarm_envs
from support import (
    batch,
    every_env,
    every_team,
    frames,
    place,
    random_actions,
    read,
    scripted_actions,
    settled,
    small,
)
from swarm_agents.playing.gymnasium_env import SingleAgentEnv
from swarm_envs import UsageError
from swarm_envs.engine.actions import ActionLayout
from swarm_envs.views.pettingzoo_env import aec_env, parallel_env


def arrays(step):
    by_team = step.observations, step.rewards, step.alive
    return [
        *(array for teams in by_team for array in teams.values()),
        step.terminated,
        step.truncated,
    ]


def started(env, **params):
    game = parallel_env(env, **small(env, **params))
    game.reset(seed=0)
    return game


@every_env
def test_batch_arrays_are_the_callers_own(env):
    rng, worlds, twin = (
        np.random.default_rng(0),
        *(batch(env, 2, **small(env, max_cycles=2)) for _ in range(2)),
    )
    kept = []
    for _ in range(5):
        actions = random_actions(worlds, rng)
        ours, theirs = arrays(worlds.step(actions)), arrays(twin.step(actions))
        kept.append((ours, [array.copy() for array in theirs]))
        for array in theirs:
            array[...] = 1
    for ours, copies in kept:
        for array, copy in zip(ours, copies):
            np.testing.assert_array_equal(array, copy)


@every_env
def test_pettingzoo_arrays_are_the_callers_own(env):
    game, twin, kept = started(env), started(env), []
    for _ in range(3):
        actions = scripted_actions(game, "random")
        ours, theirs = game.step(actions)[0], twin.step(actions)[0]
        kept.append((ours, {agent: row.copy() for agent, row in theirs.items()}))
        for row in (*theirs.values(), twin.state()):
            row[:] = 1
    for ours, copies in kept:
        np.testing.assert_equal(ours, copies)


@every_env
def test_a_restarted_world_gives_its_last_observation_and_metrics(env):
    worlds, twin = batch(env, 2, **small(env, max_cycles=3)), started(env, max_cycles=3)
    actions = random_actions(worlds, np.random.default_rng(0))
    for _ in range(3):
        step = worlds.step(actions)
        last, *_ = twin.step(
            dict(zip(twin.possible_agents, np.concatenate([a[0] for a in actions.values()])))
        )
    for team in worlds.teams:
        np.testing.assert_array_equal(step.final_observations[team][0, 0], last[f"{team}_0"])
    assert step.metrics[0] == twin.metrics()
    twin.reset()
    following, _ = twin.reset()  # episode 2 comes after 0 in a batch of two
    for team in worlds.teams:
        np.testing.assert_array_equal(step.observations[team][0, 0], following[f"{team}_0"])


@every_env
def test_a_time_limit_truncates(env):
    game = started(env, max_cycles=2)
    assert not any(game.step(scripted_actions(game))[3].values())
    _, _, terminations, truncations, _ = game.step(scripted_actions(game))
    assert all(truncations.values()) and not any(terminations.values())
    assert game.agents == []
    with pytest.raises(UsageError, match="reset"):
        game.step({})


@pytest.mark.parametrize("env", ["chase", "couzin", "forage", "pack", "shepherd", "tank"])
def test_an_ending_on_the_last_tick_terminates(env):
    from swarm_agents.playing.game import start_game

    game = start_game(env, small(env, max_cycles=1500), episodes=range(4))
    game.advance(1500)
    assert game.worlds.memory["terminated"].any()
    episode = int(game.worlds.memory["terminated"].argmax())
    twin = started(env, max_cycles=int(game.worlds.memory["tick"][episode]))
    for _ in range(episode):
        twin.reset()
    while twin.agents:
        before = list(twin.agents)
        results = twin.step(scripted_actions(twin))
        assert all(list(result) == before for result in results)
    assert all(results[2].values()) and not any(results[3].values())


@every_env
@pytest.mark.parametrize("fixed_roster", [False, True])
def test_the_dead_leave_unless_the_roster_is_fixed(env, fixed_roster):
    game = started(env, fixed_roster=fixed_roster, **settled(env))
    everyone, actions = list(game.agents), scripted_actions(game)
    place(game.worlds, alive=np.arange(len(read(game.worlds, "position"))) != 0)
    first = game.step(actions)
    assert all(list(result) == everyone for result in first)
    assert first[2][everyone[0]] != fixed_roster
    second = game.step(scripted_actions(game))
    assert all(list(result) == everyone[not fixed_roster :] for result in second)
    if fixed_roster:
        assert not second[0][everyone[0]].any() and second[4][everyone[0]] == {"alive": False}


@every_env
def test_agents_and_spaces_can_be_read_before_reset(env):
    for game in (parallel_env(env, **small(env)), aec_env(env, **small(env))):
        assert game.agents == game.possible_agents != []
        size = game.observation_space(game.agents[0]).shape
        with pytest.raises(UsageError, match="reset"):
            game.step({})
        game.reset(seed=0)
        assert game.unwrapped.observe_all()[0][game.agents[0]].shape == size
        assert game.state() in game.state_space


@every_env
def test_a_numbered_move_is_its_continuous_twin(env):
    numbered, continuous = (
        batch(env, 27, continuous_actions=False, **small(env)),
        batch(env, 27, **small(env)),
    )
    table = ActionLayout(numbered.dim).numbered
    numbers = {
        team: np.tile(np.arange(27)[:, None] % len(table), n) for team, n in numbered.counts.items()
    }
    numbered.step(numbers)
    continuous.step({team: table[chosen] for team, chosen in numbers.items()})
    np.testing.assert_array_equal(numbered.state(), continuous.state())


@every_team
def test_left_is_left(env, team):
    """On a line, where there is no left, forward is forward."""
    velocities = []
    for sign in (1, -1):
        worlds = batch(env, 8, **settled(env))
        axis = min(worlds.dim - 1, 1)
        sides = np.array([frames(worlds, world)[:, axis] for world in range(8)])
        action = sign * np.eye(worlds.dim)[axis]
        worlds.step({name: np.tile(action, (8, n, 1)) for name, n in worlds.counts.items()})
        velocities.append(np.array([read(worlds, "velocity", world) for world in range(8)]))
    leftward = ((velocities[0] - velocities[1]) * sides).sum(axis=-1)[:, worlds.teams[team]]
    assert (leftward > 0).mean() > 0.9


@every_env
@pytest.mark.parametrize("bad", [np.nan, np.inf, "misshapen", "missing", "text"])
def test_a_bad_action_is_refused_by_name_and_changes_nothing(env, bad):
    game = started(env)
    actions, agent, before = scripted_actions(game), game.agents[-1], game.state()
    if bad == "missing":
        del actions[agent]
    else:
        actions[agent] = {"misshapen": np.zeros(5), "text": "left"}.get(
            bad, [bad] * game.worlds.dim
        )
    with pytest.raises(UsageError, match=agent):
        game.step(actions)
    np.testing.assert_array_equal(game.state(), before)


@every_env
def test_a_batch_and_an_aec_env_name_the_agent_too(env):
    worlds = batch(env, 3, **small(env))
    actions, team, before = (
        random_actions(worlds, np.random.default_rng(0)),
        list(worlds.teams)[-1],
        worlds.state(),
    )
    actions[team][2, 0] = np.nan
    with pytest.raises(UsageError, match=f"{team}_0 in world 2"):
        worlds.step(actions)
    np.testing.assert_array_equal(worlds.state(), before)
    game = aec_env(env, **small(env))
    game.reset(seed=0)
    with pytest.raises(UsageError, match=game.agents[0]):
        game.step(None)
    assert game.agent_selection == game.agents[0]


@every_env
def test_actions_are_clipped_and_may_be_lists(env):
    game, twin = started(env), started(env)
    wild, dim = [1e300, -7, 0.25], game.worlds.dim
    game.step(dict.fromkeys(game.agents, wild[:dim]))
    twin.step(dict.fromkeys(twin.agents, np.array([1, -1, 0.25], np.float32)[:dim]))
    np.testing.assert_array_equal(game.state(), twin.state())


@every_team
def test_a_held_action_earns_the_sum_of_its_ticks(env, team):
    held, single = (
        SingleAgentEnv(env, team, interval=ticks, **small(env, shaping=1)) for ticks in (4, 1)
    )
    action = np.full(held.action_space.shape, 0.5, np.float32)
    held.reset(seed=1)
    single.reset(seed=1)
    for _ in range(3):
        assert held.step(action)[1] == pytest.approx(
            sum(single.step(action)[1] for _ in range(4)), abs=1e-5
        )
    np.testing.assert_array_equal(held.state(), single.state())


@every_env
@pytest.mark.parametrize("spec", ["scripted", "random"])
def test_a_match_is_what_stepping_the_policies_gives(env, spec):
    game = started(env, max_cycles=40)
    while game.agents:
        scripted_actions(game, spec)  # asking twice changes nothing
        game.step(scripted_actions(game, spec))
    played = swarm_agents.play(
        env, dict.fromkeys(game.worlds.teams, spec), 1, 0, small(env, max_cycles=40)
    )
    assert {name: values[0] for name, values in played.items()} == game.metrics()


@every_env
def test_parameters_are_checked(env):
    count = next(
        name for name in swarm_envs.make_batch(env).params.model_dump() if name.startswith("n_")
    )
    for value in (3.0, "3", "3e0"):
        assert getattr(swarm_envs.make_batch(env, **{count: value}).params, count) == 3
    for value in (2.5, "25e-1", -1, True, 10**8, "many"):
        with pytest.raises(UsageError, match=count):
            swarm_envs.make_batch(env, **{count: value})
    with pytest.raises(UsageError, match="Did you mean 'max_cycles'"):
        parallel_env(env, max_cycle=5)
    with pytest.raises(UsageError, match="GB"):
        swarm_envs.make_batch(env, 10**12)
