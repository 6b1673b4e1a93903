"""Measures of how teams move, which explain a result. They are sampled as the game is played."""

import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from swarm_agents.playing.evaluation import Metrics, games, play_out
from swarm_agents.playing.game import Game
from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies.controller import Controller
from swarm_envs.engine.model import Model
from swarm_envs.engine.phase import Phase
from swarm_envs.jit import ZERO, Float64, Span, Struct, Vec, dot, inlined, norm, unit
from swarm_envs.jit.access import at
from swarm_envs.jit.structs import Memory, allocate, block, fields
from swarm_envs.parts.metrics import polarisation
from swarm_envs.parts.neighbours import Neighbours, nearest
from swarm_envs.parts.steering import angle_between
from swarm_envs.parts.world import Body, World, members

EVERY = 10  # ticks between samples
PREFIX = "behaviour:"  # marks these measures among a matchup's metrics
_RING = 8  # the nearest pursuers that count toward encirclement


class Measure(NamedTuple):
    """What one measure is `about`, and the `limits` of its values."""

    about: str
    limits: tuple[float, float]


_MEASURES = {
    "encirclement": Measure(
        "0 when the nearest pursuers all lie one way from their quarry, and 1 when their directions cancel",
        (0, 1),
    ),
    "spacing": Measure("the distance to the nearest team-mate", (0, math.inf)),
    "polarisation": Measure("the length of the team's mean heading", (0, 1)),
    "turning": Measure("degrees a tick", (0, 180)),
    "at_wall": Measure("the share of time spent in the outer tenth of the arena", (0, 1)),
}


def measure(column: str) -> Measure:
    """That of a column such as `prey.spacing`."""
    return _MEASURES[column.rpartition(".")[2]]


def explanation(columns: Iterable[str]) -> str:
    """What these columns mean."""
    meanings = {column.rpartition(".")[2]: measure(column).about for column in columns}
    text = " ".join(f"{name}: {about}." for name, about in meanings.items())
    return f"{text} All are means over whole episodes, sampled every {EVERY} ticks."


class _Mean(Struct):
    total: Float64
    samples: Float64


class _TeamMeans(Struct):
    spacing: _Mean
    polarisation: _Mean
    turning: _Mean
    at_wall: _Mean


class _Log(Struct):
    encirclement: _Mean
    teams: Span[_TeamMeans]
    velocities: Span[Vec]  # a tick before the sample


@inlined
def _add(mean: _Mean, value: float) -> None:
    mean.total += value
    mean.samples += 1


@inlined
def encirclement(pursuers: Neighbours) -> float:
    """0 when they all lie the same way, 1 when their directions cancel."""
    directions = ZERO
    for pursuer in pursuers:
        directions += unit(pursuer.offset)
    return max(0.0, 1 - norm(directions) / len(pursuers))


@inlined
def _sample(world: World, me: Body, log: _Log, scratch: Neighbours) -> None:
    means, before = log.teams[me.team], log.velocities[me.index]
    for mate in nearest(world, me, me.team, 1, math.inf, scratch):
        _add(means.spacing, math.sqrt(mate.distance_squared))
    if dot(before, before) > 0 and dot(me.velocity, me.velocity) > 0:
        _add(means.turning, math.degrees(angle_between(before, me.velocity)))
    if me.team == 1 and world.teams[0].living > 1:
        _add(log.encirclement, encirclement(nearest(world, me, 0, _RING, math.inf, scratch)))


@inlined
def _no_wall(world: Any, me: Any) -> bool:
    return False


@functools.cache
def _watcher(model: Model) -> Phase:
    at_wall = model.at_wall or _no_wall

    @inlined
    def watch(world: Any, data: int, scratch: Neighbours, part: int, parts: int) -> None:
        log = at(_Log, data)
        if world.tick % EVERY == 0:
            for body in world.bodies:
                log.velocities[body.index] = body.velocity
        elif world.tick % EVERY == 1:
            for team in range(len(log.teams)):
                if world.teams[team].living > 1:
                    _add(log.teams[team].polarisation, polarisation(world, team))
                for me in members(world, team):
                    if me.alive:
                        _sample(world, me, log, scratch)
                        _add(log.teams[team].at_wall, at_wall(world, me))

    return Phase(model.world, watch, f"{model.name}'s measures of behaviour")


def _read(model: Model, log: Memory) -> Metrics:
    means = {"encirclement": log["encirclement"]} if len(model.teams) > 1 else {}
    for number, team in enumerate(model.teams):
        for name in fields(_TeamMeans):
            if name != "at_wall" or model.at_wall:
                means[f"{team}.{name}"] = log["teams"][name][:, number]
    with np.errstate(invalid="ignore"):
        return {name: mean["total"] / mean["samples"] for name, mean in means.items()}


def play_watched(matchup: Matchup, episodes: int, seed: int) -> Metrics:
    """Each episode's metrics and behaviour. A measure that an episode never defines is NaN."""
    model = matchup.model
    results = []
    for game in games(model, matchup.policies, range(episodes), seed, matchup.params):
        worlds = game.worlds
        lengths = {"teams": len(model.teams), "velocities": worlds.memory["bodies"].shape[1]}
        log = allocate(block(_Log, lengths), worlds.n_worlds)
        watcher = Controller(log, [(_watcher(model.base), log)])
        for _ in play_out(Game(worlds, [*game.controllers, watcher])):
            pass
        results.append(worlds.metrics() | {PREFIX + n: v for n, v in _read(model, log).items()})
    return {name: np.concatenate([result[name] for result in results]) for name in results[0]}
