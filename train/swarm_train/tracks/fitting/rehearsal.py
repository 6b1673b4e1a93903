"""Corrects a clone by adversarial imitation (Ho and Ermon 2016).

A clone's small errors add up over many steps, until the group is too loose or runs into walls. So
it plays, a critic learns to tell its observations from the animals', and PPO (Schulman et al. 2017)
rewards it for those that pass as real. Meanwhile it goes on learning the animals' own steps.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from swarm_train.tracks.fitting.cloning import BATCH, Clone, Pace, surprise
from swarm_train.tracks.fitting.critic import STEPS, Critic
from swarm_train.tracks.fitting.perceptron import Perceptron
from swarm_train.tracks.fitting.tank import SETTLING, Players, Tank
from swarm_train.tracks.measures import Array

_ROUNDS = 110
_ANIMALS, _TICKS = 500, 64  # that play in each round
_SHAKEN, _SHAKEN_TICKS = 8, 24  # of those, moved at random so that the clone learns to recover
_UPDATES = 16  # of each network in a round
_WARM_UP = 8  # rounds, in which the critic gets ahead
_LEARNING_RATE, _VALUE_RATE = 8e-4, 2e-3
_VALUE_HIDDEN = 64, 64
_DISCOUNT, _TRACE = 0.97, 0.9  # γ and λ of generalised advantage estimation
_REWARD = 0.7  # its weight, beside the likelihood of the animals' steps
_MOST_ADVANTAGE = 12.0
_CLIP = 0.3  # of PPO's ratio


class _Round(NamedTuple):
    """What was played, as [tick, animal, ...]. The `inputs` have one more tick, for the end.

    No example guides a `wild` animal, which could race about for ever. So its action here is not
    the one it took, but braking. `filmed` is what the critic sees after each tick, which counts
    where the animal is `visible`.
    """

    inputs: Array
    actions: Array
    surprises: Array
    wild: Array
    filmed: Array
    visible: Array


def rehearse(clone: Clone, tank: Tank, film: Array, pace: Pace) -> None:
    """Bring the `clone`, in place, closer to film[stretch, frame, animal, xy]."""
    real, _ = tank.demonstrations(film, STEPS)
    if not len(real):
        return
    critic = Critic(clone, tank, real)
    value = Perceptron([clone.size, *_VALUE_HIDDEN, 1], 0, clone.rng)
    players = Players(tank, math.ceil(_ANIMALS / film.shape[2]), int(clone.rng.integers(2**31)))
    for _ in range(SETTLING):
        players.step(clone.unit * clone.act(clone.inputs(players.observe()))[0])
    seen = np.isfinite(film[..., 0]).reshape(-1, film.shape[2])
    late = []
    for number in itertools.count():
        if (done := pace(number / _ROUNDS)) >= 1:
            break
        played = _play(clone, players, critic, seen)
        critic.learn(played.filmed[played.visible], _UPDATES)
        rate = _LEARNING_RATE * min(number / _WARM_UP, 1, 1.5 - 1.3 * done)
        _improve(clone, played, _advantages(played, critic, value, clone.rng), rate)
        if done > 0.5:
            late.append([weight.copy() for weight in clone.perceptron.weights])
    if late:  # the clone overshoots one way and then the other, and its mean lies between
        clone.perceptron.weights = [np.mean(versions, axis=0) for versions in zip(*late)]


def _play(clone: Clone, players: Players, critic: Critic, seen: Array) -> _Round:
    """Each world is filmed with the gaps of some part of seen[frame, animal]."""
    starts = clone.rng.integers(len(seen), size=len(players.bodies))
    observations = players.observe()
    inputs, ticks = [clone.inputs(observations)], []
    for tick in range(_TICKS):
        actions, surprises = clone.act(inputs[-1])
        taken = clone.unit * actions
        if tick < _SHAKEN_TICKS:
            taken[:_SHAKEN] = clone.rng.uniform(-1, 1, (_SHAKEN, 2)) * clone.rng.random()
        players.step(taken)
        wild = critic.finds_wild(observations)
        halving = -observations[wild, :2] / 4 / clone.unit  # of its step
        actions[wild] = clone.rng.normal(halving)
        visible = seen[(starts + tick) % len(seen)]
        filmed = critic.features(players.observe(visible))
        ticks.append((actions, surprises, wild, filmed, visible.ravel()))
        observations = players.observe()
        inputs.append(clone.inputs(observations))
    return _Round(np.array(inputs), *map(np.array, zip(*ticks)))


def _advantages(
    played: _Round, critic: Critic, value: Perceptron, rng: np.random.Generator
) -> Array:
    """How much better than expected each action did. The `value` network learns what to expect."""
    rewards = np.array([critic.rewards(tick) for tick in played.filmed]) * played.visible
    rewards[played.visible] -= rewards.sum() / max(played.visible.sum(), 1)
    values = np.array([value(tick)[:, 0] for tick in played.inputs]) / (1 - _DISCOUNT)
    advantages = rewards + _DISCOUNT * values[1:] - values[:-1]
    for tick in reversed(range(_TICKS - 1)):
        advantages[tick] += _DISCOUNT * _TRACE * advantages[tick + 1]
    inputs = np.concatenate(played.inputs[:-1])
    targets = ((advantages + values[:-1]) * (1 - _DISCOUNT)).reshape(-1, 1)
    for rows in rng.integers(len(inputs), size=(_UPDATES, 2 * BATCH)):
        value.descend((value(inputs[rows]) - targets[rows]) / len(rows), _VALUE_RATE)
    advantages -= advantages.mean()
    return np.asarray(advantages.ravel().clip(-_MOST_ADVANTAGE, _MOST_ADVANTAGE))


def _improve(clone: Clone, played: _Round, advantages: Array, rate: float) -> None:
    """Make likelier the actions with an advantage, the braking, and the animals' own steps."""
    inputs = np.concatenate(played.inputs[:-1])
    actions = np.concatenate(played.actions)
    for rows in np.array_split(clone.rng.permutation(len(inputs)), _UPDATES):
        real_inputs, real_actions = clone.batch()
        outputs = clone.perceptron(np.vstack([inputs[rows], real_inputs]))
        surprises, slope = surprise(outputs, np.vstack([actions[rows], real_actions]))
        ratios = np.exp(np.minimum(played.surprises.ravel()[rows] - surprises[: len(rows)], 1))
        weights = _REWARD * advantages[rows] * ratios * (abs(ratios - 1) < _CLIP)
        weights[played.wild.ravel()[rows]] = 1
        slope[: len(rows)] *= weights[:, None] / len(rows)
        slope[len(rows) :] /= BATCH
        clone.perceptron.descend(slope, rate)
