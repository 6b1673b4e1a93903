"""Scott (2024), §3.3 and Fig. 6; one claim is second-hand, from Janosov et al. (2017)."""

import itertools
from typing import Any

import numpy as np

from swarm_agents.playing.evaluation import Metrics
from swarm_train.common.plots import heatmap, panels
from swarm_train.reproduction.experiment import (
    Conditions,
    Control,
    Findings,
    Plot,
    first_hand,
    second_hand,
)

SECONDS = 5000  # the source's limit, which has no unit
LIMIT = {"max_cycles": 10 * SECONDS}
SIZES = range(1, 6)

BRAKING = Control("the escaper slows down at the wall", {"prey.wall": "printed"})
BUNCHED = Control("chasers do not repel each other", {"predator.interaction_range": 0})
SLOW = Control("escapers are slower than chasers", {"prey_speed": 4})
DIRECT = Control("chasers run straight at the escaper", policies={"predator": "direct"})
ONE_ESCAPER = Control("there is always one escaper", {"n_prey": 1})
THREE_CHASERS = Control("there are always three chasers", {"n_predators": 3})

WALL_RUN: dict[str, Any] = {
    "fitted": True,
    "note": "This rests on the escaper's run along the wall, and fails with prey.wall=printed.",
}


def _time(run: Metrics) -> str:
    return f"{run['time'].mean():.0f} s ({run['all_caught'].mean():.0%} caught)"


def lone_chaser(conditions: Conditions) -> Findings:
    episodes, params = conditions.size(50, 200), {**LIMIT, "n_predators": 1}
    caught = conditions.play(episodes, params)["all_caught"].mean()
    printed = conditions.play(episodes, params, prey="printed")["all_caught"].mean()
    yield first_hand(
        "One chaser never catches an escaper",
        f"caught within {SECONDS} s in at most 2% of episodes",
        f"{caught:.0%}; with Eqs. 14-22 as printed, {printed:.0%}",
        caught <= 0.02,
        BRAKING,
        fitted=True,
        note="The escaper's run along the wall was added to make this hold.",
    )


def cooperation(conditions: Conditions) -> Findings:
    episodes = conditions.size(100, 400)
    together = conditions.play(episodes, LIMIT)
    alone = conditions.play(episodes, {**LIMIT, "predator.interaction": 0})
    times = alone["time"].mean(), together["time"].mean()
    yield second_hand(
        "The interaction between chasers is what makes the group succeed",
        f"3v1 takes over 5 times as long with C_inter = 0, up to the limit of {SECONDS} s",
        f"{_time(alone)} without it, {_time(together)} with it",
        times[0] > 5 * times[1],
        BUNCHED,
        compared=times,
        **WALL_RUN,
    )


def group_sizes(conditions: Conditions) -> Findings:
    # One or two chasers mostly play to the limit. More are quick, with a long tail of times.
    few, episodes = conditions.size((20, 300), (200, 2000))
    runs = {}
    for c, e in itertools.product(SIZES, SIZES):
        params = {**LIMIT, "n_predators": c, "n_prey": e}
        runs[c, e] = conditions.play(few, params)
        if c > 2 and runs[c, e]["all_caught"].mean() > 0.5:
            runs[c, e] = conditions.play(episodes, params)
    time, ended, caught = (  # each [escapers - 1, chasers - 1]
        np.array([[runs[c, e][name].mean() for c in SIZES] for e in SIZES])
        for name in ("time", "all_caught", "caught")
    )
    yield first_hand(
        "Two chasers rarely catch every escaper",
        f"within {SECONDS} s, in under 20% of episodes, over 1-5 escapers",
        f"{ended[:, 1].mean():.0%}; against one escaper, {ended[0, 1]:.0%}",
        ended[:, 1].mean() < 0.2,
        SLOW,
        **WALL_RUN,
    )
    yield first_hand(
        "Two chasers catch about one escaper",
        f"0.5 to 1.5, within {SECONDS} s",
        f"{caught[:, 1].mean():.2f}",
        0.5 <= caught[:, 1].mean() <= 1.5,
        SLOW,
        **WALL_RUN,
    )
    success = ended[:, 2:].min()
    yield first_hand(
        "Three or more chasers succeed",
        f"every escaper caught within {SECONDS} s in at least 90% of episodes, in each cell",
        f"{success:.0%} in the worst cell",
        success >= 0.9,
        DIRECT,
    )
    third, more = time[0, 1] - time[0, 2], time[0, 2] - time[0, 4]
    yield first_hand(
        "More than three chasers add little",
        "against one escaper, the 4th and 5th save under a tenth of what the 3rd does, "
        f"up to the limit of {SECONDS} s",
        f"2, 3 and 5 chasers take {', '.join(_time(runs[c, 1]) for c in (2, 3, 5))}",
        abs(more) < third / 10,
        SLOW,
        compared=time[0, [1, 2, 4]],
        **WALL_RUN,
    )
    able, finished = time[:, 2:], f"at least {success:.0%} caught before the limit of {SECONDS} s"
    rises = np.diff(able, axis=0) > 0
    yield first_hand(
        "Time rises with the number of escapers",
        "at 11 or more of the 12 steps, for 3-5 chasers",
        f"{rises.sum()} of 12; {finished}",
        rises.sum() >= 11,
        ONE_ESCAPER,
        compared=able,
    )
    falls = able[:, 2] < able[:, 0]
    yield first_hand(
        "Time falls with the number of chasers",
        "5 chasers are quicker than 3, against each of 1-5 escapers",
        f"{falls.sum()} of 5; {finished}",
        falls.all(),
        THREE_CHASERS,
        compared=able,
    )
    steps = able[1:, 1:] > able[:-1, :-1]
    yield first_hand(
        "Adding one of each raises the time",
        "at 7 or more of the 8 diagonal steps from 3 or 4 chasers",
        f"{steps.sum()} of 8; {finished}",
        steps.sum() >= 7,
        ONE_ESCAPER,
        compared=able,
        note="It holds against few escapers, and levels off from three. It is no clearer with "
        "`printed` or `flee` prey, or with zigzag legs that may point anywhere.",
    )
    figure, (ax,) = panels(size=(5.2, 3.8))
    notes = [[f"{t:.0f} s\n{share:.0%}" for t, share in zip(*row)] for row in zip(time, ended)]
    heatmap(ax, SIZES, SIZES, time / SECONDS, "time / limit", notes, norm="log")
    ax.set(xlabel="chasers", ylabel="escapers")
    yield Plot(
        f"Scott's Fig. 6: mean time to catch every escaper, and the share of episodes in which "
        f"that was done before the limit of {SECONDS} s. Over {episodes} episodes, or {few} for "
        "one or two chasers.",
        figure,
    )


EXPERIMENTS = [lone_chaser, cooperation, group_sizes]
