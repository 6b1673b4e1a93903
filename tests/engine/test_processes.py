"""Threads, forks and imports."""

import numpy as np
import psutil
import pytest

import swarm_agents
from support import batch, python, random_actions
from swarm_agents.policies.controller import RuleState
from swarm_agents.policies.scripted import Rule
from swarm_envs.jit import Vec, inlined


def test_it_steps_with_nowhere_to_write(tmp_path):
    (tmp_path / "home").write_text("a file, so that not even root can make a folder in it")
    home = str(tmp_path / "home")
    program = """
        from swarm_envs import ring_v0
        env = ring_v0.parallel_env(n_particles=2)
        env.reset(seed=0)
        print(len(env.step(dict.fromkeys(env.agents, [0]))[0]))
    """
    assert python(program, HOME=home, XDG_CACHE_HOME=home, SWARM_ENVS_CACHE="") == "2\n"


def test_forked_and_spawned_workers_step_after_their_parent(tmp_path):
    (tmp_path / "work.py").write_text(
        "import swarm_agents\ndef work():\n return swarm_agents.play('chase', episodes=64)['time'].sum()"
    )
    program = """
        import multiprocessing, threading, swarm_envs, work
        small = swarm_envs.make_batch("chase", 8, 0)
        small.reset()
        small.step({"predator": [[[0, 0]] * 3] * 8, "prey": [[[0, 0]]] * 8})
        assert threading.active_count() == 1
        expected = work.work()
        assert threading.active_count() > 1
        for method in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
            with multiprocessing.get_context(method).Pool(1) as pool:
                assert pool.apply_async(work.work).get(timeout=200) == expected
        print("same")
    """
    assert python(program, tmp_path, SWARM_ENVS_THREADS="2") == "same\n"


def test_worlds_and_baselines_import_neither_torch_nor_pygame():
    program = """
        import sys, swarm_train.cli
        assert "numba" not in sys.modules  # so that help is instant
        import swarm_agents
        swarm_agents.play("chase", episodes=1)
        print({"torch", "pygame", "matplotlib", "pandas"} & set(sys.modules))
    """
    assert python(program) == "set()\n"


@inlined
def divide_by_zero(world, me, state, scratch) -> Vec:
    return me.velocity / (world.episode != 499)


def test_an_error_in_any_thread_is_raised(monkeypatch):
    monkeypatch.setenv("SWARM_ENVS_THREADS", "3")
    broken = Rule("broken", "", RuleState, divide_by_zero)
    for _ in range(10):
        with pytest.raises(ValueError, match="not finite"):
            swarm_agents.play("chase", {"predator": broken}, 500, params={"n_predators": 9})
    assert (
        len(swarm_agents.play("chase", {"predator": broken}, 499, params={"max_cycles": 9})["time"])
        == 499
    )


def test_memory_stays_flat_over_a_million_steps():
    worlds = batch("hunt", 100, n_prey=2, max_cycles=7)
    actions, held = random_actions(worlds, np.random.default_rng(0)), []
    process = psutil.Process()
    for _ in range(2):
        for _ in range(10_000 if held else 100):
            assert worlds.step(actions).metrics is not None
        held.append(process.memory_info().rss)
    assert held[1] - held[0] < 2_000_000
