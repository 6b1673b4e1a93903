"""Slow chasers corner a faster escaper (Janosov et al. 2017, as described by Scott 2024)."""

from typing import Any

import numpy as np

from swarm_envs.chase_v0 import senses, world
from swarm_envs.chase_v0.params import Params
from swarm_envs.engine.arena import Arena
from swarm_envs.engine.model import Metric, Model, Role, kernels_in
from swarm_envs.engine.scenery import Disc, Scenery
from swarm_envs.views.pettingzoo_env import constructors


def _scenery(memory: Any, p: Params) -> Scenery:
    centre = np.zeros(p.dim)
    return Scenery(
        view=(centre, p.arena_radius + 2 * p.wall_width),
        body_radius=p.capture_distance / 2,
        shapes=[
            Disc(centre, p.arena_radius, "arena"),
            Disc(centre, p.arena_radius, "wall", p.wall_width),
            *p.obstacle_shapes(),
        ],
        dt=p.dt,
        caption=f"caught {memory['caught']} of {p.n_prey}",
        zones={"predator": [p.capture_distance]},
    )


def _arena(p: Params) -> Arena:
    return Arena(
        lambda at: np.linalg.norm(at, axis=-1) <= p.arena_radius,
        f"within {p.arena_radius:g} of the origin",
    )


MODEL = Model(
    name="chase",
    summary="Slow chasers corner a faster escaper in a round arena",
    world=world.Chase,
    teams={
        "predator": Role(senses.fields, senses.observe, metric="time", wants="less"),
        "prey": Role(senses.fields, senses.observe, metric="time", wants="more"),
    },
    metrics=[
        Metric.duration("seconds to the last capture, else the limit", "caught", lambda p: p.dt),
        Metric.counted("caught", "prey caught", lambda p: p.n_prey, "prey"),
        Metric(
            "all_caught",
            "1 if every prey was caught",
            lambda m, p: m["caught"] == p.n_prey,
            yes_or_no=True,
        ),
    ],
    scenery=_scenery,
    arena=_arena,
    ends_without="prey",
    **kernels_in(world),
)
parallel_env, env = constructors(MODEL.id)
