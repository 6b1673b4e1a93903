"""The lecture's three 1D models; the locusts are second-hand, from Buhl et al. (2006)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from swarm_agents.playing.game import Game
from swarm_envs.ring_v0.world import ORDERED
from swarm_train.common.plots import panels
from swarm_train.reproduction.claims._measures import Array, film
from swarm_train.reproduction.experiment import (
    Conditions,
    Control,
    Findings,
    Plot,
    first_hand,
    second_hand,
)

AGGREGATE = {"n_particles": 50, "size": 200, "radius": 12, "noise": 0.5, "inertia": 0.5}
LOCUSTS = {"size": 20, "max_cycles": 3000}

NO_INERTIA = Control("walkers have no inertia", {"inertia": 0})
UNSOCIAL = Control("particles ignore each other", policies={"particle": "walk"})
NEVER_ALONE = Control("every locust sees all the others", {"radius": 10})


def _history(game: Game, field: str, every: int = 1) -> Array:
    """A field of the bodies along the ring, as [frame, episode, particle]."""
    return film(game, every, field)[0, ..., 0]


def _space_time(ax: Axes, positions: Array, title: str, **style: Any) -> None:
    ticks = np.broadcast_to(np.arange(len(positions))[:, None], positions.shape)
    ax.scatter(positions, ticks, s=1, linewidths=0, rasterized=True, **style)
    ax.set(title=title, xlabel="position", ylabel="tick")


def walkers_variance(ticks: int, inertia: float, noise: float) -> Array:
    """Of the distance moved by each tick from 0, at v₀ = 1 with u starting uniform on ±1.

    A kick to u that is m ticks old has moved the walker by (1 - aᵐ) / (1 - a) times its size.
    """
    carried = ((1 - inertia ** np.arange(ticks + 1)) / (1 - inertia)) ** 2
    return np.asarray(carried / 3 + noise**2 / 12 * (np.cumsum(carried) - carried))


def walk(conditions: Conditions) -> Findings:
    walkers, ticks, every, noise, size = conditions.size(40_000, 200_000), 400, 20, 1.0, 1000
    params = {"n_particles": 1000, "size": size, "noise": noise, "max_cycles": ticks}
    time, late = np.arange(0, ticks + 1, every), slice(100 // every, None)
    figure, (ax,) = panels()
    errors, rate_errors = [], []
    for inertia in (0.0, 0.5, 0.9):
        game = conditions.start(walkers // 1000, {**params, "inertia": inertia}, particle="walk")
        path = np.unwrap(_history(game, "position", every), period=size, axis=0)
        spread = ((path - path[0]) ** 2).mean(axis=(1, 2))
        formula = walkers_variance(ticks, inertia, noise)[::every]
        rate = noise**2 / (12 * (1 - inertia) ** 2)
        errors.append(np.abs(spread[1:] / formula[1:] - 1).max())
        rate_errors.append(np.polyfit(time[late], spread[late], 1)[0] / rate - 1)
        (dots,) = ax.loglog(time[1:], spread[1:], "o", markersize=3, label=f"a = {inertia}")
        ax.loglog(time[1:], formula[1:], color=dots.get_color(), linewidth=1)
    yield first_hand(
        "A walker's variance grows linearly in time, at the rate v₀²η² / 12(1 - a)²",
        "for a = 0, 0.5 and 0.9, the slope after tick 100 is within 5% of that, and the variance "
        "is always within 5% of the exact sum",
        f"slopes off by {', '.join(f'{error:+.1%}' for error in rate_errors)}; variance by at most "
        f"{max(errors):.1%}, where its standard error is {np.sqrt(2 / walkers):.1%}",
        np.abs([*errors, *rate_errors]).max() < 0.05,
        NO_INERTIA,
    )
    ax.legend(frameon=False, fontsize="small")
    ax.set_xticks([20, 50, 100, 200, 400], ["20", "50", "100", "200", "400"])
    ax.minorticks_off()
    ax.set(xlabel="tick", ylabel="mean squared displacement")
    yield Plot(f"The spread of {walkers:,} walkers at η = 1 (dots), and its formula.", figure)


def _close_pairs(positions: Array, size: float) -> float:
    """The share of pairs within a hundredth of the ring, over that share at random."""
    first, second = np.triu_indices(positions.shape[1], 1)
    gaps = np.abs(positions[:, first] - positions[:, second]) / size
    return float((np.minimum(gaps, 1 - gaps) < 0.01).mean() / 0.02)


def clusters(conditions: Conditions) -> Findings:
    episodes, params = conditions.size(40, 200), {**AGGREGATE, "max_cycles": 300}
    games = {
        "walk": conditions.start(episodes, params, particle="walk"),
        "aggregate": conditions.start(episodes, params, particle="aggregate"),
        "aggregate, as printed": conditions.start(
            episodes, {**params, "particle.sign": "printed"}, particle="aggregate"
        ),
    }
    figure, axes = panels(3, size=(3.4, 3.4))
    excess = []
    for ax, (title, game) in zip(axes, games.items()):
        positions = _history(game, "position")
        excess.append(_close_pairs(positions[-1], AGGREGATE["size"]))
        _space_time(ax, positions[:, 0], title)
    walking, attracted, printed = excess
    yield first_hand(
        "Attraction forms clusters",
        "after 300 ticks, over 3 times as many pairs are within 2 of each other as by chance",
        f"{attracted:.1f} times; walkers {walking:.1f}; with the sign as printed {printed:.1f}",
        attracted > 3,
        UNSOCIAL,
        fitted=True,
        note="It rests on reversing the lecture's sign, with which particles repel each other.",
    )
    yield Plot("The lecture's attraction model in space and time, between two controls.", figure)


def locusts(conditions: Conditions) -> Findings:
    episodes, counts = conditions.size(40, 200), (7, 25, 50)
    few, some, many = (conditions.play(episodes, {**LOCUSTS, "n_particles": n}) for n in counts)
    note = "The ring's length, 20, was chosen so that the three numbers give the three regimes."
    yield second_hand(
        "7 locusts stay disordered",
        f"alignment is below {ORDERED}",
        f"{few['alignment'].mean():.2f}",
        few["alignment"].mean() < ORDERED,
        NEVER_ALONE,
        fitted=True,
        note=note,
    )
    reversed_ = (some["reversals"] > 0).mean()
    yield second_hand(
        "25 locusts march together, with sudden reversals",
        f"alignment is above {ORDERED}, and most episodes of 3000 ticks have a reversal",
        f"{some['alignment'].mean():.2f}; {reversed_:.0%}, with {some['reversals'].mean():.1f} each",
        some["alignment"].mean() > ORDERED and reversed_ > 0.5,
        UNSOCIAL,
        fitted=True,
        note=note,
    )
    lasting = (many["reversals"] == 0).mean()
    yield second_hand(
        "50 locusts keep one direction",
        "alignment is above 0.8, and at least 80% of episodes have no reversal",
        f"{many['alignment'].mean():.2f}; {lasting:.0%}",
        many["alignment"].mean() > 0.8 and lasting >= 0.8,
        UNSOCIAL,
        fitted=True,
        note=note,
    )
    figure, axes = panels(rows=3, size=(8, 1.7))
    for ax, n in zip(axes, counts):
        u = _history(conditions.start(1, {**LOCUSTS, "n_particles": n}), "velocity")
        ax.plot(u[:, 0].mean(axis=1), linewidth=0.5)
        ax.set(title=f"{n} locusts", ylabel="mean u", ylim=(-1.7, 1.7))
    axes[-1].set(xlabel="tick")
    yield Plot("The lecture's figure after Buhl et al.: mean u over one episode.", figure)

    figure, (ax,) = panels(size=(5.2, 4))
    positions, u = (
        _history(conditions.start(1, {"max_cycles": 300}), field)[:, 0]
        for field in ("position", "velocity")
    )
    _space_time(ax, positions, "align", c=u, cmap="coolwarm", vmin=-1, vmax=1)
    figure.colorbar(ax.collections[0], label="u")
    yield Plot("The lecture's alignment model in space and time, at the default setting.", figure)


EXPERIMENTS = [walk, clusters, locusts]
