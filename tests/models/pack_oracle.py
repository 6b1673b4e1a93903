"""Tsutsui's motion, in plain NumPy. The prey comes last, and actions are in the world's axes."""

import numpy as np


def tick(p, position, velocity, action):
    push = action / np.maximum(np.linalg.norm(action, axis=1, keepdims=True), 1)
    acceleration = p.acceleration * np.c_[[p.speed_ratio] * p.n_predators + [1]]
    velocity = 0.75 * velocity + 0.1 * acceleration * push
    return position + 0.1 * velocity, velocity
