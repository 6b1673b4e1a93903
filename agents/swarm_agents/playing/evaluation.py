"""Whole episodes, chosen beforehand, and their metrics."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized

import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.game import Game, start_game
from swarm_agents.policies.policy import Policy
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import UsageError, whole_number

Metrics = dict[str, NDArray[np.float64]]

MAX_EPISODES = 10_000_000
# Benchmarks count episodes from 0, so under any seed they never meet one of these.
TRAINING_EPISODES, VALIDATION_EPISODES = 2**40, 2**50
_BODIES_AT_ONCE = 100_000
_SLICE_SECONDS = 0.2  # how long a kernel may keep Ctrl-C and the progress bar waiting


def episode_numbers(episodes: int | Sequence[int]) -> Sequence[int]:
    """The numbers of these `episodes`, which are a count or a list."""
    if isinstance(episodes, str | bytes) or not isinstance(episodes, Sized):
        return range(whole_number("episodes", episodes, 1, MAX_EPISODES))
    if not 1 <= len(episodes) <= MAX_EPISODES:
        raise UsageError(f"episodes must list from 1 to {MAX_EPISODES:,}, not {len(episodes):,}.")
    if isinstance(episodes, range) and min(episodes[0], episodes[-1]) >= 0:
        return episodes
    return [whole_number("An episode's number", number, 0) for number in episodes]


def games(
    model: Model,
    policies: Mapping[str, Policy],
    episodes: Sequence[int],
    seed: int,
    params: WorldParams,
) -> Iterator[Game]:
    """Started games that between them hold these episodes, in order, each of a modest size."""
    at_once = max(1, _BODIES_AT_ONCE // sum(params.population().values()))
    for first in range(0, len(episodes), at_once):
        yield start_game(model, params, policies, episodes[first : first + at_once], seed)


def play_games(
    batches: Iterable[Game], episodes: int, progress: Callable[[float], None] | None
) -> Metrics:
    """Play out games that hold so many `episodes` in all. `progress` is told the fraction done."""
    done = 0
    results = []
    for game in batches:
        for fraction in play_out(game):
            if progress:
                progress((done + fraction * game.worlds.n_worlds) / episodes)
        done += game.worlds.n_worlds
        results.append(game.worlds.metrics())
    return {name: np.concatenate([result[name] for result in results]) for name in results[0]}


def play_out(game: Game) -> Iterator[float]:
    """Play every episode to its end, yielding the fraction done a few times a second."""
    worlds, ticks = game.worlds, 1
    while not worlds.finished().all():
        began = time.perf_counter()
        game.advance(ticks)
        ticks = max(
            1, min(4 * ticks, int(ticks * _SLICE_SECONDS / (time.perf_counter() - began + 1e-9)))
        )
        yield float(
            np.where(worlds.finished(), 1, worlds.memory["tick"] / worlds.params.max_cycles).mean()
        )
