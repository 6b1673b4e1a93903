"""The tank's motion and its prey's two rules, in plain NumPy."""

import numpy as np

from support import unit


def capped(vectors, limit):
    return unit(vectors) * np.minimum(np.linalg.norm(vectors, axis=-1, keepdims=True), limit)


def tick(p, position, velocity, action):
    """The next positions and velocities. Predators come first, and actions are in the world's axes."""
    predator = np.c_[np.arange(len(position)) < p.n_predators]
    longest = np.where(predator, p.predator_speed, p.prey_speed)
    agility = np.where(predator, p.predator_agility, 2)
    step = capped(velocity + agility * longest * capped(action, 1), longest)
    corner, end = np.array([p.width, p.height]), position + step
    if p.arena == "periodic":
        return end % p.width, step
    if p.arena == "box":
        step = np.where((end < 0) | (end > corner), -step, step)
        return np.clip(position + step, 0, corner), step
    normal, outside = unit(end - corner / 2), np.linalg.norm(end - corner / 2, axis=1) > p.width / 2
    step = step - 2 * np.c_[outside * (step * normal).sum(axis=1)] * normal
    return corner / 2 + capped(position + step - corner / 2, p.width / 2), step


def offsets(p, position):
    """[animal, other, xy], and the distances, which are infinite to oneself."""
    offset = position[None] - position[:, None]
    if p.arena == "periodic":
        offset -= p.width * np.round(offset / p.width)
    return offset, np.linalg.norm(offset, axis=-1) + np.diag(np.full(len(position), np.inf))


def vicsek(p, rule, position, heading):
    """The next headings, without noise."""
    return unit(heading + (offsets(p, position)[1] < rule.radius) @ heading)


def couzin(p, rule, position, heading):
    """Likewise."""
    offset, distance = offsets(p, position)
    toward = unit(offset)
    seen = np.einsum("abd,ad->ab", toward, heading) >= np.cos(np.radians(rule.field_of_view) / 2)
    edges = np.cumsum([rule.repulsion_radius, rule.orientation_width, rule.attraction_width])
    near, middle, far = (np.digitize(distance, edges) == zone for zone in range(3))
    social = (middle & seen) @ heading + np.einsum("ab,abd->ad", far & seen, toward)
    desired = np.where(np.c_[near.any(axis=1)], -np.einsum("ab,abd->ad", near, toward), social)
    now, wanted = (v[:, 0] + 1j * v[:, 1] for v in (heading, desired))
    turned = now * np.exp(1j * np.angle(wanted / now + 0).clip(-rule.max_turn, rule.max_turn))
    return np.c_[turned.real, turned.imag]
