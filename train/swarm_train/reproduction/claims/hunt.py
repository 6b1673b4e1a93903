"""Hjelm and Wreeby (2022), Figs. 2-7."""

from typing import Any

import numpy as np

from swarm_train.common.plots import line, panels
from swarm_train.common.statistics import interval
from swarm_train.reproduction.claims._measures import Array, listed
from swarm_train.reproduction.experiment import Conditions, Control, Findings, Plot, first_hand

EPISODES = 100  # the source has 50, which leaves its small effects within the noise
POINTS = 20
MOMENTUM = {"turning_speed": 0.5}
PREY_SPEED: dict[str, Any] = {
    "fitted": True,
    "note": "This rests on the prey's calibrated speed, and fails at half or at twice that speed.",
}

BLIND = Control("the predator moves at random", policies={"predator": "random"})
SPARSE = Control("so few prey that often none is near", {"n_prey": 3})
ONE_SPEED = Control("the predator always has its usual speed", {"speed_ratio": 1.5})
NO_OVERSHOOT = Control("the predator eats what it would overshoot", {"contact": "path"})
EVADING = Control("the prey's heading matters, since they flee", policies={"prey": "evade"})
FEARLESS = Control("prey do not flee", {"prey.flight": 0})
UNSEEING = Control("prey sense nobody", {"prey_range": 1e-6})


def _sweep(conditions: Conditions, name: str, values: Array, **policies: Any) -> Array:
    """Prey eaten, as [value, episode]."""
    return conditions.grid(EPISODES, {}, {name: values}, **policies)["eaten"]


def _plot(number: int, label: str, values: Array, eaten: Array) -> Plot:
    figure, (ax,) = panels()
    line(ax, values, list(eaten))
    ax.set(xlabel=label, ylabel="prey eaten", ylim=(0, None))
    caption = f"Hjelm and Wreeby's Fig. {number}: prey eaten in {EPISODES} episodes of 100 ticks."
    return Plot(caption, figure)


def _spread(means: Array) -> float:
    """The largest departure from their mean, as a share of it."""
    return float(np.abs(means - means.mean()).max() / max(means.mean(), 1e-9))


def predator_range(conditions: Conditions) -> Findings:
    ranges = np.linspace(0.01, 0.5**0.5, POINTS)
    eaten = _sweep(conditions, "predator_range", ranges)
    means = eaten.mean(axis=1)
    short, plateau = means[ranges < 0.15], means[ranges >= 0.2]
    yield first_hand(
        "More are eaten as the predator's range grows",
        "rises at each step from 0.01 to 0.12, and to over 1.5 times as many as at 0.05, which is "
        "the radius within which it eats",
        listed(short, 1),
        (np.diff(short) > 0).all() and short[-1] > 1.5 * short[1],
        BLIND,
        compared=short,
    )
    yield first_hand(
        "A predator's range beyond 0.2 makes barely any difference",
        "within 15% of their mean from 0.2 to 0.71",
        f"{plateau.min():.1f} to {plateau.max():.1f}: within {_spread(plateau):.0%}",
        _spread(plateau) <= 0.15,
        SPARSE,
        compared=plateau,
    )
    yield _plot(2, "predator's range", ranges, eaten)


def predator_speed(conditions: Conditions) -> Findings:
    ratios = np.linspace(0.1, 10, POINTS)
    eaten = _sweep(conditions, "speed_ratio", ratios)
    means = eaten.mean(axis=1)
    steps = np.interp([1, 2, 3, 4, 5, 6], ratios, means)
    yield first_hand(
        "More are eaten as the predator gets faster",
        "rises at each whole ratio from 1 to 6, to over twice as many",
        listed(steps, 1),
        (np.diff(steps) > 0).all() and steps[-1] > 2 * steps[0],
        ONE_SPEED,
        compared=steps,
        **PREY_SPEED,
    )
    best = means[ratios > 6].max()
    yield first_hand(
        "The rise stops at a speed ratio of about 6",
        "no higher ratio eats 10% more than 6 does, and 6 eats 10% more than 4",
        f"{steps[3]:.1f} at 4, {steps[5]:.1f} at 6, at most {best:.1f} beyond",
        best < 1.1 * steps[5] and steps[5] > 1.1 * steps[3],
        NO_OVERSHOOT,
        compared=[steps[3], steps[5], best],
        fitted=True,
        note="The prey's speed is not given, and 0.01 was chosen to put the plateau there.",
    )
    yield _plot(3, "predator's speed / prey's", ratios, eaten)


def noise(conditions: Conditions) -> Findings:
    etas = np.linspace(0, 1, POINTS)
    by_prey = _sweep(conditions, "prey_noise", etas)
    by_predator = _sweep(conditions, "predator_noise", etas)
    # Means over quarters of the range, so that one noisy point decides nothing.
    prey, predator = (eaten.reshape(4, -1).mean(axis=1) for eaten in (by_prey, by_predator))
    yield first_hand(
        "The prey's noise barely matters",
        "each quarter of η from 0 to 1 is within 20% of their mean",
        f"{listed(prey, 1)}: within {_spread(prey):.0%}",
        _spread(prey) <= 0.2,
        EVADING,
        compared=prey,
    )
    yield first_hand(
        "Fewer are eaten as the predator's noise grows",
        "falls in each quarter of η from 0 to 1, to under half",
        listed(predator, 1),
        (np.diff(predator) < 0).all() and predator[-1] < predator[0] / 2,
        BLIND,
        compared=predator,
    )
    yield _plot(4, "prey's noise", etas, by_prey)
    yield _plot(5, "predator's noise", etas, by_predator)


def evasion(conditions: Conditions) -> Findings:
    ranges = np.linspace(0.01, 0.5**0.5, POINTS)
    eaten = _sweep(conditions, "prey_range", ranges, prey="evade")
    means = eaten.mean(axis=1)
    middle, far = float(np.interp(0.2, ranges, means)), means[ranges > 0.3]
    yield first_hand(
        "With evasion, the number eaten falls steeply with the prey's range",
        "under half as many at 0.2 as at 0.01",
        f"{means[0]:.1f} at 0.01, {middle:.1f} at 0.2",
        middle < means[0] / 2,
        FEARLESS,
        compared=[means[0], middle],
    )
    yield first_hand(
        "Only a few are eaten when the prey's range is beyond 0.3",
        "at most 5 at each such range",
        f"{far.min():.1f} to {far.max():.1f}",
        far.max() <= 5,
        FEARLESS,
        **PREY_SPEED,
    )
    yield _plot(6, "prey's range", ranges, eaten)


def clumping(conditions: Conditions) -> Findings:
    plain, evading = (
        conditions.play(EPISODES, {}, prey=rule)["coverage"] for rule in ("vicsek", "evade")
    )
    yield first_hand(
        "Evasion packs the prey closer",
        "cell coverage is at least a tenth lower than without it",
        f"{evading.mean():.2f} against {plain.mean():.2f}",
        evading.mean() <= 0.9 * plain.mean(),
        FEARLESS,
        compared=[evading.mean(), plain.mean()],
        **PREY_SPEED,
    )


def flocking(conditions: Conditions) -> Findings:
    kinds = {
        "none": {"prey.alignment": 0, "prey.cohesion": 0, "prey.separation": 0},
        "alignment": {"prey.cohesion": 0, "prey.separation": 0},
        "+ cohesion": {"prey.separation": 0},
        "+ separation": {},
    }
    episodes = 10 * EPISODES
    eaten = [
        conditions.play(episodes, {**MOMENTUM, **off}, prey="boids")["eaten"]
        for off in kinds.values()
    ]
    alone, together = eaten[0].mean(), eaten[-1].mean()
    yield first_hand(
        "Flocking lowers the number eaten, slightly",
        "fewer with all three terms than with none (95% interval), but by under a third",
        f"{together:.2f} against {alone:.2f}",
        interval(eaten[0] - eaten[-1])[0] > 0 and together > alone * 2 / 3,
        UNSEEING,
        compared=[together, alone],
        **PREY_SPEED,
    )
    figure, (ax,) = panels()
    line(ax, list(kinds), eaten)
    ax.set(xlabel="flocking terms", ylabel="prey eaten", ylim=(0, None))
    yield Plot(
        f"Hjelm and Wreeby's Fig. 7: evading prey at turning speed 0.5, over {episodes} episodes.",
        figure,
    )


EXPERIMENTS = [predator_range, predator_speed, noise, evasion, clumping, flocking]
