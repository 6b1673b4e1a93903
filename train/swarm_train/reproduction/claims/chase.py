"""Scott (2024), §3.3 and Fig. 6; one claim is second-hand, from Janosov et al. (2017)."""

import itertools

import numpy as np

from swarm_train.common.plots import heatmap, panels
from swarm_train.reproduction.experiment import (
    Conditions,
    Control,
    Findings,
    Plot,
    first_hand,
    second_hand,
)

LIMIT = {"max_cycles": 50_000}  # the source's 5000, read as seconds
SIZES = range(1, 6)

BRAKING = Control("the escaper slows down at the wall", {"prey.wall": "printed"})
BUNCHED = Control("chasers do not repel each other", {"predator.interaction_range": 0})
SLOW = Control("escapers are slower than chasers", {"prey_speed": 4})
BLIND = Control("chasers move at random", policies={"predator": "random"})


def lone_chaser(conditions: Conditions) -> Findings:
    episodes, params = conditions.size(50, 200), {**LIMIT, "n_predators": 1}
    caught = conditions.play(episodes, params)["all_caught"].mean()
    printed = conditions.play(episodes, params, prey="printed")["all_caught"].mean()
    yield first_hand(
        "One chaser never catches an escaper",
        "caught in at most 2% of episodes",
        f"{caught:.0%}; with Eqs. 14-22 as printed, {printed:.0%}",
        caught <= 0.02,
        BRAKING,
        fitted=True,
        note="The escaper's run along the wall was added to make this hold.",
    )


def cooperation(conditions: Conditions) -> Findings:
    episodes = conditions.size(100, 400)
    together = conditions.play(episodes, LIMIT)["time"].mean()
    alone = conditions.play(episodes, {**LIMIT, "predator.interaction": 0})["time"].mean()
    yield second_hand(
        "The interaction between chasers is what makes the group succeed",
        "3v1 takes over 5 times as long with C_inter = 0",
        f"{alone:.0f} s without it, {together:.0f} s with it",
        alone > 5 * together,
        BUNCHED,
    )


def group_sizes(conditions: Conditions) -> Findings:
    # One or two chasers mostly play to the limit. More are quick, with a long tail of times.
    few, episodes = conditions.size((20, 300), (200, 2000))
    runs = {}
    for c, e in itertools.product(SIZES, SIZES):
        params = {**LIMIT, "n_predators": c, "n_prey": e}
        runs[c, e] = conditions.play(few, params)
        if c > 2 and runs[c, e]["all_caught"].any():
            runs[c, e] = conditions.play(episodes, params)
    time = np.array([[runs[c, e]["time"].mean() / 5000 for c in SIZES] for e in SIZES])  # [e, c]
    two = np.mean([runs[2, e]["all_caught"] for e in SIZES])
    yield first_hand(
        "Two chasers rarely catch every escaper",
        "in under 20% of episodes, over 1-5 escapers",
        f"{two:.0%}; against one escaper, {runs[2, 1]['all_caught'].mean():.0%}",
        two < 0.2,
        SLOW,
    )
    caught = np.mean([runs[2, e]["caught"] for e in SIZES])
    yield first_hand(
        "Two chasers catch about one escaper",
        "0.5 to 1.5",
        f"{caught:.2f}",
        0.5 <= caught <= 1.5,
        SLOW,
    )
    success = min(runs[c, e]["all_caught"].mean() for c in (3, 4, 5) for e in SIZES)
    yield first_hand(
        "Three or more chasers succeed",
        "every escaper caught in at least 90% of episodes, in each cell",
        f"{success:.0%} in the worst cell",
        success >= 0.9,
        BLIND,
    )
    third, more = time[0, 1] - time[0, 2], time[0, 2] - time[0, 4]
    yield first_hand(
        "More than three chasers add little",
        "against one escaper, the 4th and 5th save under a tenth of what the 3rd does",
        f"{5000 * more:.0f} s against {5000 * third:.0f} s",
        abs(more) < third / 10,
        SLOW,
    )
    able = time[:, 2:]
    rises = np.diff(able, axis=0) > 0
    yield first_hand(
        "Time rises with the number of escapers",
        "at 11 or more of the 12 steps, for 3-5 chasers",
        f"{rises.sum()} of 12",
        rises.sum() >= 11,
        BLIND,
    )
    falls = able[:, 2] < able[:, 0]
    yield first_hand(
        "Time falls with the number of chasers",
        "5 chasers are quicker than 3, against each of 1-5 escapers",
        f"{falls.sum()} of 5",
        falls.all(),
        BLIND,
    )
    steps = time[1:, 3:] > time[:-1, 2:-1]
    yield first_hand(
        "Adding one of each raises the time",
        "at 7 or more of the 8 diagonal steps from 3 or 4 chasers",
        f"{steps.sum()} of 8",
        steps.sum() >= 7,
        BLIND,
        note="It holds against few escapers, and levels off from three. It is no clearer with "
        "`printed` or `flee` prey, or with zigzag legs that may point anywhere.",
    )
    figure, (ax,) = panels(size=(5.2, 3.8))
    notes = [[f"{value:.3f}" for value in row] for row in time]
    heatmap(ax, SIZES, SIZES, time, "time / limit", notes, norm="log")
    ax.set(xlabel="chasers", ylabel="escapers")
    yield Plot(
        f"Scott's Fig. 6: mean time to catch every escaper, over {episodes} episodes "
        f"({few} for one or two chasers).",
        figure,
    )


EXPERIMENTS = [lone_chaser, cooperation, group_sizes]
