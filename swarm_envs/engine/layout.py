"""Lays out one world's memory, from a model and its parameters."""

import math
import os
import warnings

import numpy as np

from swarm_envs.engine.arena import ObstacleParams
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import UsageError
from swarm_envs.jit.lanes import WIDTH
from swarm_envs.jit.structs import Memory, allocate, block, block_size
from swarm_envs.parts.cell_list import COLUMNS, grid_shape

MAX_WORLD_BYTES = 2_000_000_000  # places within a world are int32


def blank_world(model: Model, params: WorldParams, n_worlds: int, paced: bool) -> Memory:
    """A world as it is just before `start`, with room for a variant's speeds if it is `paced`.

    Refuses if `n_worlds` of them would not fit.
    """
    if params.shaping and not model.potential:
        warnings.warn(f"shaping has no effect: {model.name} has no shaping reward.", stacklevel=1)
    space, counts = params.space(), list(params.population().values())
    shapes = np.array([grid_shape(count, space.dim, space.size, space.reach) for count in counts])
    n_cells, n_bodies = shapes.prod(axis=1), sum(counts)
    tables = np.where(n_cells > 0, n_cells + 1 + counts, 0)
    obstacles = {"obstacles": params.n_obstacles} if isinstance(params, ObstacleParams) else {}
    lengths = {
        "teams": len(counts),
        "bodies": n_bodies,
        "sightings": n_bodies,
        "columns": COLUMNS * (n_bodies + WIDTH) if space.columns else 0,
        "cells": int(tables.sum()),
        "history": (space.delay + 1) * n_bodies if space.delay else 0,
        "life_records": n_bodies,
        "pace_records": n_bodies * paced,
        **obstacles,
        **params.lengths(),
    }
    size = block_size(model.world, lengths)
    if size > MAX_WORLD_BYTES:
        raise UsageError(
            f"One such {model.name} world needs {size / 1e9:.1f} GB; the limit is 2 GB."
        )
    require_memory(
        size * (n_worlds + 1), f"{n_worlds:,} {model.name} worlds of {n_bodies:,} bodies"
    )

    world = allocate(block(model.world, lengths), 1)
    world["params"] = params.kernel_values()
    world["max_cycles"], world["shaping"] = params.max_cycles, params.shaping
    world["dim"], world["size"], world["delay"] = space.dim, space.size, space.delay
    if space.periodic:
        world["periodic"] = True
        world["period"], world["inverse_period"] = space.size, 1 / space.size
    teams, bodies = world["teams"][0], world["bodies"][0]
    teams["count"], teams["first"] = counts, np.cumsum(counts) - counts
    teams["n_cells"], teams["first_cell"] = n_cells, np.cumsum(tables) - tables
    teams["shape"][:, :3] = shapes
    teams["inverse_shape"][:, :3] = 1 / np.maximum(shapes, 1)
    teams["scale"][:, : space.dim] = shapes[:, : space.dim] / space.size
    bodies["index"], bodies["team"] = np.arange(n_bodies), np.repeat(range(len(counts)), counts)
    bodies["alive"], bodies["facing"][:, 0] = True, 1
    if params.sector_vision:
        ranges = [params.sector_range or params.sector_sight(team) for team in model.teams]
        teams["sector_range"][: len(ranges)] = ranges
    if isinstance(params, ObstacleParams):
        world["obstacles"]["centre"][0, :, : space.dim] = params.obstacle_centres()
        world["obstacles"]["radius"] = params.obstacle_radius
    return world


def require_memory(size: float, what: str) -> None:
    """Refuse at once what would take more than half of this machine's memory."""
    try:
        limit: float = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2
    except (AttributeError, ValueError):  # Windows does not overcommit, so NumPy's error is prompt
        limit = math.inf
    if size > limit:
        raise UsageError(
            f"{what} need {size / 1e9:,.1f} GB. The limit is half of this machine's memory, "
            f"{limit / 1e9:.1f} GB."
        )


def shape_of(memory: Memory) -> Memory:
    """A world with nothing in it but its `Shape` fields, as they are while everyone lives."""
    shape, world = allocate(memory.dtype, 1), memory[:1]
    for name in ("dim", "periodic", "delay"):
        shape[name] = world[name]
    for name in ("first", "count"):
        shape["teams"][name] = world["teams"][name]
    shape["teams"]["living"] = world["teams"]["count"]
    shape["bodies"]["team"] = world["bodies"]["team"]
    shape["bodies"]["index"] = shape["sightings"]["index"] = world["bodies"]["index"]
    return shape
