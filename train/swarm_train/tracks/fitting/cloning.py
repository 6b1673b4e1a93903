"""Clones animals as a mixture density network (Bishop 1994)."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from swarm_agents.policies.network import Network
from swarm_train.tracks.fitting.perceptron import Perceptron
from swarm_train.tracks.measures import Array

Examples = tuple[Array, Array]  # observations[row, feature] and actions[row, xy]
#: A search tells it the fraction done, and goes by its answer, which is greater if time is short.
Pace = Callable[[float], float]

GAUSSIANS = 8
BATCH = 512  # examples in an update
_HIDDEN = 64, 64, 64  # a wider one learns the training stretches by heart
_EPOCHS, _FEWEST_UPDATES, _MOST_UPDATES = 60, 1000, 10_000
_LEARNING_RATE, _WEIGHT_DECAY = 4e-3, 0.2
_CHECK_EVERY, _MOST_CHECKED = 250, 8000  # updates, and rows of the validation examples
_JITTER = 0.01  # of a typical action, lest a Gaussian shrink onto one repeated value
_LIMIT = 8.0  # deviations, at which an input is clipped
_LOG_STDS = -12, 6  # beyond these, an idle Gaussian would overflow


class Clone:
    """A policy that learns from the `training` examples.

    Its `size` inputs are the features that vary, in standard deviations. Its actions are in `unit`s.
    """

    def __init__(self, training: Examples, rng: np.random.Generator) -> None:
        observations, actions = training
        self.varying = observations.std(axis=0, dtype=float) > 1e-6  # by more than rounding
        self.mean = observations.mean(axis=0)
        self.scale = np.where(self.varying, observations.std(axis=0), 1)
        self.unit = float(np.abs(actions).mean()) or 1.0
        self.examples = self.inputs(observations), actions / self.unit
        self.rng = rng
        self.size = int(self.varying.sum())
        self.perceptron = Perceptron([self.size, *_HIDDEN, 5 * GAUSSIANS], _WEIGHT_DECAY, rng)

    def inputs(self, observations: Array) -> Array:
        standard = ((observations - self.mean) / self.scale).compress(self.varying, axis=-1)
        return np.asarray(standard.clip(-_LIMIT, _LIMIT))

    def batch(self) -> Examples:
        """Some of its examples, drawn at random."""
        inputs, actions = self.examples
        rows = self.rng.integers(len(inputs), size=BATCH)
        jitter = _JITTER * self.rng.standard_normal((BATCH, 2), np.float32)
        return inputs[rows], actions[rows] + jitter

    def learn(self, validation: Examples, pace: Pace) -> None:
        """Make its examples likely, and keep the weights under which `validation`'s were likeliest."""
        updates = _EPOCHS * len(self.examples[0]) // BATCH
        updates = min(max(updates, _FEWEST_UPDATES), _MOST_UPDATES)
        checked = self.rng.permutation(len(validation[0]))[:_MOST_CHECKED]
        new_inputs = self.inputs(validation[0][checked])
        new_actions = validation[1][checked] / self.unit
        best, least = self.perceptron.weights, math.inf
        for update in itertools.count(1):
            done = pace(update / updates)
            inputs, actions = self.batch()
            _, slope = surprise(self.perceptron(inputs), actions)
            self.perceptron.descend(slope / BATCH, _LEARNING_RATE * max(1 - done, 0))
            if done >= 1 or update % _CHECK_EVERY == 0:
                loss = surprise(self.perceptron(new_inputs), new_actions)[0].mean()
                if loss < least:
                    best, least = [w.copy() for w in self.perceptron.weights], loss
            if done >= 1:
                break
        self.perceptron.weights = best

    def act(self, inputs: Array) -> tuple[Array, Array]:
        """An action drawn for each row, and its `surprise`."""
        logits, means, log_stds = _mixture(outputs := self.perceptron(inputs))
        edges = np.exp(logits - logits.max(axis=0)).cumsum(axis=0)
        which = (edges[:-1] <= self.rng.random(len(inputs)) * edges[-1]).sum(axis=0)
        chosen = which, slice(None), np.arange(len(inputs))
        noise = self.rng.standard_normal((len(inputs), 2), np.float32)
        actions = means[chosen] + np.exp(log_stds[chosen]) * noise
        return actions, surprise(outputs, actions)[0]

    def network(self) -> Network:
        """It takes raw observations, and gives actions in the env's units."""
        first, *hidden, matrix, bias = self.perceptron.weights
        whole = np.zeros((len(self.mean), first.shape[1]), np.float32)
        whole[self.varying] = first
        factors = np.repeat(
            np.array([1, self.unit, 1], np.float32), np.array([1, 2, 2]) * GAUSSIANS
        )
        bias = bias * factors
        bias[3 * GAUSSIANS :] += math.log(self.unit)
        tensors = {
            "0.mean": self.mean,
            "0.scale": self.scale,
            "0.limit": np.full(1, _LIMIT, np.float32),
        }
        for n, tensor in enumerate([whole, *hidden, matrix * factors, bias]):
            tensors[f"{n | 1}.{'bias' if n % 2 else 'weight'}"] = tensor
        return Network(["normalise", *["linear", "relu"] * len(_HIDDEN), "linear"], tensors)


def surprise(outputs: Array, actions: Array) -> tuple[Array, Array]:
    """The negative log likelihood of each of `actions`, and its slope in the `outputs`."""
    logits, means, log_stds = _mixture(outputs)
    precisions = np.exp(-log_stds)
    errors = (actions.T - means) * precisions
    priors, log_total = _softmax(logits)
    posteriors, log_joint = _softmax(logits - (errors**2 / 2 + log_stds).sum(axis=1))
    shares = posteriors[:, None]
    slopes = priors - posteriors, -shares * errors * precisions, shares * (1 - errors**2)
    slope = np.vstack([each.reshape(-1, len(outputs)) for each in slopes])
    return log_total - log_joint, slope.T


def _mixture(outputs: Array) -> tuple[Array, Array, Array]:
    """The logits[Gaussian, row], and the means and log deviations[Gaussian, xy, row]."""
    units = np.ascontiguousarray(outputs.T)
    means, log_stds = units[GAUSSIANS:].reshape(2, GAUSSIANS, 2, -1)
    return units[:GAUSSIANS], means, log_stds.clip(*_LOG_STDS)


def _softmax(logits: Array) -> tuple[Array, Array]:
    """Down each column, with the logarithm of the sum that it divides by."""
    top = logits.max(axis=0)
    odds = np.exp(np.maximum(logits - top, -30))  # denormal numbers are slow
    total = odds.sum(axis=0)
    return odds / total, top + np.log(total)
