"""Our side of each comparison."""

import functools
import os

import numpy as np
from timing import BOX, PARTICLES, TICKS, WORLDS, parallel_env_rate, ppo_rate, rate, serve

import swarm_agents
import swarm_envs
from swarm_agents.playing.game import start_game


def random_actions(worlds):
    rng = np.random.default_rng(0)
    return {
        team: rng.uniform(-1, 1, (worlds.n_worlds, count, worlds.dim)).astype(np.float32)
        for team, count in worlds.counts.items()
    }


def chase_batch():
    worlds = swarm_envs.make_batch("chase", WORLDS, seed=0)
    worlds.reset()
    actions = random_actions(worlds)
    return lambda: rate(lambda: worlds.step(actions), WORLDS)


def chase_floor():
    """Only making and filling arrays as large as a step's observations, on one thread."""
    size = sum(rows.size for rows in swarm_envs.make_batch("chase", WORLDS).reset().values())
    return lambda: rate(lambda: np.full(size, 0.5, np.float32), WORLDS)


def chase_start():
    return lambda: rate(lambda: swarm_envs.make_batch("chase", 64, seed=0).reset(), 1)


def chase_env():
    env = swarm_envs.chase_v0.parallel_env()
    env.reset(seed=0)
    actions = {agent: env.action_space(agent).sample() for agent in env.agents}
    return lambda: parallel_env_rate(env, actions)


def _predators():
    import swarm_train

    return swarm_train.make_vec_env("chase", "predator", n_worlds=256, seed=0)


def chase_ppo():
    return ppo_rate(_predators())


def free_ppo():
    """The same rows and spaces, and no work."""
    venv = _predators()
    rows, observations = venv.num_envs, venv.reset()
    result = observations, np.zeros(rows, np.float32), np.zeros(rows, bool), [{}] * rows
    venv.step_async, venv.step_wait = lambda actions: None, lambda: result
    return ppo_rate(venv)


def vicsek():
    params = {"n_particles": PARTICLES, "size": BOX, "max_cycles": TICKS}
    return lambda: rate(
        lambda: swarm_agents.play("vicsek", episodes=1, params=params), PARTICLES * TICKS
    )


def ecosystem():
    """Steps of living animals in one world, on one thread, set-up included."""
    os.environ["SWARM_ENVS_THREADS"] = "1"

    def play():
        game = start_game("ecosystem")
        game.advance(game.worlds.params.max_cycles)
        return sum(game.worlds.memory[name]["sums"].sum() for name in ("predators", "prey"))

    steps = play()
    return lambda: rate(play, steps)


def scripted(env, episodes):
    ticks = 300
    return lambda: rate(
        lambda: swarm_agents.play(env, episodes=episodes, params={"max_cycles": ticks}),
        episodes * ticks,
    )


if __name__ == "__main__":
    plain = chase_batch, chase_floor, chase_start, chase_env, chase_ppo, free_ppo, vicsek
    sizes = {"couzin": 16, "leaders": 8, "moshpit": 8}
    serve(
        {f.__name__: f for f in (*plain, ecosystem)}
        | {f"scripted_{env}": functools.partial(scripted, env, n) for env, n in sizes.items()}
    )
