"""Rewards a clone for observations that pass for the animals'."""

import numpy as np
from scipy import special

from swarm_envs.tank_v0 import MODEL
from swarm_envs.tank_v0.world import REMEMBERED
from swarm_train.tracks import measures
from swarm_train.tracks.fitting.cloning import BATCH, Clone
from swarm_train.tracks.fitting.perceptron import Perceptron
from swarm_train.tracks.fitting.tank import TEAM, Tank
from swarm_train.tracks.measures import Array

STEPS = REMEMBERED + 1  # an animal's own, with which its observation begins

_HIDDEN = 64, 64
_LEARNING_RATE = 2e-3
_WEIGHT_DECAY = 2.0  # or it learns the film by heart
_MOST_REWARD = 1.0  # more would pay for copying a tracker's rare errors
_MARGIN = 1.15  # beyond nearly all of the film, for an animal to be wild
# Of the rewards for slowness and for closeness, as in a PI controller:
_GAINS, _LASTING_GAINS = np.array([[0.3, 1.5], [0.04, 0.08]], np.float32)


class Critic:
    """Learns the log odds that an observation of `clone`'s, in `tank`, is one of the `real` ones."""

    def __init__(self, clone: Clone, tank: Tank, real: Array) -> None:
        fields = [f for f in MODEL.fields(TEAM, tank.params) for _ in range(f.size)]
        self._vectors = np.array([f.size > 1 and "predator" not in f.name for f in fields])
        self._distances = np.array([f.name.endswith("distance") for f in fields])
        self._speed = tank.speed / tank.params.prey_speed
        self._spacing = tank.spacing / tank.params.diagonal
        self._clone = clone
        self._wildest = _MARGIN * np.quantile(_agitation(real), 0.999, axis=0)
        shapes = self._shapes(real)
        self._mean = shapes.mean(axis=0)
        self._scale = shapes.std(axis=0) + 0.01
        self._real = self.features(real)
        self._perceptron = Perceptron([self._real.shape[1], *_HIDDEN, 1], _WEIGHT_DECAY, clone.rng)
        self._lasting_pulls = self._pulls = np.zeros(2, np.float32)

    def features(self, observations: Array) -> Array:
        """What it judges by. The last two are above 0 if its step, and the distance to its nearest
        neighbour, are shorter than the film's medians."""
        shapes = (self._shapes(observations) - self._mean) / self._scale
        nearest = observations[:, self._distances][:, :1]
        closeness = np.tanh(2 * (1 - nearest / self._spacing)) * (nearest > 0)
        slowness = np.tanh(2 * (1 - observations[:, :1] / self._speed))
        return np.hstack([self._clone.inputs(observations), shapes, slowness, closeness])

    def finds_wild(self, observations: Array) -> Array:
        """Whether each is of an animal that is faster or jerkier than the real ones get."""
        return np.asarray((_agitation(observations) > self._wildest).any(axis=1))

    def learn(self, simulated: Array, updates: int) -> None:
        """From the `features` of `simulated` observations."""
        if not len(simulated):
            return
        labels = np.repeat(np.array([[1], [0]], np.float32), BATCH, axis=0)
        for _ in range(updates):
            rows = np.vstack([self._clone.rng.choice(r, BATCH) for r in (self._real, simulated)])
            errors = special.expit(self._perceptron(rows)) - labels
            self._perceptron.descend(errors / len(rows), _LEARNING_RATE)
        # The odds alone leave those two medians off, so each has a reward until it is right.
        excess = -np.sign(simulated[:, -2:]).mean(axis=0)
        self._lasting_pulls = (self._lasting_pulls + _LASTING_GAINS * excess).clip(-1, 1)
        self._pulls = self._lasting_pulls + _GAINS * excess

    def rewards(self, features: Array) -> Array:
        """One for each row."""
        odds = np.arcsinh(self._perceptron(features)[:, 0])
        return np.asarray(np.minimum(odds, _MOST_REWARD) + features[:, -2:] @ self._pulls)

    def _shapes(self, observations: Array) -> Array:
        """Angles, lengths and the path's bend, which a small network is slow to work out."""
        vectors = observations.compress(self._vectors, axis=1).view(np.complex64)
        lengths = abs(vectors)
        heading = vectors[:, :STEPS].sum(axis=1, keepdims=True)
        bend = 1 - abs(heading) / (lengths[:, :STEPS].sum(axis=1, keepdims=True) + 1e-9)
        sizes = np.hstack([lengths, bend.clip(0), observations[:, self._distances]])
        return np.hstack([abs(np.angle(vectors * heading.conj())), np.sqrt(sizes)])


def _agitation(observations: Array) -> Array:
    """[row, 2]: the length of its last steps, and its `unrest`, which follows them."""
    steps = observations[:, : 2 * STEPS].reshape(-1, STEPS, 2)
    return np.column_stack([measures.lengths(steps).sum(axis=1), observations[:, 2 * STEPS]])
