"""Wilensky's (1997) notes on his model, and the abstract of Wang, Cheng and Wang (2019)."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from swarm_agents.playing.matchup import Matchup
from swarm_envs.engine.registry import find_model
from swarm_train.common.plots import COLOURS, WIDE, panels
from swarm_train.reproduction.archive import Arrays
from swarm_train.reproduction.claims._learning import (
    is_above,
    policies,
    seeds,
    self_played,
    trained,
)
from swarm_train.reproduction.claims._measures import Array
from swarm_train.reproduction.experiment import (
    Conditions,
    Control,
    Findings,
    Plot,
    first_hand,
    second_hand,
)

STEPS = 1_500_000  # for each species that learns
EPISODES = 20  # that measure each seed's learners
TEAMS = "predator", "prey"
LEARNERS = "nobody", "wolves", "sheep", "both"
_TRANSIENT, _LONGEST_LAG = 200, 200  # ticks
_OTHER_WORLD = (
    "Only the source's abstract was read, and its world is not this one. Each species that learns "
    f"has {STEPS:,} decisions of PPO here."
)

NO_GRASS = Control("grass does not limit the sheep", {"grass": False})
GRASS = Control("grass limits the sheep", {"grass": True})
SATED = Control(
    "wolves never starve, and seldom breed", {"predator_gain": 1000, "predator_fertility": 1e-4}
)
WOLVES = Control("there are wolves", {"n_predators": 50})
UNSTEERED = Control("nobody can turn, so there is nothing to learn", {"max_turn": 0})


def _census(matchup: Matchup, episodes: int, seed: int) -> Arrays:
    """`wolves` and `sheep` as [episode, tick], and whether an episode was `crowded`.

    It was if a birth found no free slot while both species lived.
    """
    game = matchup.start(range(episodes), seed)
    counts, crowded = [], np.zeros(episodes, bool)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of lost births
        for _ in range(matchup.params.max_cycles + 1):
            counts.append([game.worlds.living(team).sum(axis=1) for team in TEAMS])
            crowded |= (game.worlds.memory["lost_births"] > 0) & np.all(counts[-1], axis=0)
            game.advance(1)
    wolves, sheep = np.transpose(counts, (1, 2, 0))
    return {"wolves": wolves, "sheep": sheep, "crowded": crowded}


def _lasting(census: Arrays) -> Array:
    return np.asarray((census["wolves"][:, -1] > 0) & (census["sheep"][:, -1] > 0))


def _swing(counts: Array) -> float:
    """The deviation of `counts`[episode, tick] over time, as a share of their mean."""
    return float(np.mean(counts.std(axis=1) / counts.mean(axis=1)))


def _correlation(first: Array, later: Array, lag: int) -> Array:
    """[episode], of two series [episode, tick], with the second taken `lag` ticks later."""
    if lag < 0:
        return _correlation(later, first, -lag)
    first, later = first[:, : first.shape[1] - lag], later[:, lag:]
    covariance = (first * later).mean(axis=1) - first.mean(axis=1) * later.mean(axis=1)
    return np.asarray(covariance / (first.std(axis=1) * later.std(axis=1)))


def _plot_numbers(ax: Axes, census: Arrays, **labels: Any) -> None:
    for species in ("sheep", "wolves"):
        ax.plot(census[species][0], label=species, linewidth=1.2)
    ax.set(xlabel="tick", ylabel="animals", xmargin=0, **labels)
    ax.legend(frameon=False, fontsize="small", ncols=2)


def cycles(conditions: Conditions) -> Findings:
    episodes, ticks = conditions.size(10, 100), 2000
    census = conditions.once(_census, episodes, {"max_cycles": ticks})
    wolves, sheep = (census[species][:, _TRANSIENT:] for species in ("wolves", "sheep"))
    memory = [_correlation(wolves, wolves, lag).mean() for lag in range(_LONGEST_LAG)]
    yield first_hand(
        "With grass, the numbers rise and fall in cycles",
        f"the wolves' autocorrelation falls below -0.3 within {_LONGEST_LAG} ticks",
        f"{min(memory):.2f}, at {np.argmin(memory)} ticks",
        min(memory) < -0.3,
        SATED,
    )
    half_cycle = max(1, int(np.argmin(memory)))
    lags = np.arange(-half_cycle, half_cycle)
    likeness = np.array([_correlation(sheep, wolves, lag) for lag in lags.tolist()])
    delays = lags[likeness.argmax(axis=0)]
    behind = (delays > 0) & (likeness.max(axis=0) > 0)
    yield first_hand(
        "The wolves' peak comes after the sheep's",
        "in at least 90% of episodes, the wolves' number correlates best with that of the sheep "
        "up to half a cycle earlier",
        f"{behind.sum()} of {episodes}; on average {delays.mean():.0f} ticks earlier, with a "
        f"correlation of {likeness.max(axis=0).mean():.2f}",
        behind.mean() >= 0.9,
        SATED,
    )
    figure, (ax,) = panels(size=WIDE)
    _plot_numbers(ax, census, xlim=(0, 1000), ylim=(0, 1.25 * census["sheep"][0].max()))
    yield Plot("Wolves and sheep with grass: the first 1,000 ticks of one episode.", figure)


def survival(conditions: Conditions) -> Findings:
    episodes, roomy = conditions.size(10, 100), {"room": 100}
    grazing, unlimited = (
        conditions.once(_census, episodes, roomy | {"grass": grass}) for grass in (True, False)
    )
    yield first_hand(
        "With grass, both species last",
        "for 500 ticks, in at least 90% of episodes",
        f"{_lasting(grazing).sum()} of {episodes}",
        _lasting(grazing).mean() >= 0.9,
        NO_GRASS,
    )
    yield first_hand(
        "Without grass to limit the sheep, a species dies out",
        "within 500 ticks, in at least 90% of episodes",
        f"{(~_lasting(unlimited)).sum()} of {episodes}; the slots ran out first in "
        f"{unlimited['crowded'].sum()}",
        _lasting(unlimited).mean() <= 0.1,
        GRASS,
    )
    figure, (ax,) = panels(size=WIDE)
    _plot_numbers(ax, unlimited, yscale="symlog", ylim=(0, 1e5))
    yield Plot("Wolves and sheep without grass: one episode, with 10,000 slots for sheep.", figure)


def sheep_alone(conditions: Conditions) -> Findings:
    census = conditions.once(_census, conditions.size(6, 100), {"n_predators": 0})
    swing = _swing(census["sheep"][:, _TRANSIENT:])
    yield first_hand(
        "Sheep and grass alone are stable",
        f"after tick {_TRANSIENT}, the sheep's deviation over time is under 8% of their mean",
        f"{swing:.1%}",
        swing < 0.08,
        WOLVES,
    )


def _learners(params: Mapping[str, Any], seed: int) -> Arrays:
    """Each measure, for each of `LEARNERS`. A species that does not learn wanders at random."""
    alone = [{t: trained("ecosystem", t, params, steps=STEPS, seed=seed)} for t in TEAMS]
    both = self_played("ecosystem", params, seed, 2 * STEPS)
    rows = []
    for number, contents in enumerate([{}, *alone, both]):
        matchup = Matchup.of(find_model("ecosystem"), params, policies("ecosystem", contents))
        census = _census(matchup, EPISODES, len(LEARNERS) * seed + number)
        wolves, sheep = census["wolves"], census["sheep"]
        late = slice(wolves.shape[1] // 2, None)
        swing = (_swing(wolves) + _swing(sheep)) / 2
        rows.append(
            [wolves[:, late].mean(), sheep[:, late].mean(), swing, (wolves[:, -1] == 0).mean()]
        )
    return dict(zip(("wolves", "sheep", "swing", "extinct"), np.transpose(rows)))


def learning(conditions: Conditions) -> Findings:
    (found,) = conditions.trained(_learners, {})
    wolves, sheep, swing, extinct = (
        dict(zip(LEARNERS, found[name].T)) for name in ("wolves", "sheep", "swing", "extinct")
    )
    yield second_hand(
        "Populations are steadier when predators learn",
        "a smaller deviation over time, as a share of the mean, beyond the seeds' luck",
        f"{seeds(swing['wolves'])} against {seeds(swing['nobody'])}",
        is_above(swing["nobody"], swing["wolves"]),
        UNSTEERED,
        note=_OTHER_WORLD,
    )
    yield second_hand(
        "Prey that learn make predators likelier to die out",
        "in a greater share of episodes, beyond the seeds' luck",
        f"{seeds(extinct['sheep'])} against {seeds(extinct['nobody'])}",
        is_above(extinct["sheep"], extinct["nobody"]),
        UNSTEERED,
        note=_OTHER_WORLD,
    )
    yield second_hand(
        "When both learn, both populations are smaller",
        "fewer of each in the second half, beyond the seeds' luck",
        f"wolves {seeds(wolves['both'], 0)} against {seeds(wolves['nobody'], 0)}; "
        f"sheep {seeds(sheep['both'], 0)} against {seeds(sheep['nobody'], 0)}",
        all(is_above(own["nobody"], own["both"]) for own in (wolves, sheep)),
        UNSTEERED,
        note=_OTHER_WORLD,
    )
    figure, axes = panels(2, 2, size=(3.2, 2.4))
    labels = "wolves", "sheep", "deviation over mean", "share in which\nwolves die out"
    for ax, label, arms in zip(axes, labels, (wolves, sheep, swing, extinct)):
        ax.plot(LEARNERS, list(arms.values()), "o", color=COLOURS[0], alpha=0.6, clip_on=False)
        ax.set(xlabel="who learns", ylabel=label, ylim=(0, None))
    yield Plot("The ecosystem when either side learns, or both: a dot for each seed.", figure)


EXPERIMENTS = [cycles, survival, sheep_alone]
STUDIES = [learning]
