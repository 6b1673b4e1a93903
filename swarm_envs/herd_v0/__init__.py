"""Why prey swarm: predator confusion (Olson et al. 2013) and the selfish herd (Olson et al. 2016)."""

from typing import Any

import numpy as np

from swarm_envs.engine.arena import Arena
from swarm_envs.engine.model import Metric, Model, Role, kernels_in
from swarm_envs.engine.scenery import Box, Dots, Scenery, Shape
from swarm_envs.herd_v0 import senses, world
from swarm_envs.herd_v0.params import Params
from swarm_envs.views.pettingzoo_env import constructors


def _scenery(memory: Any, p: Params) -> Scenery:
    shapes: list[Shape] = [Box((0, 0), (p.size, p.size), "arena")]
    if p.raids != "none" and memory["tick"] > p.raid_start:
        shapes.append(Dots([memory["raid"][:2]], p.size / 100, "marker"))
    return Scenery(
        view=(np.full(2, p.size / 2), 0.52 * p.size),
        body_radius=p.size / 160,
        shapes=shapes,
        caption=f"eaten {memory['eaten']} of {p.n_prey}",
        zones={"predator": [p.attack_range], "prey": [p.crowd_radius]},
    )


MODEL = Model(
    name="herd",
    summary="Prey with a simple retina, and attacks that a crowd can confuse or dilute",
    world=world.Herd,
    teams={
        "predator": Role(senses.fields, senses.observe, metric="lifetime", wants="less"),
        "prey": Role(senses.fields, senses.observe, metric="lifetime", wants="more"),
    },
    metrics=[
        Metric(
            "lifetime",
            "the mean ticks that a prey lives",
            lambda m, p: m["lived"] / p.n_prey,
            unit="ticks",
            bounds=lambda p: (0, p.max_cycles),
            cut_off="caught",
            share_ended=lambda metrics, p: 1 - metrics["survivors"] / p.n_prey,
        ),
        Metric(
            "survivors",
            "prey alive at the end",
            lambda m, p: m["bodies"]["alive"][:, p.n_predators :].sum(axis=1),
            unit="prey",
            bounds=lambda p: (0, p.n_prey),
        ),
        Metric.averaged(
            "crowd", "others within `crowd_radius` of a prey", lambda p: (0, p.n_prey - 1), "prey"
        ),
    ],
    scenery=_scenery,
    arena=lambda p: Arena.box(0, p.size),
    ends_without="prey",
    **kernels_in(world),
)
parallel_env, env = constructors(MODEL.id)
