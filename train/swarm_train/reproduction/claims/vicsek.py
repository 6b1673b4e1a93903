"""Scott (2024), §2.2 and Figs. 3-4; sizes and density are second-hand, from Vicsek et al. (1995)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from swarm_envs.vicsek_v0.params import PRESETS, Params
from swarm_train.common.plots import line, panels
from swarm_train.reproduction.archive import Arrays
from swarm_train.reproduction.claims._learning import policies, scored, seeds, trained
from swarm_train.reproduction.claims._measures import Array, film, listed
from swarm_train.reproduction.experiment import (
    Conditions,
    Control,
    Findings,
    Plot,
    first_hand,
    second_hand,
)

BOXES = {40: 3.1, 100: 5.0, 400: 10.0, 4000: 31.6, 10_000: 50.0}
NOISES = [1.0, 2.0, 3.0, 4.0, 5.0]
VICSEK_FIG_2A = np.array([0.92, 0.71, 0.38, 0.08, 0.05])  # N = 400, read by eye from a reprint
ORDERED = 0.8
_FRAME = 10  # ticks between the points of a time series

UNALIGNED = Control("no alignment", policies={"particle": "independent"})
ONE_RADIUS = Control("the radius is always 1", {"radius": 1})


def noise(conditions: Conditions) -> Findings:
    figure, (ax,) = panels(size=(5.6, 4))
    order = {}
    for n, size in BOXES.items():
        small = n <= 400
        episodes = conditions.size(4000 // n, 100) if small else 1
        noises = [eta / 2 for eta in range(11)] if conditions.full else NOISES
        params = {
            "n_particles": n,
            "size": size,
            "start": "random" if small or conditions.full else "aligned",
            "max_cycles": conditions.size(1000, round(400 * size)),
        }
        runs = {
            e: conditions.play(episodes, {**params, "noise": e})["polarisation"] for e in noises
        }
        line(ax, noises, list(runs.values()), f"N = {n}, L = {size:g}")
        order[n] = np.array([runs[eta].mean() for eta in NOISES])
    falls = {n: -np.diff(values) for n, values in order.items()}
    yield first_hand(
        "Order falls with noise, for N from 40 to 10000",
        "at each step of η from 1 to 5, from over 0.7 to under 0.3, for all five N"
        + conditions.size(" (the largest two from an aligned start)", ""),
        "; ".join(f"N = {n}: {listed(values)}" for n, values in order.items()),
        all(falls[n].min() > 0 and order[n][0] > 0.7 and order[n][-1] < 0.3 for n in BOXES),
        UNALIGNED,
        compared=list(order.values()),
    )
    steepest = np.array([falls[n].max() for n in (40, 400, 10_000)])
    yield second_hand(
        "It falls more sharply as N grows",
        "the largest fall over a unit of η is over 0.1, and grows from N = 40 to 400 to 10000"
        + conditions.size(" (the last is one short episode, from an aligned start)", ""),
        listed(steepest),
        steepest.min() > 0.1 and (np.diff(steepest) > 0).all(),
        UNALIGNED,
        compared=steepest,
    )
    yield second_hand(
        "Order takes the values of Vicsek et al.'s Fig. 2a (read by eye)",
        f"within 0.1 of {listed(VICSEK_FIG_2A)}, for N = 400 and η from 1 to 5",
        listed(order[400]),
        np.abs(order[400] - VICSEK_FIG_2A).max() <= 0.1,
        UNALIGNED,
        note="Speeds of 0.003 and 0.3, and vectorial noise, all leave φ above 0.5 at η = 3. "
        "Stopping at 100 ticks lowers it there, but at η = 1 too. The values lie close to "
        "ours for N = 10000. Nothing was fitted.",
    )
    ax.plot(NOISES, VICSEK_FIG_2A, "kx", label="Vicsek et al., N = 400, by eye")
    ax.legend(frameon=False, fontsize="small")
    ax.set(xlabel="noise η", ylabel="polarisation φ", ylim=(0, 1.02))
    starts = conditions.size(" N = 4000 and 10000 start aligned, which settles sooner.", "")
    yield Plot(f"Scott's Fig. 4: order against noise, at a density of about 4.{starts}", figure)


def density(conditions: Conditions) -> Findings:
    size, densities = conditions.size(10, 20), [0.25, 0.5, 1, 2, 4, 8]
    params = {"size": size, "noise": 2, "max_cycles": conditions.size(1500, 6000)}
    runs = [
        conditions.play(
            conditions.size(round(16 / rho), 20), {**params, "n_particles": rho * size**2}
        )
        for rho in densities
    ]
    order = np.array([run["polarisation"].mean() for run in runs])
    yield second_hand(
        "Order rises with density",
        "at each doubling from 0.25 to 8, at η = 2",
        listed(order),
        (np.diff(order) > 0).all(),
        UNALIGNED,
        compared=order,
    )
    figure, (ax,) = panels()
    line(ax, densities, [run["polarisation"] for run in runs])
    ax.set(xlabel="density", ylabel="polarisation φ", ylim=(0, 1))
    yield Plot(f"Order against density, at η = 2 and L = {size}.", figure)


def _course(conditions: Conditions, ticks: int, radius: float, eta: float) -> Array:
    """Polarisation as [frame, episode]. The source gives no L; this one makes the density 4."""
    params = {"n_particles": 500, "size": 11.2, "radius": radius, "noise": eta}
    game = conditions.start(conditions.size(6, 40), {**params, "max_cycles": ticks})
    (headings,) = film(game, _FRAME, "facing")
    return np.asarray(np.linalg.norm(headings.mean(axis=2), axis=-1))


def _ticks_to_order(course: Array) -> float:
    """The median over episodes; infinite if most never get there."""
    ordered = course > ORDERED
    return float(np.median(np.where(ordered.any(axis=0), ordered.argmax(axis=0) * _FRAME, np.inf)))


def ordering(conditions: Conditions) -> Findings:
    ticks, cases = conditions.size(2000, 5000), [(1, 0.5), (0.3, 0.5), (1, 4)]
    base, short, noisy = courses = [_course(conditions, ticks, *case) for case in cases]
    quick, slow = _ticks_to_order(base), _ticks_to_order(short)
    reached = (np.hstack([base, short]) > ORDERED).any(axis=0).mean()
    yield first_hand(
        "A radius of 0.3 orders more slowly than a radius of 1",
        f"both reach φ = {ORDERED}, and the median time is at least twice as long",
        f"{slow:.0f} ticks against {quick:.0f}; {reached:.0%} of episodes get there within {ticks}",
        2 * quick <= slow < np.inf,
        ONE_RADIUS,
        compared=[base.mean(), short.mean()],
    )
    calm, rough = base[len(base) // 2 :], noisy[len(noisy) // 2 :]
    yield first_hand(
        "η = 4 gives lower order than η = 0.5",
        "φ settles above 0.9 at 0.5, and at least 0.2 lower at 4",
        f"{rough.mean():.2f} against {calm.mean():.2f}",
        calm.mean() > 0.9 and rough.mean() < calm.mean() - 0.2,
        UNALIGNED,
        compared=[rough.mean(), calm.mean()],
    )
    steady, unsteady = np.median(calm.std(axis=0)), np.median(rough.std(axis=0))
    yield first_hand(
        "η = 4 gives less steady order than η = 0.5",
        "over the second half, φ's standard deviation is over twice as large",
        f"{unsteady:.3f} against {steady:.3f}",
        unsteady > 2 * steady,
        UNALIGNED,
        compared=[unsteady, steady],
    )
    figure, axes = panels(3, size=(3.4, 3))
    for ax, course, (radius, eta) in zip(axes, courses, cases):
        time = np.arange(len(course)) * _FRAME
        ax.plot(time, course[:, 1:], color="0.8", linewidth=0.6)
        ax.plot(time, course[:, 0])
        ax.set(title=f"R = {radius}, η = {eta}", xlabel="tick", ylim=(0, 1.02))
    axes[0].set(ylabel="polarisation φ")
    yield Plot("Scott's Fig. 3: order over time for N = 500. Other episodes are grey.", figure)


EXPERIMENTS = [noise, density, ordering]


# Durve, Peruani and Celani (2020), second-hand.
STEPS = 2_000_000
ANGLES = np.linspace(-np.pi, np.pi, 97)
DURVE = {"gamma": 0.7, "net_arch": [32, 32], "n_steps": 16, "n_epochs": 2, "learning_rate": 3e-3}
DURVE |= {"log_std_init": -1.5, "normalise_observations": False}
NO_LOSS = Control("everyone is a neighbour, so that none can be lost", {"radius": 100})


def _flockers(params: Mapping[str, Any], seed: int) -> Arrays:
    learner = {"start": "none", "steps": STEPS, "hyper": DURVE, "seed": seed}
    contents = {"particle": trained("vicsek", "particle", params=params, **learner)}
    actions, _ = policies("vicsek", contents)["particle"].predict(ANGLES[:, None] / np.pi)
    most = Params.parse(params).max_turn
    turns = np.arctan2(actions[:, 1], actions[:, 0]).clip(-most, most)
    return scored("vicsek", contents, 8, params) | {"turn": turns}


def learning_to_flock(conditions: Conditions) -> Findings:
    (found,) = conditions.trained(_flockers, {"preset": "durve"})
    most = PRESETS["durve"]["max_turn"]
    rule = ANGLES.clip(-most, most)
    errors = np.abs(found["turn"] - rule).mean(axis=1)
    yield second_hand(
        "Learners that only avoid losing neighbours recover Vicsek's rule",
        f"over all angles, each seed's turn is within 0.15 of the rule's, in the mean; at most {most:.2f}",
        seeds(errors),
        (errors < 0.15).all(),
        NO_LOSS,
        note="Once they flock, they seldom meet a large angle, so a seed may turn the wrong way there.",
    )
    yield second_hand(
        "They flock, and seldom lose a neighbour",
        "for each seed, polarisation over 0.9 and a cost under 0.15; the source's falls from 0.5 to 0.1",
        f"{seeds(found['polarisation'])} and {seeds(found['neighbour_loss'])}",
        (found["polarisation"] > 0.9).all() and (found["neighbour_loss"] < 0.15).all(),
        NO_LOSS,
    )
    figure, (ax,) = panels()
    for seed, turn in enumerate(found["turn"], conditions.seed):
        ax.plot(ANGLES, turn, label=f"learned, seed {seed}")
    ax.plot(ANGLES, rule, "k--", label="Vicsek's rule")
    ax.set(xlabel="angle to the neighbours' mean heading (rad)", ylabel="turn (rad)")
    ax.legend(frameon=False, fontsize="small", loc="lower right")
    yield Plot("Durve et al. (2020): the learned turn, beside the rule's.", figure)
    yield {"durve-particle": found["particle"]}


STUDIES = [learning_to_flock]
