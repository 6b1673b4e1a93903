"""Predators hunt a flock on a torus (Hjelm and Wreeby 2022, after Lin and Abaid 2013)."""

from typing import Any

import numpy as np

from swarm_envs.engine.model import Metric, Model, Role, kernels_in
from swarm_envs.engine.scenery import Box, Scenery
from swarm_envs.hunt_v0 import senses, world
from swarm_envs.hunt_v0.params import Params
from swarm_envs.views.pettingzoo_env import constructors


def _scenery(memory: Any, p: Params) -> Scenery:
    corner = np.full(p.dim, p.size)
    return Scenery(
        view=(corner / 2, p.size / 2),
        body_radius=p.eat_radius / 5,
        shapes=[Box(0 * corner, corner, "arena"), *p.obstacle_shapes()],
        caption=f"eaten {memory['eaten']}",
        zones={"predator": [p.bite, p.predator_range], "prey": [p.prey_range]},
    )


def _most_eaten(p: Params) -> int:
    return p.max_cycles * min(p.n_predators, p.n_prey) if p.respawn else p.n_prey


MODEL = Model(
    name="hunt",
    summary="Predators hunt a flock in a box that wraps",
    world=world.Hunt,
    teams={
        "predator": Role(senses.predator_fields, senses.observe_as_predator, "eaten", "more"),
        "prey": Role(senses.prey_fields, senses.observe_as_prey, "eaten", "less"),
    },
    metrics=[
        Metric.counted("eaten", "prey eaten", _most_eaten, "prey"),
        Metric.averaged("polarisation", "length of the prey's mean heading", (0, 1)),
        Metric.averaged(
            "coverage",
            "cells that hold a prey over the most that could; "
            "there is about one cell a prey, so a random scatter gives about 0.64",
            (0, 1),
        ),
    ],
    scenery=_scenery,
    ends_without="prey",
    **kernels_in(world),
)
parallel_env, env = constructors(MODEL.id)
