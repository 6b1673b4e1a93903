"""The peers' workloads. They run in an environment of their own."""

import time

from timing import BOX, PARTICLES, TICKS, WORLDS, parallel_env_rate, ppo_rate, rate, serve


def jaxmarl_tag():
    import jax
    from jaxmarl.environments.mpe import SimpleTagMPE

    env = SimpleTagMPE(num_obs=0, action_type="Continuous")
    keys = jax.random.split(jax.random.key(0), WORLDS)
    _, state = jax.vmap(env.reset)(keys)
    actions = {agent: jax.vmap(env.action_space(agent).sample)(keys) for agent in env.agents}
    compiled, states = jax.jit(jax.vmap(env.step)), [state]

    def step():
        _, states[0], *_ = jax.block_until_ready(compiled(keys, states[0], actions))

    return lambda: rate(step, WORLDS)


def vmas_tag():
    import vmas

    env = vmas.make_env("simple_tag", WORLDS, device="cpu", seed=0, num_landmarks=0)
    actions = [env.get_random_action(agent) for agent in env.agents]
    return lambda: rate(lambda: env.step(actions), WORLDS)


def _mpe2():
    from mpe2 import simple_tag_v4

    return simple_tag_v4.parallel_env(num_obstacles=0, continuous_actions=True, max_cycles=3000)


def mpe2_tag():
    env = _mpe2()
    env.reset(seed=0)
    actions = {agent: env.action_space(agent).sample() for agent in env.agents}
    return lambda: parallel_env_rate(env, actions)


def supersuit_ppo():
    import supersuit

    env = supersuit.pettingzoo_env_to_vec_env_v1(supersuit.pad_observations_v0(_mpe2()))
    return ppo_rate(supersuit.concat_vec_envs_v1(env, 192, base_class="stable_baselines3"))


def pyvicsek():
    import vicsek

    if not vicsek.kernel_available():
        raise SystemExit("pyvicsek was installed without its C++ kernel.")
    vicsek.use_kernel(True, threads=2)

    def measure():
        particles = vicsek.initialize_random_particles(PARTICLES, BOX, 0.03, n_dimensions=2, seed=0)
        model = vicsek.Vicsek(
            particles=particles, length=BOX, interaction_range=1.0, speed=0.03, noise_factor=0.5
        )
        return rate(lambda: [model.step() for _ in range(TICKS)], PARTICLES * TICKS, seconds=0)

    return measure


def mesa_wolf_sheep(statistics=True):
    """Animal-steps, on our grid and from our numbers. Its first 100 ticks keep those alike."""
    from mesa.examples.advanced.wolf_sheep.model import ABMSimulator, Sheep, Wolf, WolfSheep

    def measure():
        simulator = ABMSimulator()
        model = WolfSheep(51, 51, seed=0, simulator=simulator)
        if not statistics:  # it counts the green patches in every tick
            model.datacollector.collect = lambda model: None
        steps, began = 0, time.perf_counter()
        for _ in range(100):
            steps += len(model.agents_by_type[Sheep]) + len(model.agents_by_type[Wolf])
            simulator.run_for(1)
        return steps / (time.perf_counter() - began)

    return measure


def mesa_without_statistics():
    return mesa_wolf_sheep(statistics=False)


if __name__ == "__main__":
    tags = jaxmarl_tag, vmas_tag, mpe2_tag, supersuit_ppo
    serve({f.__name__: f for f in (*tags, pyvicsek, mesa_wolf_sheep, mesa_without_statistics)})
