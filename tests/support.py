"""Helpers that tests share."""

import functools
import json
import os
import signal
import subprocess
import sys
import textwrap
import time

import numpy as np
import pytest

import swarm_agents
import swarm_envs
from swarm_envs.engine import schedule
from swarm_envs.engine.program import Program, plain
from swarm_envs.engine.registry import BUILT_IN, find_model
from swarm_train.cli import main

every_env = pytest.mark.parametrize("env", BUILT_IN)
every_team = pytest.mark.parametrize(
    ("env", "team"), [(env, team) for env in BUILT_IN for team in find_model(env).teams]
)


def batch(env, n_worlds=1, seed=0, **params):
    worlds = swarm_envs.make_batch(env, n_worlds, seed, **params)
    worlds.reset()
    return worlds


def read(worlds, field, world=0):
    """A vector field of every body, as float64[body, dim]."""
    return worlds.memory["bodies"][field][world, :, : worlds.dim].astype(float)


def place(worlds, world=0, **fields):
    """Set fields of a world's bodies, such as `position=[[0, 0], [1, 0]]`, and let them look again."""
    bodies = worlds.memory["bodies"][world]
    for name, values in fields.items():
        if bodies[name].ndim == 2:
            bodies[name][:, : worlds.dim] = values
        else:
            bodies[name] = values
    worlds.memory["stale"][world] = True
    start = schedule.schedule(worlds.model).start
    Program(worlds.memory, plain(*start[start.index(schedule.REFRESH_CELL_LIST) :])).run()


def frames(worlds, world=0):
    """float64[body, axis, dim]: each body's forward, left and up, in the world's axes."""
    forward = worlds.memory["bodies"]["facing"][world, :, :3].astype(float)
    left = unit(np.cross([0, 0, 1], forward))
    return np.stack([forward, left, np.cross(forward, left)], 1)[:, : worlds.dim, : worlds.dim]


def in_world_axes(worlds, actions, world=0):
    """`{team: [world, agent, action]}` as float64[agent, dim] in the world's axes."""
    own = np.concatenate([actions[team][world] for team in worlds.teams])
    return np.einsum("ba,bad->bd", own, frames(worlds, world)[: len(own)])


def random_actions(worlds, rng):
    return {
        team: rng.uniform(-1, 1, (worlds.n_worlds, count, worlds.dim)).astype(np.float32)
        for team, count in worlds.counts.items()
    }


def still(worlds):
    return {team: np.zeros((worlds.n_worlds, n, worlds.dim)) for team, n in worlds.counts.items()}


def observed(worlds, team, agent=0):
    names, sizes = zip(*((field.name, field.size) for field in worlds.fields[team]))
    return dict(zip(names, np.split(worlds.observe(team)[0, agent], np.cumsum(sizes))))


def unit(vectors):
    vectors = np.asarray(vectors, float)
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


@functools.cache
def _small(env):
    kind = find_model(env).params
    counts = [
        name
        for name, field in kind.model_fields.items()
        if name.startswith("n_") and field.default > 12
    ]
    return dict.fromkeys(counts, 12)


def small(env, **params):
    """Parameters for a quick episode of any env."""
    return {**_small(env), "max_cycles": 20, **params}


def scripted_actions(env, spec="scripted"):
    """Every agent's action in a PettingZoo env."""
    model = env.unwrapped.worlds.model
    return {
        agent: action
        for team in model.teams
        for agent, action in _policy(model.id, team, spec).act(env).items()
    }


_policy = functools.cache(swarm_agents.load)


def swarm(capsys, *arguments):
    """Run the command in this process: its exit code, standard output and standard error."""
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    return stopped.value.code, *capsys.readouterr()


def swarm_json(capsys, *arguments):
    code, out, err = swarm(capsys, *arguments, "--json")
    assert code == 0, err
    return json.loads(out)


def refusal(capsys, *arguments):
    """The one message with which the command refuses a mistake."""
    code, out, err = swarm(capsys, *arguments)
    assert (code, out) == (2, "")
    return err


def python(code, cwd=None, **environment):
    """Run code in a fresh interpreter, and return what it prints."""
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(
        command, cwd=cwd, env={**os.environ, **environment}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def sets(env, **params):
    return [f"--set={key}={value}" for key, value in small(env, **params).items()]


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def killed(arguments, when):
    """Start the command, and kill it as soon as `when()`."""
    with subprocess.Popen([sys.executable, "-m", "swarm_train", *map(str, arguments)]) as process:
        try:
            wait_for(lambda: when() or process.poll() is not None)
        finally:
            process.kill()
    assert process.returncode == (1 if sys.platform == "win32" else -signal.SIGKILL)


def settled(env, **params):
    """`small` parameters under which every slot is filled, and nobody is born or starves soon."""
    barren = {"room": 1, "prey_fertility": 0, "predator_fertility": 0}
    fed = {"prey_gain": 1000, "predator_gain": 1000}
    return small(env, **(barren | fed if find_model(env).has_births else {}), **params)
