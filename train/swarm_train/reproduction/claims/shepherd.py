"""Strömbom et al. (2014). Every claim is second-hand."""

import math

import numpy as np

from swarm_agents.playing.game import Game
from swarm_envs.shepherd_v0.params import Params
from swarm_train.common.plots import COLOURS, band, panels
from swarm_train.common.statistics import proportion_interval
from swarm_train.reproduction.claims._measures import Array
from swarm_train.reproduction.experiment import Conditions, Control, Findings, Plot, second_hand

HALTED, COLLECTING, DRIVING = range(3)

ONE_NEIGHBOUR = Control("each sheep follows only the nearest", {"sheep.neighbours": 1})
ONE_FLOCK = Control("each sheep follows all the others, whatever n is", {"sheep.neighbours": 1000})
DRIVES_ONLY = Control("the dog never collects", {"dog.collects": False})


def _lower(size: int) -> float:
    return 3 * math.log2(size)


def _upper(size: int) -> float:
    return 0.53 * size


def whole_flock(conditions: Conditions) -> Findings:
    episodes = conditions.size(30, 50)
    sizes = conditions.size([2, 5, 10, 20, 50, 100, 150], list(range(2, 151)))
    runs = [conditions.play(episodes, {"n_sheep": n, "sheep.neighbours": n - 1}) for n in sizes]
    success = np.array([run["success"] for run in runs])
    yield second_hand(
        "The dog always succeeds when each sheep follows all the others (n = N - 1)",
        f"every episode, within 8000 ticks, for N from {sizes[0]} to {sizes[-1]}",
        f"{success.sum():.0f} of {success.size}",
        success.all(),
        ONE_NEIGHBOUR,
    )


def _counts(size: int, full: bool) -> list[int]:
    """Array of n: a small one, the two lines, two between them, and one well above."""
    low, high = math.floor(_lower(size)), math.ceil(_upper(size))
    between = np.linspace(low, high, 4).round().astype(int).tolist()
    return list(range(1, size)) if full else [low // 3, *between, (high + size) // 2]


def neighbours(conditions: Conditions) -> Findings:
    episodes = conditions.size(12, 50)
    sizes = conditions.size([50, 75, 100], [50, 75, 100, 125, 150])
    figure, (curves, plane) = panels(2)
    below, split, edge, above = [], [], [], []
    for size in sizes:
        counts = np.array(_counts(size, conditions.full))
        runs = conditions.grid(episodes, {"n_sheep": size}, {"sheep.neighbours": counts})
        success = runs["success"]
        rates, small = success.mean(axis=1), counts <= _lower(size)
        below.append(rates[small].mean())
        split.append(runs["scattered"][small].mean())
        above.append(rates[counts >= _upper(size)].mean())
        edge.append(rates[small][-1])
        band(curves, counts, rates, [proportion_interval(row) for row in success], f"N = {size}")
        dots = plane.scatter(np.full(len(counts), size), counts, c=rates, vmin=0, vmax=1)
    flocks = f"N = {', '.join(map(str, sizes))}"
    yield second_hand(
        "It fails at small n, where the flock splits",
        f"up to n = 3 log₂N, under 20% succeed and most ticks are scattered, for each of {flocks}",
        f"at most {max(below):.0%} succeed; at least {min(split):.0%} of ticks are scattered",
        max(below) < 0.2 and min(split) > 0.5,
        ONE_FLOCK,
    )
    yield second_hand(
        "The transition lies between n = 3 log₂N and 0.53 N",
        f"success is under a half at 3 log₂N, and at least 90% from 0.53 N, for {flocks}",
        f"at most {max(edge):.0%} at the first; at least {min(above):.0%} from the second",
        max(edge) < 0.5 and min(above) >= 0.9,
        ONE_FLOCK,
    )
    span = range(sizes[0] - 10, sizes[-1] + 11)
    plane.plot(span, [_upper(size) for size in span], label="0.53 N")
    plane.plot(span, [_lower(size) for size in span], label="3 log₂N", linestyle="--")
    plane.legend(frameon=False, fontsize="small")
    plane.set(xlabel="sheep, N", ylabel="neighbours, n")
    figure.colorbar(dots, ax=plane, label="success")
    curves.set(xlabel="neighbours, n", ylabel="success")
    yield Plot(f"Strömbom et al. (2014): success over N and n, in {episodes} episodes.", figure)


def _plane(vectors: Array) -> Array:
    """As complex numbers."""
    return np.asarray(vectors[..., 0] + 1j * vectors[..., 1])


def _watch(game: Game) -> tuple[Array, Array, Array]:
    """[tick, world]: the first dog's job, its place and the flock's centre.

    The job is read from where the dog heads, not from the flock, so a dog that ignores it shows.
    """
    worlds, p = game.worlds, game.worlds.params
    assert isinstance(p, Params)
    dog, ticks = worlds.memory["bodies"][:, 0], []
    while (playing := ~worlds.finished()).any():
        place, facing = _plane(dog["position"]), _plane(dog["facing"])
        centre, straggler = _plane(worlds.memory["centre"]), _plane(worlds.memory["straggler"])
        collecting = straggler + p.personal_space * np.exp(1j * np.angle(straggler - centre))
        driving = centre + p.driving_distance * np.exp(1j * np.angle(centre))
        game.advance(1)
        way = facing * _plane(dog["action"])
        misses = [abs(np.angle((aim - place) * way.conj())) for aim in (collecting, driving)]
        job = np.where(misses[0] < misses[1], COLLECTING, DRIVING)
        ticks.append((np.where(playing & (way != 0), job, HALTED), place, centre))
    jobs, places, centres = map(np.array, zip(*ticks, strict=True))
    return jobs, places, centres


def _returns(jobs: Array) -> int:
    """How often the dog went back from driving to collecting."""
    return int((np.diff(jobs[jobs != HALTED]) == COLLECTING - DRIVING).sum())


def alternation(conditions: Conditions) -> Findings:
    episodes = conditions.size(40, 200)
    game = conditions.start(episodes, {"n_sheep": 100, "sheep.neighbours": 53})
    jobs, places, centres = _watch(game)
    returns = np.array([_returns(episode) for episode in jobs.T])
    alternating = ((jobs == COLLECTING).any(axis=0) & (jobs == DRIVING).any(axis=0)).mean()
    yield second_hand(
        "The dog alternates between driving and collecting",
        "at N = 100 and n = 53, it does both in 90% of episodes, and returns to collecting in most",
        f"both in {alternating:.0%}; it returns in {(returns > 0).mean():.0%}, "
        f"a median of {np.median(returns):.0f} times",
        alternating >= 0.9 and (returns > 0).mean() > 0.5,
        DRIVES_ONLY,
        fitted=True,
        note="n was chosen at the edge of the transition. At n = N - 1 the dog does both jobs too, "
        "but in most episodes a gathered flock stays gathered.",
    )
    shown = np.argsort(returns, kind="stable")[episodes // 2]
    figure, (ax,) = panels(size=(4.6, 4.4))
    ax.plot(centres[:, shown].real, centres[:, shown].imag, color=COLOURS[-1], label="flock")
    for job, label in ((DRIVING, "dog driving"), (COLLECTING, "dog collecting")):
        path = places[jobs[:, shown] == job, shown]
        ax.plot(path.real, path.imag, ".", markersize=2, label=label)
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    ax.legend(frameon=False, fontsize="small", markerscale=4)
    yield Plot("Driving and collecting, in the episode with the median number of returns.", figure)


EXPERIMENTS = [whole_flock, neighbours, alternation]
