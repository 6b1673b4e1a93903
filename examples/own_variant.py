"""Your own version of an env: chasers who tire, and who know the time. From this folder:

swarm train own_variant:tiring --team predator --minutes 1 --out runs/tiring
swarm bench own_variant:tiring --policy predator=scripted,runs/tiring --jobs 2
"""

import numpy as np

import swarm_agents
import swarm_envs


def effort(bodies):
    """Each chaser's squared speed, as a share of its most."""
    return (bodies.velocities["predator"] ** 2).sum(axis=-1) / bodies.params.predator_speed**2


def clock(bodies):
    """The share of the episode that has passed."""
    passed = bodies.tick / bodies.params.max_cycles
    return np.repeat(passed[:, None, None], bodies.params.n_predators, axis=1)


swarm_envs.variant(
    "chase",
    "tiring",
    add_reward={"predator": lambda bodies: -0.001 * effort(bodies)},
    add_fields={"predator": {"clock": clock}},
    metrics={"effort": lambda bodies: effort(bodies).mean(axis=1)},
)

if __name__ == "__main__":
    print("effort:", swarm_agents.play("tiring", episodes=20)["effort"].mean())
