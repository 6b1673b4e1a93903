"""Li's discs and measures, in plain NumPy. Vectors are complex, and predators come first."""

import numpy as np


def offsets(p, position):
    offset = position[None] - position[:, None]
    offset -= p.size * np.round(offset / p.size)
    return offset, abs(offset) + np.diag(np.full(len(position), 1e9))


def tick(p, position, velocity, heading, action):
    """The next positions, velocities and headings, and the rewards."""
    hunting = np.arange(len(position)) < p.n_predators
    radius = np.where(hunting, p.predator_radius, p.prey_radius)
    offset, distance = offsets(p, position)
    overlap = (radius + radius[:, None] - distance).clip(0)
    thrust, turn = (action[:, 0] + 1) / 2, action[:, 1] * p.max_turn
    heading = heading * np.exp(1j * turn)
    force = (
        thrust * heading - p.drag * velocity - p.stiffness * (overlap * offset / distance).sum(1)
    )
    velocity = velocity + force * p.dt
    velocity *= np.minimum(1, np.where(hunting, p.predator_speed, p.prey_speed) / abs(velocity))
    end = position + velocity * p.dt
    position = end.real % p.size + 1j * (end.imag % p.size)
    touching = ((offsets(p, position)[1] <= p.contact) & (hunting != hunting[:, None])).any(1)
    reward = np.where(hunting, 1, -1) * touching - p.thrust_cost * thrust - p.turn_cost * abs(turn)
    return position, velocity, heading, reward


def measures(p, position, heading):
    """DoS and DoA."""
    distance, heading = offsets(p, position[p.n_predators :])[1], heading[p.n_predators :]
    sparsity = distance.min(1).mean() / (p.size / np.sqrt(2))
    return sparsity, abs(heading + heading[distance.argmin(1)]).mean() / 2
