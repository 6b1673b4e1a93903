"""A small neural network that learns by AdamW. It is NumPy, so a fit needs no torch."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from swarm_train.tracks.measures import Array

_LONGEST_GRADIENT = 2.0


class Perceptron:
    """Layers of these `sizes`, with ReLUs between. `weights` are each layer's matrix and bias."""

    def __init__(self, sizes: Sequence[int], decay: float, rng: np.random.Generator) -> None:
        self.weights: list[Array] = []
        for inputs, outputs in itertools.pairwise(sizes):
            matrix = rng.standard_normal((inputs, outputs), np.float32) / math.sqrt(inputs)
            self.weights += [matrix, np.zeros(outputs, np.float32)]
        self.weights[-2] *= 0.1
        self._decay = decay
        self._moments = [(np.zeros_like(w), np.zeros_like(w)) for w in self.weights]
        self._layers: list[Array] = []
        self._updates = 0

    def __call__(self, inputs: Array) -> Array:
        """outputs[row, unit] for inputs[row, feature]."""
        self._layers = [inputs]
        for matrix, bias in zip(self.weights[:-2:2], self.weights[1:-2:2]):
            layer = self._layers[-1] @ matrix
            layer += bias
            self._layers.append(np.maximum(layer, 0, out=layer))
        return np.asarray(self._layers[-1] @ self.weights[-2] + self.weights[-1])

    def gradients(self, slope: Array) -> list[Array]:
        """Of a loss that has this `slope` in the outputs of the last call."""
        found: list[Array] = []
        for depth, layer in reversed(list(enumerate(self._layers))):
            found = [layer.T @ slope, slope.sum(axis=0), *found]
            if depth:
                slope = slope @ self.weights[2 * depth].T
                slope *= layer > 0
        return found

    def descend(self, slope: Array, rate: float) -> None:
        """One update, down a loss that has this `slope` in the outputs of the last call."""
        gradients = self.gradients(slope)
        length = math.sqrt(sum(float(np.vdot(gradient, gradient)) for gradient in gradients))
        if not math.isfinite(length):
            return
        self._updates += 1
        rate *= min(self._updates / 100, 1)  # this warm-up stands in for Adam's correction of bias
        for weight, gradient, (first, second) in zip(self.weights, gradients, self._moments):
            gradient *= _LONGEST_GRADIENT / max(length, _LONGEST_GRADIENT)
            first += 0.1 * (gradient - first)
            second += 0.01 * (gradient**2 - second)
            weight *= 1 - rate * self._decay * (weight.ndim > 1)
            weight -= rate * first / (np.sqrt(second) + 1e-8)
