"""What an observation means in the world's units, found by comparing it with where animals are.

A field is a length or a speed divided by some scale, which the env does not declare.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies.formula import Reader
from swarm_envs.engine.worlds import Worlds
from swarm_train.explaining.imitation import Array

_LENGTHS = "distance", "radius", "centre", "offset"
_SPEEDS = "velocity", "speed"
_ROWS = 400
_FEWEST_ROWS = 20
_TICKS = 7, 13, 30  # played before each look
_FARTHER = re.compile(r"_\d+\.")  # in the name of a neighbour's field


@dataclass(frozen=True)
class Units:
    """`scales[field]` is what 1 in that field is in the world. `forward` says where that axis points."""

    scales: dict[str, float]
    forward: str | None


def measure_units(matchup: Matchup, team: str) -> Units:
    """Of the observation of `team`. A field that matches nothing known gets no scale."""
    params = matchup.params
    if getattr(params, "delay", 0):  # or what is seen would not be what is there
        params = params.model_copy(update={"delay": 0})
    matchup = Matchup(params, matchup.policies, matchup.model)
    game = matchup.start(range(max(1, _ROWS // params.population()[team])), 0)
    looks = []
    for ticks in _TICKS:
        game.advance(ticks)
        looks.append(dict(_look(game.worlds, team)))
    known = {name: np.concatenate([look[name] for look in looks]) for name in looks[0]}
    reader = Reader.of(matchup.model, team, params)
    seen, facing = known.pop("seen").astype(np.float32), known.pop("facing")

    scales: dict[str, float] = {}
    for name, size in reader.sizes.items():
        kind = "length" if name.endswith(_LENGTHS) else "speed" if name.endswith(_SPEEDS) else None
        nearest = _FARTHER.sub("_0.", name)
        if nearest != name and nearest in scales:
            scales[name] = scales[nearest]
        elif kind and size in (1, reader.dim):
            vectors = [values for key, values in known.items() if key.startswith(kind)]
            truths = [(vector * facing).sum(axis=1) for vector in vectors] * (size == reader.dim)
            truths += [np.linalg.norm(vector, axis=1) for vector in vectors] * (size == 1)
            observed = reader.field(name, seen)[:, 0].astype(float)
            share, scale = max(_ratio(truth, observed) for truth in truths)
            if share > 0.5:
                scales[name] = float(f"{scale:.4g}")

    headings = {"the way that it is going": known["speed"]}
    for kind in params.population():
        other = "other " * (kind == team)
        if f"length to {kind}" in known:
            headings[f"toward the nearest {other}{kind}"] = known[f"length to {kind}"]
    forward = (words for words, vector in headings.items() if _points_along(vector, facing))
    return Units(scales, next(forward, None))


def _look(worlds: Worlds, team: str) -> Iterator[tuple[str, Array]]:
    """For some living agents: their observations, their facing, and the vectors that they may see."""
    bodies, space = worlds.bodies(), worlds.params.space()
    world, agent = np.argwhere(bodies.alive[team])[:_ROWS].T
    rows = np.arange(len(world))
    position = bodies.positions[team][world, agent].astype(float)
    yield "seen", worlds.observe(team)[world, agent].astype(float)
    yield "facing", bodies.facing[team][world, agent].astype(float)
    yield "speed", bodies.velocities[team][world, agent].astype(float)
    yield "length to the origin", -position
    for kind, count in worlds.params.population().items():
        if count <= (kind == team):
            continue
        offsets = bodies.positions[kind][world] - position[:, None]
        if space.periodic:
            offsets -= space.size * np.rint(offsets / space.size)
        distances = np.where(bodies.alive[kind][world], np.linalg.norm(offsets, axis=2), np.inf)
        if kind == team:
            distances[rows, agent] = np.inf
        in_sight = (distances < worlds.params.sight(team))[..., None]
        for quantity, values in (("length", offsets), ("speed", bodies.velocities[kind][world])):
            mean = (values * in_sight).sum(axis=1) / np.maximum(in_sight.sum(axis=1), 1)
            yield f"{quantity} to {kind}", values[rows, distances.argmin(axis=1)]
            yield f"{quantity} to every {kind}", mean


def _ratio(truth: Array, observed: Array) -> tuple[float, float]:
    """The share of rows in which `truth` is one multiple of what is `observed`, and that multiple."""
    usable = (np.abs(observed) > 0.01) & (np.abs(observed) < 0.999)  # 1 may have been clipped
    if usable.sum() < _FEWEST_ROWS:
        return 0, 0
    ratios = truth[usable] / observed[usable]
    scale = float(np.median(ratios))
    return float((np.abs(ratios - scale) < 1e-3 * scale).mean()), scale


def _points_along(vectors: Array, facing: Array) -> bool:
    lengths = np.linalg.norm(vectors, axis=1)
    along = (vectors * facing).sum(axis=1) > 0.9999 * lengths
    return bool(lengths.any() and along[lengths > 0].mean() > 0.7)
