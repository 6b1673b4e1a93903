"""Prey that only avoid being touched come to flock (Li, Li and Zhao 2023)."""

from typing import Any

import numpy as np

from swarm_envs.engine.model import Metric, Model, Role, kernels_in
from swarm_envs.engine.scenery import Box, Scenery
from swarm_envs.survival_v0 import senses, world
from swarm_envs.survival_v0.params import Params
from swarm_envs.views.pettingzoo_env import constructors


def _scenery(memory: Any, p: Params) -> Scenery:
    return Scenery(
        view=(np.full(2, p.size / 2), p.size / 2),
        body_radius=p.prey_radius,
        shapes=[Box((0, 0), (p.size, p.size), "arena")],
        dt=p.dt,
        caption=f"{memory['contacts']} contacts",
        zones={"predator": [p.predator_radius], "prey": [p.prey_radius]},
    )


def _mean(name: str, doc: str) -> Metric:
    return Metric(name, doc, lambda m, p: m[name] / np.maximum(m["prey_ticks"], 1), bounds=(0, 1))


MODEL = Model(
    name="survival",
    summary="Prey that only avoid a predator's touch, in a square that wraps",
    world=world.Survival,
    teams={
        "predator": Role(senses.fields, senses.observe, metric="contacts", wants="more"),
        "prey": Role(senses.fields, senses.observe, metric="contacts", wants="less"),
    },
    metrics=[
        _mean("contacts", "the share of ticks in which a prey touches a predator"),
        _mean(
            "sparsity", "DoS: a prey's distance to the nearest other, over the greatest possible"
        ),
        _mean("alignment", "DoA: half the length of the sum of their headings; 0.64 by chance"),
    ],
    scenery=_scenery,
    move_searches=True,
    **kernels_in(world),
)
parallel_env, env = constructors(MODEL.id)
