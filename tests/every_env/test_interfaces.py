"""PettingZoo's and Gymnasium's own checks, and other libraries' adapters."""

import importlib

import gymnasium
import numpy as np
import pettingzoo
import pytest
import supersuit
from gymnasium.utils.env_checker import check_env
from pettingzoo import test as zoo_tests
from pettingzoo.test.state_test import test_parallel_env as check_state

import swarm_agents
from support import every_env, every_team, place, read, settled, small

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def package(env):
    return importlib.import_module(f"swarm_envs.{env}")


@every_env
@pytest.mark.parametrize("options", [{}, {"continuous_actions": False, "fixed_roster": True}])
def test_pettingzoo_api(env, options):
    params = small(env, max_cycles=6, **options)
    zoo_tests.api_test(package(env).env(**params), num_cycles=20)
    zoo_tests.parallel_api_test(package(env).parallel_env(**params), num_cycles=20)
    check_state(package(env).parallel_env(**params))


@every_env
def test_pettingzoo_seeds(env):
    def seeded(make):
        """PettingZoo's tests seed no action space of an agent that is born later."""
        game = make(**small(env))
        for agent in game.possible_agents:
            game.action_space(agent).seed(0)
        return game

    zoo_tests.seed_test(lambda: seeded(package(env).env), num_cycles=30)
    zoo_tests.parallel_seed_test(lambda: seeded(package(env).parallel_env), num_cycles=5)


@every_env
def test_pettingzoo_make(env):
    name = "swarm/" + env.replace("_v", "-v")
    assert pettingzoo.make("parallel", name, max_cycles=7).worlds.params.max_cycles == 7
    assert isinstance(pettingzoo.make("aec", name), pettingzoo.AECEnv)


@every_team
@pytest.mark.parametrize("continuous", [True, False])
def test_gymnasium(env, team, continuous):
    name = "swarm_agents:swarm/" + env.replace("_v", f"-{team}-v")
    solo = gymnasium.make(name, continuous_actions=continuous, **small(env))
    check_env(solo.unwrapped, skip_render_check=True)
    solo.reset(seed=0)
    assert swarm_agents.load(env, team).act(solo) in solo.action_space


def with_a_death(env):
    """A parallel env whose last agent dies in every episode's second tick, by the world's own record."""
    game = package(env).parallel_env(**settled(env, max_cycles=4), fixed_roster=True)
    step = game.step

    def deadly_step(actions):
        if game.worlds.memory["tick"][0] == 1:
            alive = np.arange(len(read(game.worlds, "position"))) != len(game.possible_agents) - 1
            place(game.worlds, alive=alive)
        return step(actions)

    game.step = deadly_step
    return game


@every_env
def test_supersuit_past_a_death_and_two_resets(env):
    game = with_a_death(env)
    vector = supersuit.pettingzoo_env_to_vec_env_v1(supersuit.pad_observations_v0(game))
    vector.reset(seed=0)
    blank = []
    for _ in range(9):
        observations, *_ = vector.step(np.zeros((vector.num_envs, game.worlds.dim), np.float32))
        blank.append(not observations[-1].any())
    assert game.worlds.memory["serial"][0] >= 3
    assert any(blank) and not all(blank)


@every_env
def test_torchrl_past_a_death_and_two_resets(env):
    from torchrl.envs.libs.pettingzoo import PettingZooWrapper

    game = with_a_death(env)
    teams = {team: game.possible_agents[bodies] for team, bodies in game.worlds.teams.items()}
    rollout = PettingZooWrapper(game, group_map=teams, seed=0).rollout(9, break_when_any_done=False)
    assert rollout["next", "done"].sum() >= 2
    assert not rollout["next", list(teams)[-1], "observation"][1, -1].any()
