"""RLlib, through its own PettingZoo adapter. Needs `pip install "ray[rllib]" torch`.

python with_rllib.py chase           # plays the adapter with random actions, in this process
python with_rllib.py hunt --train    # starts Ray, and trains a policy for each team
"""

import argparse

from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune.registry import register_env

import swarm_envs

SETTINGS = {
    "chase": {"max_cycles": 500},
    "hunt": {"max_cycles": 200, "n_predators": 3, "n_prey": 30, "respawn": False},  # prey die
}


def make_env(config):
    return ParallelPettingZooEnv(swarm_envs.parallel_env(**config))


def team_of(agent, *args, **kwargs):
    return agent.rpartition("_")[0]


def ppo_config(settings):
    """One policy for the predators and one for the prey, learning together."""
    register_env("swarm", make_env)
    return (
        PPOConfig()
        .environment("swarm", env_config=settings)
        .multi_agent(policies={"predator", "prey"}, policy_mapping_fn=team_of)
        .env_runners(num_env_runners=0)
    )


def play_at_random(env, seed):
    """One episode, stepped as RLlib steps it: its length, and how many agents died."""
    acting, _ = env.reset(seed=seed)
    steps = deaths = 0
    while True:
        actions = {agent: env.action_space[agent].sample() for agent in acting}
        seen, _, terminated, truncated, _ = env.step(actions)
        steps, deaths = steps + 1, deaths + sum(terminated[agent] for agent in seen)
        if terminated["__all__"] or truncated["__all__"]:
            return steps, deaths
        acting = [agent for agent in seen if not terminated[agent]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("env", choices=SETTINGS)
    parser.add_argument("--train", action="store_true")
    given = parser.parse_args()
    settings = {"env": given.env, **SETTINGS[given.env]}
    if given.train:
        algorithm = ppo_config(settings).build_algo()
        for _ in range(10):
            print(algorithm.train()["env_runners"].get("module_episode_returns_mean"))
    else:
        for seed in range(3):
            print("{} steps, {} deaths".format(*play_at_random(make_env(settings), seed)))
