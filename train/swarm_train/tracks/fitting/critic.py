"""Rewards a clone for observations that pass for the animals'."""

import numpy as np
from scipy import special

from swarm_envs.tank_v0 import MODEL
from swarm_envs.tank_v0.world import REMEMBERED
from swarm_train.tracks.fitting.cloning import BATCH, Clone
from swarm_train.tracks.fitting.perceptron import Perceptron
from swarm_train.tracks.fitting.tank import TEAM, Tank
from swarm_train.tracks.measures import Array

STEPS = REMEMBERED + 1  # an animal's own, with which its observation begins

_HIDDEN = 64, 64
_LEARNING_RATE = 2e-3
_WEIGHT_DECAY = 2.0  # or it learns the film by heart
_MOST_REWARD = 1.0  # more would pay for copying a tracker's rare errors
_GAIN, _LASTING_GAIN = 1.5, 0.08  # of the reward for closeness, as in a PI controller


class Critic:
    """Learns the log odds that an observation of `clone`'s, in `tank`, is one of the `real` ones."""

    def __init__(self, clone: Clone, tank: Tank, real: Array) -> None:
        fields = [f for f in MODEL.fields(TEAM, tank.params) for _ in range(f.size)]
        self._vectors = np.array([f.size > 1 and "predator" not in f.name for f in fields])
        self._distances = np.array([f.name.endswith("distance") for f in fields])
        self._spacing = tank.spacing / tank.params.diagonal
        self._clone = clone
        shapes = self._shapes(real)
        self._mean = shapes.mean(axis=0)
        self._scale = shapes.std(axis=0) + 0.01
        self._real = self.features(real)
        self._perceptron = Perceptron([self._real.shape[1], *_HIDDEN, 1], _WEIGHT_DECAY, clone.rng)
        self._lasting_pull = 0.0
        self._pull = 0.0

    def features(self, observations: Array) -> Array:
        """What it judges by. The last is above 0 if the nearest neighbour is closer than usual."""
        shapes = (self._shapes(observations) - self._mean) / self._scale
        nearest = observations[:, self._distances][:, :1]
        closeness = np.tanh(2 * (1 - nearest / self._spacing)) * (nearest > 0)
        return np.hstack([self._clone.inputs(observations), shapes, closeness])

    def learn(self, simulated: Array, updates: int) -> None:
        """From the `features` of `simulated` observations."""
        if not len(simulated):
            return
        labels = np.repeat(np.array([[1], [0]], np.float32), BATCH, axis=0)
        for _ in range(updates):
            rows = np.vstack([self._clone.rng.choice(r, BATCH) for r in (self._real, simulated)])
            errors = special.expit(self._perceptron(rows)) - labels
            self._perceptron.descend(errors / len(rows), _LEARNING_RATE)
        # The odds alone leave a group too loose, so closeness pays until the median is right.
        looseness = -float(np.sign(simulated[:, -1]).mean())
        self._lasting_pull = min(max(self._lasting_pull + _LASTING_GAIN * looseness, -1), 1)
        self._pull = self._lasting_pull + _GAIN * looseness

    def rewards(self, features: Array) -> Array:
        """One for each row."""
        odds = np.arcsinh(self._perceptron(features)[:, 0])
        return np.asarray(np.minimum(odds, _MOST_REWARD) + self._pull * features[:, -1])

    def _shapes(self, observations: Array) -> Array:
        """Angles, lengths and the path's bend, which a small network is slow to work out."""
        vectors = observations.compress(self._vectors, axis=1).view(np.complex64)
        lengths = abs(vectors)
        heading = vectors[:, :STEPS].sum(axis=1, keepdims=True)
        bend = 1 - abs(heading) / (lengths[:, :STEPS].sum(axis=1, keepdims=True) + 1e-9)
        sizes = np.hstack([lengths, bend.clip(0), observations[:, self._distances]])
        return np.hstack([abs(np.angle(vectors * heading.conj())), np.sqrt(sizes)])
