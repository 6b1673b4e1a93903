"""What a model of your own is built from. These names are stable; the modules behind them are not.

In a kernel, `world` is the `World`, `me` is the `Body` that it runs for, `obs` is that body's
`Observation`, and `scratch` is the room that a neighbour search writes its `Neighbours` to.
"""

from swarm_envs.aliases import export_old_names
from swarm_envs.engine.arena import Arena
from swarm_envs.engine.model import Metric, Model, Role
from swarm_envs.engine.params import BaseParams, ListingParams, Space, WorldParams, param
from swarm_envs.engine.scenery import Arrow, Box, Disc, Dots, Heatmap, Scenery, Tint
from swarm_envs.jit import ZERO, Span, Vec, dot, inlined, norm, unit
from swarm_envs.parts.lives import age, capture, kill, nearest, spawn, within
from swarm_envs.parts.metrics import Average, polarisation, record
from swarm_envs.parts.neighbours import Neighbour, Neighbours
from swarm_envs.parts.noise import direction, gaussian, in_box, uniform
from swarm_envs.parts.senses import (
    Field,
    Observation,
    nearest_fields,
    put,
    put_nearest,
    put_summary,
    put_vector,
    shown,
    summary_fields,
)
from swarm_envs.parts.space import offset_to, wrapped
from swarm_envs.parts.steering import accelerated, capped, turned, unit_or
from swarm_envs.parts.world import Body, World, members

__all__ = [
    "ZERO", "Arena", "Arrow", "Average", "BaseParams", "Body", "Box", "Disc", "Dots", "Field", "Heatmap",
    "ListingParams", "Metric", "Model", "Neighbour", "Neighbours", "Observation", "Role", "Scenery",
    "Space", "Span", "Tint", "Vec", "World", "WorldParams", "accelerated", "age", "capped", "capture",
    "direction", "dot", "gaussian", "in_box", "inlined", "kill", "members", "nearest", "nearest_fields",
    "norm", "offset_to", "param", "polarisation", "put", "put_nearest", "put_summary", "put_vector",
    "record", "shown", "spawn", "summary_fields", "turned", "uniform", "unit", "unit_or", "within",
    "wrapped",
]  # fmt: skip
export_old_names(globals())
