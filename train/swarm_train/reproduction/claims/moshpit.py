"""Silverberg, Bierbaum, Sethna and Cohen (2013), second-hand: from their simulation code."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from swarm_agents.policies.numpy_rule import numpy_rule
from swarm_envs.moshpit_v0.params import MAX_FORCE
from swarm_train.common.plots import COLOURS, heatmap, line, panels
from swarm_train.reproduction.claims._measures import Array, film, from_centre, plane
from swarm_train.reproduction.experiment import Conditions, Control, Findings, Plot, second_hand

GAS = {"dancer.flocking": 0.2, "noise": 0.6, "propulsion": 0.3}
CIRCLE = {"dancer.flocking": 0.15, "noise": 0.1}  # read from the map
VORTEX = 0.5  # the milling above which dancers count as a vortex
NOISES = [0.1, 1.0, 2.0, 3.0]
FLOCKINGS = [0.0, 0.1, 0.25, 0.5, 0.9]

UNSHAKEN = Control("no collisions and no noise", {"stiffness": 0, "noise": 0})
NO_FLOCKING = Control("no flocking force", {"dancer.flocking": 0})
VEERING = Control("dancers veer left of the flow", policies={"dancer": f"{__name__}:veering"})


@numpy_rule
def veering(seen: Mapping[str, Array], memory: Array, rng: Any) -> Array:
    """The flocking force of `CIRCLE`, turned 0.2 radians to the left."""
    cos, sin = np.cos(0.2), np.sin(0.2)
    force: Array = CIRCLE["dancer.flocking"] * seen["flow"] @ [[cos, sin], [-sin, cos]]
    return force / MAX_FORCE


def _maxwell(speeds: Array) -> tuple[Array, float]:
    """Speeds over their thermal scale, and their greatest distance from 2D Maxwell-Boltzmann."""
    scaled = speeds.ravel() / np.sqrt(np.mean(speeds**2) / 2)
    return scaled, float(stats.kstest(scaled, stats.rayleigh.cdf).statistic)


def _speeds(conditions: Conditions, params: dict[str, object]) -> tuple[Array, float]:
    """Dancers' speeds over the second half of each run, and their milling."""
    ticks = conditions.size(3000, 10_000)
    game = conditions.start(conditions.size(3, 10), {**params, "max_cycles": ticks})
    (velocity,) = film(game, ticks // 100, "velocity", after=ticks // 2)
    speeds = np.linalg.norm(velocity[:, :, game.worlds.teams["dancer"]], axis=-1)
    return speeds, game.worlds.metrics()["milling"].mean()


def gas(conditions: Conditions) -> Findings:
    figure, (ax,) = panels()
    edges, found = np.linspace(0, 4.5, 46), []
    for start in ("mixed", "disc"):
        speeds, milling = _speeds(conditions, {**GAS, "start": start})
        scaled, gap = _maxwell(speeds)
        found.append((gap, milling))
        density = np.histogram(scaled, edges, density=True)[0]
        ax.plot(edges[1:] - edges[1] / 2, density, "o", markersize=3, label=f"{start} start")
    (gap, milling), (disc_gap, disc_milling) = found
    yield second_hand(
        "At α 0.2, σ 0.6 and μ 0.3 dancers are a gas with Maxwell-Boltzmann speeds",
        "from a mixed start, their cumulative distribution is within 0.05 of the 2D law, and "
        "milling is under 0.5",
        f"within {gap:.3f}, milling {milling:.2f}; from a disc, {disc_gap:.3f} and {disc_milling:.2f}",
        gap < 0.05 and milling < VORTEX,
        UNSHAKEN,
        fitted=True,
        note="Of the code's two starts, the one that gives a gas was chosen. The other gives a vortex.",
    )
    ax.plot(edges, stats.rayleigh.pdf(edges), "k", label="2D Maxwell-Boltzmann")
    ax.set(xlabel="speed / √(mean v² / 2)", ylabel="probability density")
    ax.legend(frameon=False, fontsize="small")
    yield Plot("Dancers' speeds at α 0.2, σ 0.6 and μ 0.3.", figure)


def phases(conditions: Conditions) -> Findings:
    episodes, ticks = conditions.size((2, 3000), (10, 10_000))
    runs = conditions.grid(
        episodes, {"max_cycles": ticks}, {"noise": NOISES, "dancer.flocking": FLOCKINGS}
    )
    milling, momentum = (runs[name].mean(axis=-1) for name in ("milling", "angular_momentum"))
    best = milling[0].argmax()
    yield second_hand(
        "Strong flocking and weak noise give a vortex",
        "at σ 0.1, milling over 0.5 at some α; under 0.2 at that α with σ 3, and with α 0",
        f"{milling[0, best]:.2f} at α {FLOCKINGS[best]}; {milling[-1, best]:.2f} and "
        f"{milling[0, 0]:.2f}; at the code's default α of 0.9, {milling[0, -1]:.2f}",
        milling[0, best] > VORTEX and max(milling[-1, best], milling[0, 0]) < 0.2,
        NO_FLOCKING,
        compared=milling,
        fitted=True,
        note="α is the best in the map. At 0.9 the dancers break through the crowd in streams.",
    )
    figure, axes = panels(2)
    for ax, values, label in zip(axes, (milling, momentum), ("milling", "angular momentum")):
        heatmap(ax, FLOCKINGS, NOISES, values.round(2), label)
        ax.set(xlabel="flocking α", ylabel="noise σ")
    yield Plot(f"The (α, σ) plane, from {episodes} runs of {ticks} ticks a cell.", figure)


def handedness(conditions: Conditions) -> Findings:
    episodes = conditions.size(40, 200)
    game = conditions.start(episodes, {**CIRCLE, "max_cycles": 1500})
    game.advance(1500)
    metrics = game.worlds.metrics()
    spins = metrics["signed_angular_momentum"][metrics["milling"] > VORTEX]
    left = int((spins > 0).sum())
    chance = stats.binomtest(left, len(spins)).pvalue if len(spins) else np.nan
    yield second_hand(
        "The vortex turns either way equally often",
        "a vortex in most runs, and a fair coin not rejected at 1%",
        f"{left} anticlockwise and {len(spins) - left} clockwise in {episodes} runs, p = {chance:.2f}",
        len(spins) > episodes / 2 and chance > 0.01,
        VEERING,
        fitted=True,
        note="It rests on α 0.15, which was read from our map of where vortices form.",
    )
    world, dancers = game.worlds.memory[0], game.worlds.teams["dancer"]
    position = from_centre(plane(world, "position")[dancers], float(world["size"]))
    figure, (ax,) = panels(size=(4.0, 4.0))
    ax.quiver(*position.T, *plane(world, "velocity")[dancers].T, color=COLOURS[0], pivot="middle")
    ax.set(aspect=1)
    yield Plot("The dancers at the end of the first run, at α 0.15 and σ 0.1.", figure)


def mixed_start(conditions: Conditions) -> Findings:
    episodes, ticks = conditions.size((4, 10_000), (20, 30_000))
    figure, (ax,) = panels()
    ends = []
    for label, params in (("α 0.15", CIRCLE), ("α 0.9", {})):
        game = conditions.start(episodes, {**params, "start": "mixed", "max_cycles": ticks})
        times, history = [1, *range(ticks // 10, ticks + 1, ticks // 10)], []
        for stride in np.diff([0, *times]):
            game.advance(int(stride))
            history.append(game.worlds.metrics()["segregation"])
        line(ax, times, history, label)
        ends.append((history[0].mean(), history[-1].mean()))
    (_, gentle), (first, last) = ends
    yield second_hand(
        "Dancers who start mixed with the crowd segregate",
        "at the code's defaults, segregation starts within 0.05 of 0 and ends above 0.2",
        f"from {first:.2f} to {last:.2f}; at α 0.15, to {gentle:.2f}",
        abs(first) < 0.05 and last > 0.2,
        NO_FLOCKING,
    )
    ax.set(xlabel="ticks", ylabel="segregation, over the latter half so far")
    yield Plot(f"Segregation from a mixed start, over {episodes} runs.", figure)


EXPERIMENTS = [gas, phases, handedness, mixed_start]
