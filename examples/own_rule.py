"""Your own rule, in NumPy. From this folder:

swarm bench hunt --policy prey=scripted,own_rule:sidestep --set prey.veer=0.5
swarm tune hunt --team prey --policy prey=own_rule:sidestep --out runs/sidestep
"""

import numpy as np

import swarm_agents


@swarm_agents.numpy_rule(tunable={"veer": (0, 3)}, memory=1)
def sidestep(seen, memory, rng, veer=0.3):
    """Flee the nearest predator, veering to a side that each animal picks once."""
    memory[:] = np.where(memory == 0, rng.choice([-1, 1], memory.shape), memory)
    ahead, left = seen["predator_0.direction"].T  # zeros if it sees none
    turn = veer * memory[:, 0]
    return np.stack([-ahead + turn * left, -left - turn * ahead], axis=1)


if __name__ == "__main__":
    for policy in ("scripted", sidestep):
        print(swarm_agents.play("hunt", {"prey": policy}, episodes=20)["eaten"].mean(), "eaten")
