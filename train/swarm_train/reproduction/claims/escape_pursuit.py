"""Romanczuk, Couzin and Schimansky-Geier (2009): Figs. 1-3 and Eq. 4."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from swarm_agents.playing.matchup import Matchup
from swarm_train.common.plots import COLOURS, line, panels
from swarm_train.reproduction.claims._measures import (
    Array,
    film,
    from_centre,
    largest_group,
    listed,
    plane,
)
from swarm_train.reproduction.experiment import Conditions, Control, Findings, Plot, first_hand

MODES = {
    "escape": {"particle.pursuit": 0},
    "pursuit": {"particle.escape": 0},
    "both": {},
}
DENSITIES = [0.24, 0.7, 1.25, 1.68, 2.25]
SPARSE, DENSE = 0.24, 1.68  # of Fig. 2b and 2c
SENSE_RANGE = 4.0
SAMPLES = 50  # over the second half of a run

LINEAR = Control("friction is linear in speed", {"friction_exponent": 1})
UNSOCIAL = Control("no social force", {"particle.escape": 0, "particle.pursuit": 0})
PURSUING = Control("pursuit in place of escape", {"particle.escape": 0, "particle.pursuit": 10})
ESCAPING = Control("escape in place of pursuit", {"particle.escape": 10, "particle.pursuit": 0})
NO_ESCAPE = Control("the one in front does not flee", {"particle.escape": 0})


def lone_speeds(friction: float = 1.0, exponent: float = 3.0, noise: float = 0.05) -> Any:
    """The distribution v exp(-γ v^(α+1) / ((α+1) D_v)), which is a generalised gamma."""
    power = exponent + 1
    return stats.gengamma(2 / power, power, scale=(power * noise / friction) ** (1 / power))


def pair_speed(friction: Any, noise: Any, strength: Any, exponent: Any) -> Any:
    """Eq. 4."""
    return (np.sqrt(strength * noise / np.pi) / friction) ** (1 / exponent)


@dataclass(frozen=True)
class Run:
    size: float
    position: Array  # [sample, episode, particle, 2]
    velocity: Array

    @property
    def speeds(self) -> Array:
        return np.asarray(np.linalg.norm(self.velocity, axis=-1).ravel())

    @property
    def migration(self) -> Array:
        """⟨U⟩ in each episode."""
        return np.asarray(np.linalg.norm(self.velocity.mean(axis=2), axis=-1).mean(axis=0))

    def dispersion(self) -> float:
        """Variance over mean of the counts in a 4 × 4 grid: about 1 at random, more if clumped."""
        cells = (4 * self.position / self.size).astype(int).clip(0, 3) @ [4, 1]
        counts = (cells[..., None] == np.arange(16)).sum(axis=2)
        return float(counts.var() / counts.mean())

    def last_cluster(self) -> tuple[float, float]:
        """The largest cluster's share of the particles and its speed, over the last samples."""
        found = [
            (members.mean(), np.linalg.norm(velocity[members].mean(axis=0)))
            for positions, velocities in zip(self.position[-10:], self.velocity[-10:])
            for position, velocity in zip(positions, velocities)
            for members in [largest_group(position, self.size, SENSE_RANGE)]
        ]
        share, speed = np.median(found, axis=0)
        return share, speed


def _run(conditions: Conditions, episodes: int, ticks: int, params: dict[str, Any]) -> Run:
    params = {**params, "max_cycles": ticks}
    size = conditions.matchup(params).params.space().size
    return Run(size, **conditions.once(_sampled, episodes, params))


def _sampled(matchup: Matchup, episodes: int, seed: int) -> dict[str, Array]:
    game, half = matchup.start(range(episodes), seed), matchup.params.max_cycles // 2
    position, velocity = film(game, half // SAMPLES, "position", "velocity", after=half)
    return {"position": position, "velocity": velocity}


def _draw_particles(ax: Axes, position: Array, velocity: Array, size: float, title: str) -> None:
    ax.quiver(*position.T, *velocity.T, color=COLOURS[0], pivot="middle")
    ax.set(xlim=(0, size), ylim=(0, size), xticks=[], yticks=[], aspect=1, title=title)
    ax.spines[:].set_visible(True)


def _draw_speeds(ax: Axes, speeds: dict[str, Array], top: float) -> None:
    edges = np.linspace(0, top, 41)
    for name, sample in speeds.items():
        density = np.histogram(sample, edges)[0] / (len(sample) * edges[1])
        ax.plot(edges[1:] - edges[1] / 2, density, "o-", markersize=3, linewidth=0.8, label=name)
    fine = np.linspace(0, top, 200)
    ax.plot(fine, lone_speeds().pdf(fine), "k", label="lone, formula")
    ax.set(xlabel="speed v", ylabel="P(v)")
    ax.legend(frameon=False, fontsize="small")


def lone_particle(conditions: Conditions) -> Findings:
    speeds = _run(
        conditions, conditions.size(400, 4000), 50_000, {"n_particles": 1, "density": 0.1}
    ).speeds
    gap = stats.kstest(speeds, lone_speeds().cdf).statistic
    yield first_hand(
        "A lone particle's speeds follow v exp(-γ v^(α+1) / ((α+1) D_v))",
        "the cumulative distributions differ by under 0.02",
        f"by {gap:.4f} at most, over {len(speeds):,} speeds; "
        f"the mean is off by {speeds.mean() / lone_speeds().mean() - 1:+.1%}",
        gap < 0.02,
        LINEAR,
    )
    figure, (ax,) = panels()
    _draw_speeds(ax, {"lone, simulated": speeds}, 1.4)
    yield Plot("The solid line of Romanczuk's Fig. 2b-c, against a lone particle.", figure)


def _migration(runs: dict[float, Run]) -> tuple[Array, float]:
    """⟨U⟩ at each density, and the first at which it passes half of its last value, if it orders."""
    speeds = np.array([run.migration.mean() for run in runs.values()])
    onset = DENSITIES[np.argmax(speeds > speeds[-1] / 2)]
    return speeds, onset if speeds[-1] > 0.5 else np.nan


def _density_claims(runs: Callable[[str], dict[float, Run]]) -> Findings:
    escape, escape_onset = _migration(runs("escape"))
    yield first_hand(
        "Escape alone orders above a density of about 1.25",
        "⟨U⟩ is under 0.15 at 0.24 and over 0.5 at 2.25, and passes halfway at 1.25 or 1.68",
        f"{listed(escape)} at {listed(DENSITIES)}",
        escape[0] < 0.15 and escape_onset in (1.25, 1.68),
        UNSOCIAL,
        compared=escape,
    )
    sparse, dense = (
        runs("escape")[d].speeds.mean() / lone_speeds().mean() for d in (SPARSE, DENSE)
    )
    yield first_hand(
        "Under escape alone, speeds match a lone particle's at density 0.24 and exceed them at 1.68",
        "the mean is within 10% of the formula's, then over 25% above it",
        f"{sparse - 1:+.0%}, then {dense - 1:+.0%}",
        abs(sparse - 1) < 0.1 and dense > 1.25,
        UNSOCIAL,
    )
    clumping = max(run.dispersion() for run in runs("escape").values())
    yield first_hand(
        "Escape alone stays homogeneous",
        "counts in a 4 × 4 grid have variance / mean under 1.5 at every density; random is 1",
        f"{clumping:.2f} at most; under pursuit, {runs('pursuit')[SPARSE].dispersion():.1f} at 0.24",
        clumping < 1.5,
        PURSUING,
    )
    shares, speeds = np.array([run.last_cluster() for run in runs("pursuit").values()]).T
    yield first_hand(
        "Pursuit alone ends in one cluster",
        "the largest holds at least 90% of the particles, at every density",
        f"{shares.min():.0%} at least",
        shares.min() >= 0.9,
        ESCAPING,
    )
    yield first_hand(
        "That cluster's speed does not depend on density",
        "within 10% of one value, itself over 0.5, at every density",
        listed(speeds),
        np.abs(speeds / speeds.mean() - 1).max() < 0.1 and speeds.mean() > 0.5,
        ESCAPING,
        compared=speeds,
    )
    combined, combined_onset = _migration(runs("both"))
    yield first_hand(
        "Adding pursuit moves the transition to lower density",
        "⟨U⟩ passes half of its value at 2.25 at a lower density than under escape alone",
        f"by {combined_onset} against {escape_onset}; ⟨U⟩ is {listed(combined)}",
        combined_onset < escape_onset,
        ESCAPING,
        compared=[escape, combined],
    )


def densities(conditions: Conditions) -> Findings:
    n, episodes, ticks = conditions.size((100, 2, 120_000), (300, 5, 300_000))

    @functools.cache  # a control plays only the modes that its claims read
    def runs(mode: str) -> dict[float, Run]:
        params = {**MODES[mode], "n_particles": n}
        return {d: _run(conditions, episodes, ticks, {**params, "density": d}) for d in DENSITIES}

    yield from _density_claims(runs)

    figure, axes = panels(3, 3, (2.6, 2.6))
    for ax, (mode, density) in zip(axes, ((m, d) for m in MODES for d in DENSITIES[::2])):
        run = runs(mode)[density]
        title = f"{mode}, ρ = {density}"
        _draw_particles(ax, run.position[-1, 0], run.velocity[-1, 0], run.size, title)
    yield Plot(f"Romanczuk's Fig. 1: {n} particles after {ticks // 100} time units.", figure)

    figure, (ax, *others) = panels(3, size=(3.8, 3.2))
    for mode in MODES:
        line(ax, DENSITIES, [run.migration for run in runs(mode).values()], mode)
    ax.set(xlabel="density ρ", ylabel="migration speed ⟨U⟩", ylim=(0, 1.2))
    for ax, density in zip(others, (SPARSE, DENSE)):
        _draw_speeds(ax, {mode: runs(mode)[density].speeds for mode in MODES}, 1.6)
        ax.set(title=f"ρ = {density}")
    yield Plot(f"Romanczuk's Fig. 2, from {episodes} runs of {n} particles a point.", figure)


def _pair(
    conditions: Conditions, friction: float, noise: float, strength: float, exponent: float
) -> Array:
    params = {
        "n_particles": 2,
        "sense_range": 200,  # as wide as the box: Eq. 4 is for a pair that never loses touch
        "density": 2,
        "friction": friction,
        "noise": noise,
        "friction_exponent": exponent,
        "particle.escape": strength,
        "particle.pursuit": strength,
        "max_cycles": 30_000,
    }
    return conditions.play(conditions.size(8, 64), params)["migration_speed"]


def pairs(conditions: Conditions) -> Findings:
    usual = {"friction": 1.0, "noise": 0.05, "strength": 10.0, "exponent": 3.0}
    factors = np.geomspace(1 / 3, 3, 5)
    exponents = {f"α = {exponent}": {"exponent": exponent} for exponent in (1, 3)}
    sweeps: list[tuple[str, str, Array, Mapping[str, Mapping[str, float]]]] = [
        ("friction", "γ", usual["friction"] * factors, exponents),
        ("noise", "D_v", usual["noise"] * factors, exponents),
        ("strength", "χ", usual["strength"] * factors, exponents),
        ("exponent", "α", np.arange(1.0, 6), {"A = 2": {"friction": 0.2}, "A = 0.4": {}}),
    ]
    figure, axes = panels(2, 2, (3.8, 3.0))
    errors: dict[str, list[float]] = {}
    for ax, (name, symbol, values, curves) in zip(axes, sweeps):
        for colour, (label, fixed) in zip(COLOURS, curves.items()):
            runs = [_pair(conditions, **{**usual, **fixed, name: value}) for value in values]
            formula = pair_speed(**{**usual, **fixed, name: values})
            errors.setdefault(symbol, []).extend(np.abs(np.mean(runs, axis=1) / formula - 1))
            line(ax, values, runs, label, linestyle="", color=colour, markersize=5)
            fine = np.linspace(values[0], values[-1], 100)
            ax.plot(fine, pair_speed(**{**usual, **fixed, name: fine}), color=colour)
        ax.set(xlabel=symbol, ylabel="pair speed ⟨u⟩", ylim=0)
    yield first_hand(
        "A pair's speed follows Eq. 4 across γ, D_v, χ and α",
        "mean error under 10% in each: a third to thrice the usual value, and α from 1 to 5",
        "; ".join(f"{s}: {np.mean(e):.0%} (worst {max(e):.0%})" for s, e in errors.items()),
        all(np.mean(e) < 0.1 for e in errors.values()),
        NO_ESCAPE,
    )
    yield Plot("Romanczuk's Fig. 3b-e: simulated pairs (points) and Eq. 4 (lines).", figure)


def _vortex(position: Array, velocity: Array, size: float) -> float:
    """The largest cluster's milling, or everyone's if it holds under half of the particles."""
    members = largest_group(position, size, SENSE_RANGE)
    members |= members.mean() < 0.5
    arm, heading = from_centre(position[members], size) @ [1, 1j], velocity[members] @ [1, 1j]
    return float(abs(np.sin(np.angle(heading) - np.angle(arm)).mean()))


def vortices(conditions: Conditions) -> Findings:
    """One vortex proves the claim, so the search stops at the first."""
    n, tries, looks, stride = 1000, conditions.size(12, 40), 14, 2500
    matchup = conditions.matchup(
        {**MODES["pursuit"], "n_particles": n, "max_cycles": looks * stride}
    )
    best = 0.0
    for episode in range(tries):
        game, millings = matchup.start([episode], conditions.seed), [0.0, 0.0]
        world = game.worlds.memory[0]
        while best <= 0.7 and not game.worlds.finished().all():
            game.advance(stride)
            frame = plane(world, "position"), plane(world, "velocity"), float(world["size"])
            millings.append(_vortex(*frame))
            best = max(best, min(millings[-3:]))
        if best > 0.7:
            break
    yield first_hand(
        "Pursuit alone can form a vortex from a random start",
        f"in one of {tries} runs, a cluster of most of {n} particles mills above 0.7 for 50 time units",
        f"{best:.2f}, the best of the first {episode + 1}",
        best > 0.7,
        UNSOCIAL,
        fitted=True,
        note="The source gives no N, and says that larger vortices last longer. "
        "Twelve runs of 500 particles ended without one.",
    )
    figure, (ax,) = panels(size=(4.2, 4.2))
    position, velocity, size = frame
    _draw_particles(ax, from_centre(position, size) + size / 2, velocity, size, "")
    yield Plot("Romanczuk's Fig. 3a: the end of the last run, centred.", figure)


EXPERIMENTS = [lone_particle, densities, pairs, vortices]
