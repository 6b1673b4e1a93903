"""Particles align with their neighbours, against noise (Vicsek et al. 1995, after Scott 2024)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine.arena import Arena
from swarm_envs.engine.model import Metric, Model, Role, kernels_in
from swarm_envs.engine.scenery import Box, Heatmap, Scenery, Shape, Tint
from swarm_envs.jit.structs import Memory
from swarm_envs.parts.metrics import late_mean
from swarm_envs.vicsek_v0 import rewards, senses, world
from swarm_envs.vicsek_v0.params import Params
from swarm_envs.views.pettingzoo_env import constructors


def _trails(memory: Memory, p: Params) -> NDArray[Any]:
    """From 0 to 1; a half where a particle passes in one tick out of ten."""
    return np.asarray(memory["trails"] / (memory["trails"] + 0.1 / p.evaporation))


def _scenery(memory: Any, p: Params) -> Scenery:
    low, high = np.zeros(p.dim), np.full(p.dim, p.size)
    shapes: list[Shape] = [Box(low, high, "arena")]
    if p.pheromone and p.dim == 2:
        shapes.append(Heatmap(_trails(memory, p).reshape(p.trail_cells, -1), low, high))
    facing = memory["bodies"]["facing"]
    return Scenery(
        view=(high / 2, p.size / 2),
        body_radius=p.body_radius,
        shapes=shapes,
        tint=Tint(np.arctan2(facing[:, 1], facing[:, 0]), "heading", -math.pi, math.pi, "cyclic"),
        caption=f"polarisation {np.linalg.norm(facing.mean(axis=0, dtype=float)):.2f}",
        zones={"particle": [p.search_radius] if math.isfinite(p.search_radius) else []},
    )


def _score(memory: Memory, p: Params) -> NDArray[np.float64]:
    if p.reward == "alignment":
        return late_mean(memory, "local_alignment")
    return 0 - late_mean(memory, "neighbour_loss")


MODEL = Model(
    name="vicsek",
    summary="Particles align with their neighbours, against noise",
    world=world.Vicsek,
    teams={"particle": Role(senses.fields, senses.observe, metric="score", wants="more")},
    metrics=[
        Metric.averaged("polarisation", "the length of the mean heading (Eq. 4)", (0, 1)),
        Metric.averaged(
            "aggregation",
            "others within `radius`, over the number in a uniform crowd",
            (0, math.inf),
        ),
        Metric.averaged(
            "neighbours", "how many a particle perceives", lambda p: (0, p.n_particles - 1)
        ),
        Metric.averaged(
            "local_alignment", "the mean cosine with a neighbour's heading; 0 when alone", (-1, 1)
        ),
        Metric.averaged(
            "neighbour_loss", "the share of ticks that leave fewer within `radius`", (0, 1)
        ),
        Metric(
            "score",
            "reward a tick: `local_alignment`, or minus `neighbour_loss`",
            _score,
            bounds=lambda p: (-1, 1 if p.reward == "alignment" else 0),
        ),
    ],
    scenery=_scenery,
    state=_trails,
    arena=lambda p: Arena.box(0, p.size),
    **kernels_in(world, rewards),
)
parallel_env, env = constructors(MODEL.id)
