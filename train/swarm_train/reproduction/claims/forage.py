"""Scott (2024), §4.3 and Fig. 7. The speed sweep was used for calibration; the heatmap was not."""

import functools

import numpy as np

from swarm_agents.playing.evaluation import Metrics
from swarm_train.common.plots import COLOURS, heatmap, line, panels
from swarm_train.common.statistics import number
from swarm_train.reproduction.claims._measures import Array, listed, rising
from swarm_train.reproduction.experiment import Conditions, Control, Findings, Plot, first_hand

RATIOS = [1, 1.025, 1.05, 1.062, 1.075, 1.1, 1.125, 3.5 / 3, 1.25, 4 / 3]
SIZES = range(1, 6)
FEWEST = 5  # wins for a mean time
CALIBRATED = "The prey's range and fear, a_max, dt and the distances were chosen to make this hold."
HELD_OUT = (
    "This rests on the calibrated values, but had no part in choosing them, so it tests them."
)

FEARLESS = Control("prey do not flee", {"prey.fear": 0})
EVEN = Control("predators are never faster than prey", {"predator_speed": 3})
FAST = Control("predators always have a speed of 3.5", {"predator_speed": 3.5})
THREE_PREDATORS = Control("there are always three predators", {"n_predators": 3})
THREE_PREY = Control("there are always three prey", {"n_prey": 3})


def _mean_time(runs: Metrics, winner: str) -> Array:
    """Of each cell's episodes that `winner` won; NaN if they are too few."""
    wins = runs[winner].sum(axis=-1)
    total: Array = (runs["time"] * runs[winner]).sum(axis=-1)
    return total / np.where(wins >= FEWEST, wins, np.nan)


def _won(wins: Array) -> str:
    """Which episodes a mean time is of, from `wins` as [*cell, episode]."""
    shares = wins.mean(axis=-1)
    return f"{shares.min():.0%} to {shares.max():.0%} of episodes won before the limit of 1000 s"


def speeds(conditions: Conditions) -> Findings:
    episodes = conditions.size(400, 2000)
    runs = conditions.grid(episodes, {}, {"predator_speed": [3 * ratio for ratio in RATIOS]})
    wins = dict(zip(RATIOS, runs["predator_win"].mean(axis=1)))
    calibrated = functools.partial(first_hand, fitted=True, note=CALIBRATED)
    for claim, ratio, low, high, control in (
        ("At equal speed, predators never win", 1, 0, 0.05, FEARLESS),
        ("At a speed ratio of 1.075, predators win half", 1.075, 0.3, 0.7, EVEN),
        ("At a ratio of 3.5 / 3, predators nearly always win", 3.5 / 3, 0.8, 1, EVEN),
    ):
        share = wins[ratio]
        yield calibrated(
            claim, f"{low:.0%} to {high:.0%}", f"{share:.0%}", low <= share <= high, control
        )
    yield first_hand(
        "Predators begin to win at a ratio of 1.062",
        "under 15% at 1.05, and 5% to 45% at 1.062",
        f"{wins[1.05]:.0%} and {wins[1.062]:.0%}",
        wins[1.05] < 0.15 and 0.05 <= wins[1.062] <= 0.45,
        EVEN,
        fitted=True,
        note="It follows from the calibration at 1 and 1.075.",
    )
    kills = _mean_time(runs, "predator_win")[4:]
    yield first_hand(
        "The predators' wins get quicker with their speed",
        "at each step from 1.075 to 1.33",
        f"{listed(kills, 0)} s, in the {_won(runs['predator_win'][4:])}",
        (np.diff(kills) < 0).all(),
        FAST,
        compared=kills,
        fitted=True,
        note=HELD_OUT,
    )
    meals = _mean_time(runs, "prey_win")[:5:2]
    yield first_hand(
        "The prey's wins get slower with the predators' speed",
        "from 1 to 1.05 to 1.075, by over 5% in all",
        f"{listed(meals, 0)} s, in the {_won(runs['prey_win'][:5:2])}",
        (np.diff(meals) > 0).all() and meals[-1] > 1.05 * meals[0],
        EVEN,
        compared=meals,
        note="Faster predators win the long games, which leaves the prey their quick ones. Of twelve "
        "promising choices of the omitted values, the one in which it kept rising missed the "
        "calibration.",
    )
    figure, (times, share) = panels(2)
    for winner, colour in (("prey_win", COLOURS[2]), ("predator_win", COLOURS[1])):
        samples = map(np.extract, runs[winner], runs["time"])
        line(times, RATIOS, [s if len(s) >= FEWEST else [] for s in samples], winner, color=colour)
    line(share, RATIOS, list(runs["predator_win"]), color=COLOURS[1])
    times.set(xlabel="predators' speed / prey's", ylabel="seconds", ylim=(0, None))
    share.set(xlabel="predators' speed / prey's", ylabel="share won by predators", ylim=(0, 1))
    yield Plot(f"Scott's Fig. 7b, and who wins: 3 against 5, over {episodes} episodes.", figure)


def populations(conditions: Conditions) -> Findings:
    episodes = conditions.size(400, 2000)
    runs = conditions.grid(
        episodes, {"predator_speed": 3.5}, {"n_prey": SIZES, "n_predators": SIZES}
    )
    time = _mean_time(runs, "predator_win")
    # Each is [prey - 1, predators - 1], for the cell that the step leaves.
    more_predators, more_prey = np.diff(time, axis=1), np.diff(time, axis=0)
    one_of_each = time[1:, 1:] - time[:-1, :-1]
    prey, hunters = np.indices(one_of_each.shape)
    for claim, where, steps, control in (
        ("Extinction comes sooner with more predators", "steps", -more_predators, THREE_PREDATORS),
        ("Extinction comes later with more prey", "steps", more_prey, THREE_PREY),
        (
            "Adding one of each shortens it while predators are few",
            "diagonal steps from fewer predators than prey",
            -one_of_each[hunters < prey],
            THREE_PREDATORS,
        ),
        (
            "Adding one of each lengthens it once predators outnumber the prey",
            "diagonal steps from more predators than prey",
            one_of_each[hunters > prey],
            THREE_PREY,
        ),
    ):
        rises, known = rising(steps)
        yield first_hand(
            claim,
            f"at 80% or more of the {where}",
            f"{rises} of {known}, in the {_won(runs['predator_win'])}",
            known > 0 and rises / known >= 0.8,
            control,
            compared=steps,
            fitted=True,
            note=HELD_OUT,
        )
    figure, (ax,) = panels(size=(5.2, 3.8))
    won = runs["predator_win"].mean(axis=-1)
    notes = [[f"{number(t)}\n{share:.0%}" for t, share in zip(*row)] for row in zip(time, won)]
    heatmap(ax, SIZES, SIZES, time, "seconds to extinction", notes)
    ax.set(xlabel="predators", ylabel="prey")
    yield Plot(
        f"Scott's Fig. 7a: the time of the predators' wins, and their share of {episodes} episodes. "
        "The limit is 1000 s.",
        figure,
    )


def lone_predator(conditions: Conditions) -> Findings:
    run = conditions.play(conditions.size(400, 2000), {"predator_speed": 3.5, "n_predators": 1})
    alone = run["prey_win"].mean()
    yield first_hand(
        "Five prey always beat one predator",
        "at least 90%",
        f"{alone:.0%}; the predator wins {run['predator_win'].mean():.0%}",
        alone >= 0.9,
        FEARLESS,
        note="The heatmap is the test of the calibration, so nothing was refitted to it.",
    )


EXPERIMENTS = [speeds, populations, lone_predator]
