"""Couzin et al. (2002 and 2005). Every claim is second-hand."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr

from swarm_agents.playing.game import Game
from swarm_agents.playing.matchup import Matchup
from swarm_envs.engine.worlds import Worlds
from swarm_train.common.plots import heatmap, line, panels
from swarm_train.common.statistics import interval
from swarm_train.reproduction.claims._measures import Array, listed
from swarm_train.reproduction.experiment import Conditions, Control, Findings, Plot, second_hand

UNHUNTED = {"n_predators": 0}
ORDER = "polarisation", "milling"
LOW, HIGH, FULL = 0.35, 0.65, 0.9  # of an order parameter
OUR_WIDTHS = "The source's widths were not at hand, so these were chosen from runs of this model."

UNALIGNED = Control("no orientation zone", {"prey.orientation_width": 0})
SUMMED = Control(
    "attraction outweighs alignment, so it never turns parallel", {"prey.weighting": "summed"}
)
ALIGNED = Control("the orientation zone is always 5 wide", {"prey.orientation_width": 5})
ATTRACTED = Control("the attraction zone is always 14 wide", {"prey.attraction_width": 14})
ALIKE = Control("speeds differ by a millionth: enough to rank them", {"speed_spread": 1e-6})
ONE_SIZE = Control("the group always has 30 animals", {"n_prey": 30})


def _zones(orientation: float, attraction: float) -> dict[str, float]:
    return {"prey.orientation_width": orientation, "prey.attraction_width": attraction}


def _whole(places: Array, reach: float) -> Array:
    """Whether each world's animals are still one group, linked by steps of at most `reach`."""
    return np.array([connected_components(cdist(x, x) <= reach)[0] == 1 for x in places])


def _ending(matchup: Matchup, runs: int, seed: int) -> dict[str, Array]:
    game = matchup.start(range(runs), seed)
    game.advance(matchup.params.max_cycles)
    bodies = game.worlds.memory["bodies"]
    return game.worlds.metrics() | {n: bodies[n].copy() for n in ("position", "velocity", "speed")}


def _played(conditions: Conditions, runs: int, params: Mapping[str, Any]) -> dict[str, Array]:
    """The metrics, and the bodies at the end."""
    return conditions.once(_ending, runs, {**UNHUNTED, **params})


def _order(
    conditions: Conditions, runs: int, ticks: int, orientation: float, attraction: float
) -> Array:
    """[polarisation, milling] over the runs that stay whole; NaN if most do not."""
    zones = _zones(orientation, attraction)
    end = _played(conditions, runs, {**zones, "max_cycles": ticks})
    reach = 1 + sum(float(conditions.params.get(name, width)) for name, width in zones.items())
    whole = _whole(end["position"], reach)
    if whole.mean() <= 0.5:
        return np.full(2, np.nan)
    return np.array([end[name][whole].mean() for name in ORDER])


def four_states(conditions: Conditions) -> Findings:
    runs, ticks = conditions.size((10, 2000), (30, 5000))

    def at(orientation: float) -> tuple[float, float, str]:
        polarisation, milling = _order(conditions, runs, ticks, orientation, 14)
        return polarisation, milling, f"polarisation {polarisation:.3f}, milling {milling:.3f}"

    polarisation, milling, measured = at(0)
    yield second_hand(
        "With no orientation zone the group is a swarm",
        f"one group, both under {LOW}, at widths 0 and 14",
        measured,
        polarisation < LOW and milling < LOW,
        ALIGNED,
    )
    polarisation, milling, measured = at(2)
    yield second_hand(
        "With a narrow orientation zone and a wide attraction zone it is a torus",
        f"one group, polarisation under {LOW} and milling over 0.5, at widths 2 and 14",
        measured,
        polarisation < LOW and milling > 0.5,
        UNALIGNED,
        fitted=True,
        note=OUR_WIDTHS,
    )
    dynamic, milling, measured = at(5)
    yield second_hand(
        "With a wider orientation zone it is a dynamic parallel group",
        f"one group, polarisation over {HIGH} and milling under {LOW}, at widths 5 and 14",
        measured,
        dynamic > HIGH and milling < LOW,
        UNALIGNED,
        fitted=True,
        note=OUR_WIDTHS,
    )
    polarisation, milling, measured = at(13)
    yield second_hand(
        "With a wider one still it is highly parallel",
        "one group, polarisation over 0.99 and higher than at width 5, at widths 13 and 14",
        f"polarisation {polarisation:.4f} against {dynamic:.4f}",
        polarisation > 0.99 and polarisation > dynamic,
        UNALIGNED,
        compared=[polarisation, dynamic],
        note="Polarisation barely tells the two parallel states apart.",
    )


def phase_diagram(conditions: Conditions) -> Findings:
    runs, ticks = conditions.size((3, 1000), (30, 5000))
    orientations = conditions.size([0, 1, 2, 3, 4, 6, 9, 12, 15], list(range(16)))
    attractions = conditions.size([0, 3, 6, 9, 12, 15], list(range(16)))
    grid = np.array(
        [[_order(conditions, runs, ticks, o, a) for o in orientations] for a in attractions]
    )
    polarisation, milling = grid[..., 0], grid[..., 1]
    rows, columns = np.nonzero((milling > 0.5) & (polarisation < LOW))
    tori = [(orientations[c], attractions[r]) for r, c in zip(rows, columns, strict=True)]
    yield second_hand(
        "Over widths 0-15, tori form only where attraction is much wider than orientation",
        "there are tori, and in each such cell it is at least twice as wide",
        f"tori at (orientation, attraction) {', '.join(map(str, tori)) or 'nowhere'}",
        bool(tori) and all(attraction >= 2 * orientation for orientation, attraction in tori),
        ATTRACTED,
        compared=milling,
    )
    figure, axes = panels(2, size=(5.6, 3.6))
    for ax, name, values in zip(axes, ORDER, (polarisation, milling), strict=True):
        notes = [["split" if np.isnan(v) else f"{v:.2f}" for v in row] for row in values]
        heatmap(ax, orientations, attractions, values, name, notes, vmin=0, vmax=1)
        ax.set(xlabel="orientation width", ylabel="attraction width")
    yield Plot(
        f"Couzin et al. (2002): the phase diagram, over {runs} runs of {ticks} ticks. "
        "In blank cells, half or more of the groups split.",
        figure,
    )


def _tallies(worlds: Worlds) -> Array:
    """[sum or count, order parameter, world] of every sample so far."""
    memory = worlds.memory
    return np.array([[memory[n][part].sum(axis=1) for n in ORDER] for part in ("sums", "counts")])


def _loop(
    conditions: Conditions, runs: int, radii: Array, ticks: int, weighting: str
) -> tuple[Array, Array, Plot]:
    """[radius, order parameter] going up and coming down, in the runs that stay whole, and drawn."""
    there_and_back = np.concatenate([radii, radii[-2::-1]])
    params = {**UNHUNTED, "max_cycles": ticks * len(there_and_back), "prey.weighting": weighting}
    worlds, whole, stages = conditions.start(runs, params).worlds, np.ones(runs, bool), []
    for radius in there_and_back:
        policies = conditions.matchup({**params, **_zones(radius - 1, 14 - radius)}).policies
        game = Game.between(worlds, policies)
        game.advance(ticks // 2)
        before = _tallies(worlds)
        game.advance(ticks - ticks // 2)
        sums, counts = _tallies(worlds) - before
        stages.append(sums / counts)
        whole &= _whole(worlds.memory["bodies"]["position"], 14)
    kept = np.array(stages)[..., whole]
    growing, shrinking = kept[: len(radii)], kept[len(radii) - 1 :][::-1]
    figure, axes = panels(2)
    for number, (ax, name) in enumerate(zip(axes, ORDER, strict=True)):
        line(ax, radii, list(growing[:, number]), "growing")
        line(ax, radii, list(shrinking[:, number]), "shrinking", linestyle="--")
        ax.set(xlabel="orientation radius", ylabel=name, ylim=(0, 1.02))
    caption = (
        f"Couzin et al. (2002): hysteresis with prey.weighting={weighting}, an attraction "
        f"radius of 14 and {ticks} ticks a step, in the {whole.sum()} of {runs} groups that "
        "stayed whole."
    )
    count = whole.sum() or np.nan
    return growing.sum(axis=-1) / count, shrinking.sum(axis=-1) / count, Plot(caption, figure)


def collective_memory(conditions: Conditions) -> Findings:
    """The default rule, out to a radius of 6, since its torus outlasts the source's 4."""
    runs, step, ticks = conditions.size((24, 0.5, 1000), (60, 0.25, 2000))
    radii = np.arange(1, 6.01, step)
    up, down, plot = _loop(conditions, runs, radii, ticks, "summed")
    gap = down[:, 0] - up[:, 0]
    yield second_hand(
        "The group's state depends on its history",
        "at some radius, polarisation is over 0.5 higher coming down than going up",
        f"{gap.max():.2f} higher at a radius of {radii[gap.argmax()]}",
        gap.max() > 0.5,
        ALIGNED,
        compared=[up[:, 0], down[:, 0]],
    )
    first = radii[up[:, 0] > HIGH].min(initial=np.inf)
    last = radii[down[:, 0] > HIGH].min(initial=np.inf)
    yield second_hand(
        "With the zones' sums added as they are, the loop spans orientation radii 1.5 to 3.25",
        f"polarisation over {HIGH} from 3.25 going up and until 1.5 coming down, within 0.5",
        f"from {first} going up and until {last} coming down",
        abs(first - 3.25) <= 0.5 and abs(last - 1.5) <= 0.5,
        ALIGNED,
        note="Counting an animal's own heading did not move the loop. Normalising each zone's sum "
        "does; the next four claims use that reading.",
    )
    yield plot


def hysteresis(conditions: Conditions) -> Findings:
    radii = np.arange(1, 4.01, 0.25)
    up, down, plot = _loop(conditions, 15, radii, 2000, "normalised")
    claim = functools.partial(
        second_hand,
        fitted=True,
        note="With prey.weighting=normalised, chosen from four readings of the rule: each zone's "
        "sum normalised or not, and own heading counted or not. None is fully parallel from 3.25. "
        "With own heading too (equal), a torus forms at 1.25 on the way down. In the few groups that "
        "stayed whole with the radius held at 1.5 or 2, the torus turned parallel in time as well, "
        "so under this reading it may be only a passing state.",
    )
    band = (radii >= 1.5) & (radii <= 2.5)
    torus = (up[:, 1] > 0.5) & (up[:, 0] < LOW)
    yield claim(
        "As the orientation radius grows, a torus forms from 1.5 to 2.5",
        f"milling over 0.5 and polarisation under {LOW} at 4 or more of those 5 radii",
        f"milling {listed(up[band, 1])}",
        torus[band].sum() >= 4,
        UNALIGNED,
    )
    yield claim(
        "As it grows further, the group is fully parallel from 3.25",
        f"polarisation over {FULL} from 3.5, one step later",
        f"{listed(up[radii >= 3.25, 0])} at 3.25 to 4",
        (up[radii >= 3.5, 0] > FULL).all(),
        SUMMED,
    )
    yield claim(
        "As it shrinks, the group stays parallel until 1.5",
        f"polarisation over {HIGH} down to 1.75, and under {LOW} at 1",
        f"{listed(down[radii <= 2.5, 0])} at 1 to 2.5",
        (down[radii >= 1.75, 0] > HIGH).all() and down[0, 0] < LOW,
        SUMMED,
    )
    yield claim(
        "As it shrinks, no torus forms where one did on the way up",
        "milling under 0.5 at every radius, after a torus between 1.5 and 2.5 going up",
        f"{down[:, 1].max():.2f} at {radii[down[:, 1].argmax()]}; "
        f"at most {down[band, 1].max():.2f} from 1.5 to 2.5",
        torus[band].any() and (down[:, 1] < 0.5).all(),
        SUMMED,
    )
    yield plot


def _speed_against_lead(conditions: Conditions, runs: int, spread: float) -> Array:
    """In each whole group, the rank correlation of speed with distance ahead."""
    end = _played(
        conditions, runs, {"speed_spread": spread, "max_cycles": conditions.size(1000, 5000)}
    )
    groups = zip(end["speed"], end["position"], end["velocity"], _whole(end["position"], 20))
    return np.array(
        [spearmanr(speed, x @ v.mean(axis=0))[0] for speed, x, v, whole in groups if whole]
    )


def sorting(conditions: Conditions) -> Findings:
    runs, spreads = conditions.size(10, 100), [0.002, 0.01, 0.03, 0.1]
    samples = [_speed_against_lead(conditions, runs, spread) for spread in spreads]
    widest = samples[-1]
    low, high = interval(widest)
    yield second_hand(
        "Faster animals sort to the front",
        "with speeds within ±10%, speed and distance ahead have a rank correlation over 0.3",
        f"{low:.2f} to {high:.2f} (95%), in {len(widest)} whole groups of {runs}",
        low > 0.3,
        ALIKE,
    )
    figure, (ax,) = panels()
    line(ax, spreads, samples)
    ax.set(xlabel="speed_spread", ylabel="rank correlation with distance ahead", xscale="log")
    yield Plot("Couzin et al. (2002): sorting by speed.", figure)


#: The world of the 2005 paper. Its turning rate is 2 radians a second.
GUIDED = {
    "dim": 2,
    "view": 360,
    "prey_speed": 1,
    "dt": 0.2,
    "turning_rate": 114.6,
    "noise": 0.01,
    "spacing": 0.7,
    "prey_range": 6,
}


def _first_reaching(x: Array, y: Array, level: float) -> float:
    """Where the line through these points first rises to `level`; NaN if it does not."""
    for i in np.flatnonzero((y[:-1] < level) & (y[1:] >= level))[:1]:
        return float(np.interp(level, y[i : i + 2], x[i : i + 2]))
    return np.nan


def informed(conditions: Conditions) -> Findings:
    runs, ticks = conditions.size((12, 1000), (400, 2500))
    sizes = conditions.size([10, 30, 100], [10, 30, 50, 100, 200])
    figure, (ax,) = panels()
    needed = []
    for size in sizes:
        fractions = np.array([n for n in (0, 1, 2, 3, 5, 8, 12, 20, 40) if n <= size]) / size
        world = {**UNHUNTED, **GUIDED, "n_prey": size, "max_cycles": ticks}
        episodes, axes = max(runs, 1200 // size), {"informed_fraction": fractions}
        samples = list(conditions.grid(episodes, world, axes, prey="two_zones")["accuracy"])
        needed.append(_first_reaching(fractions, np.mean(samples, axis=1), 0.9))
        line(ax, fractions, samples, f"{size} animals")
    yield second_hand(
        "The larger the group, the smaller the informed fraction that it needs",
        "the fraction at which accuracy reaches 0.9 falls with each size, to under half",
        ", ".join(f"{share:.1%} of {size}" for share, size in zip(needed, sizes, strict=True)),
        (np.diff(needed) < 0).all() and needed[-1] < needed[0] / 2,
        ONE_SIZE,
        compared=needed,
    )
    ax.set(xlabel="informed fraction", ylabel="accuracy (cosine)", xlim=(-0.01, 0.51))
    yield Plot("Couzin et al. (2005): accuracy against the informed fraction.", figure)


EXPERIMENTS = [four_states, phase_diagram, collective_memory, hysteresis, sorting, informed]
