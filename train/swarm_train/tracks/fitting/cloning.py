"""Clones animals as a mixture density network (Bishop 1994). It is NumPy, so a fit needs no torch."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg, special

from swarm_agents.policies.network import Network
from swarm_train.tracks.measures import Array

Examples = tuple[Array, Array]  # observations[row, feature] and actions[row, xy]
#: A search tells it the fraction done, and goes by its answer, which is greater if time is short.
Pace = Callable[[float], float]

GAUSSIANS = 8
_HIDDEN = 64, 64, 64  # a wider one learns the training stretches by heart
_EPOCHS, _FEWEST_UPDATES, _MOST_UPDATES, _BATCH = 60, 1000, 20_000, 256
_LEARNING_RATE, _WEIGHT_DECAY, _WARM_UP, _LONGEST_GRADIENT = 3e-3, 0.2, 100, 2.0
_CHECK_EVERY, _MOST_CHECKED = 250, 8000  # updates, and rows of the validation examples
_JITTER = 0.01  # of a typical action, lest a Gaussian shrink onto one repeated value
_LIMIT = 8.0  # deviations, at which an input is clipped


def clone(
    training: Examples,
    validation: Examples,
    rng: np.random.Generator,
    pace: Pace,
) -> Network:
    """The weights under which the `validation` actions were likeliest, while it learned `training`."""
    mean, scale = training[0].mean(axis=0), training[0].std(axis=0)
    constant = np.ptp(training[0], axis=0) == 0  # such as the predator that no film has
    scale[constant] = 1
    unit = float(np.abs(training[1]).mean()) or 1.0
    (inputs, actions), (new_inputs, new_actions) = (
        (((seen - mean) / scale).clip(-_LIMIT, _LIMIT) * ~constant, taken / unit)
        for seen, taken in (training, validation)
    )
    weights = _first_weights([len(mean), *_HIDDEN, 5 * GAUSSIANS], rng)
    weights[0][constant] = 0
    moments = [(np.zeros_like(w), np.zeros_like(w)) for w in weights]
    updates = min(max(_EPOCHS * len(inputs) // _BATCH, _FEWEST_UPDATES), _MOST_UPDATES)
    checked, best, least = rng.permutation(len(new_inputs))[:_MOST_CHECKED], weights, math.inf
    for update in itertools.count(1):
        done, rows = pace(update / updates), rng.integers(len(inputs), size=_BATCH)
        jittered = actions[rows] + _JITTER * rng.standard_normal((_BATCH, 2), np.float32)
        rate = _LEARNING_RATE * min(update / _WARM_UP, max(1 - done, 0))
        _adam(weights, loss_and_gradients(weights, inputs[rows], jittered)[1], moments, rate)
        if done >= 1 or update % _CHECK_EVERY == 0:
            loss, _ = loss_and_gradients(weights, new_inputs[checked], new_actions[checked])
            if loss < least:
                best, least = [w.copy() for w in weights], loss
        if done >= 1:
            break
    return _as_network(best, mean, scale, unit)


def nudged(network: Network, pull: Array, spread: float, sharpness: float) -> Network:
    """A clone whose every Gaussian is moved by observation @ `pull`, and `spread` times as wide.
    A `sharpness` above 1 makes the rare Gaussians rarer.

    Four more units in each hidden layer carry the move's positive and negative parts.
    """
    tensors, signs = dict(network.tensors), np.hstack([np.eye(2), -np.eye(2)])
    first, *middle, last = (n for n, layer in enumerate(network.layers) if layer == "linear")
    moves = np.pad(np.tile(signs.T, GAUSSIANS), ((0, 0), (GAUSSIANS, 2 * GAUSSIANS)))
    changed = {
        f"{first}.weight": np.hstack(
            [tensors[f"{first}.weight"], tensors["0.scale"][:, None] * pull @ signs]
        ),
        f"{first}.bias": np.hstack([tensors[f"{first}.bias"], tensors["0.mean"] @ pull @ signs]),
        **{f"{n}.weight": linalg.block_diag(tensors[f"{n}.weight"], np.eye(4)) for n in middle},
        **{f"{n}.bias": np.pad(tensors[f"{n}.bias"], (0, 4)) for n in middle},
        f"{last}.weight": np.vstack([tensors[f"{last}.weight"], moves]),
        f"{last}.bias": tensors[f"{last}.bias"]
        + math.log(spread) * (np.arange(5 * GAUSSIANS) >= 3 * GAUSSIANS),
    }
    for kind in ("weight", "bias"):
        changed[f"{last}.{kind}"][..., :GAUSSIANS] *= sharpness
    return Network(network.layers, tensors | {n: t.astype(np.float32) for n, t in changed.items()})


def loss_and_gradients(
    weights: Sequence[Array], inputs: Array, actions: Array
) -> tuple[float, list[Array]]:
    """The mean negative log likelihood of `actions`. `weights` are each layer's matrix and bias."""
    layers = [inputs]
    for matrix, bias in zip(weights[:-2:2], weights[1:-2:2]):
        layers.append(np.maximum(layers[-1] @ matrix + bias, 0))
    logits, means, log_stds = np.hsplit(
        layers[-1] @ weights[-2] + weights[-1], [GAUSSIANS, 3 * GAUSSIANS]
    )

    precisions = np.exp(-log_stds)
    errors = (np.tile(actions, GAUSSIANS) - means) * precisions
    costs, log_priors = errors**2 / 2 + log_stds, special.log_softmax(logits, axis=1)
    joint = log_priors - costs[:, ::2] - costs[:, 1::2]
    log_posteriors = special.log_softmax(joint, axis=1)
    posteriors = np.exp(np.maximum(log_posteriors, -30))  # denormal numbers are slow
    shares = posteriors.repeat(2, axis=1)
    slope = np.hstack(
        [np.exp(log_priors) - posteriors, -shares * errors * precisions, shares * (1 - errors**2)]
    ) / len(inputs)

    gradients: list[Array] = []
    for depth, layer in reversed(list(enumerate(layers))):
        gradients = [layer.T @ slope, slope.sum(axis=0), *gradients]
        slope = (slope @ weights[2 * depth].T) * (layer > 0) if depth else slope
    return float((log_posteriors.max(axis=1) - joint.max(axis=1)).mean()), gradients


def _first_weights(sizes: Sequence[int], rng: np.random.Generator) -> list[Array]:
    weights = []
    for inputs, outputs in itertools.pairwise(sizes):
        matrix = rng.standard_normal((inputs, outputs), np.float32) / math.sqrt(inputs)
        weights += [matrix, np.zeros(outputs, np.float32)]
    weights[-2] *= 0.1
    return weights


def _adam(
    weights: Sequence[Array], gradients: Sequence[Array], moments: Sequence[Examples], rate: float
) -> None:
    """One step of AdamW, in place. The warm-up stands in for its correction of bias."""
    length = math.sqrt(sum(float(np.vdot(gradient, gradient)) for gradient in gradients))
    if not math.isfinite(length):
        return
    for weight, gradient, (first, second) in zip(weights, gradients, moments):
        gradient *= _LONGEST_GRADIENT / max(length, _LONGEST_GRADIENT)
        first += 0.1 * (gradient - first)
        second += 0.01 * (gradient**2 - second)
        weight *= 1 - rate * _WEIGHT_DECAY * (weight.ndim > 1)
        weight -= rate * first / (np.sqrt(second) + 1e-8)


def _as_network(weights: Sequence[Array], mean: Array, scale: Array, unit: float) -> Network:
    """It takes raw observations, and gives actions in the env's units."""
    *hidden, matrix, bias = weights
    factors = np.repeat(np.array([1, unit, 1], np.float32), np.array([1, 2, 2]) * GAUSSIANS)
    bias = bias * factors
    bias[3 * GAUSSIANS :] += math.log(unit)
    tensors = {"0.mean": mean, "0.scale": scale, "0.limit": np.full(1, _LIMIT, np.float32)}
    for n, tensor in enumerate([*hidden, matrix * factors, bias]):
        tensors[f"{n | 1}.{'bias' if n % 2 else 'weight'}"] = tensor
    return Network(["normalise", *["linear", "relu"] * len(_HIDDEN), "linear"], tensors)
