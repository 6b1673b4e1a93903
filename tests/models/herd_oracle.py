"""Olson's steps and retina, in plain NumPy. Places and headings are complex; predators come first."""

import numpy as np


def tick(p, position, heading, action):
    """The next positions and headings, for actions as [body, (forward, left)]."""
    hunting, going = np.arange(len(position)) < p.n_predators, action[:, 0] >= -0.5
    turn = np.radians(np.where(hunting, p.predator_turn, p.prey_turn)) * action[:, 1] * going
    heading = heading * np.exp(1j * turn)
    end = position + going * np.where(hunting, p.predator_speed, p.prey_speed) * heading
    x, y = (v.clip(0, p.size) if p.walls else v % p.size for v in (end.real, end.imag))
    return x + 1j * y, heading


def retina(p, position, heading, me):
    """The prey's layer, then the predators'."""
    offset = position - position[me]
    offset -= 0 if p.walls else p.size * np.round(offset / p.size)
    hunting = np.arange(len(position)) < p.n_predators
    view, reach = (
        (p.predator_view, p.predator_range) if hunting[me] else (p.prey_view, p.prey_range)
    )
    seen = (abs(offset) <= reach) & (np.arange(len(position)) != me)
    bearing, edges = np.angle(offset / heading[me], True), (-view / 2, view / 2)
    layers = (
        np.histogram(bearing[seen & kind], p.retina, edges)[0] for kind in (~hunting, hunting)
    )
    return np.concatenate(list(layers)) > 0
