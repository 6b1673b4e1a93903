"""Repulsion, orientation and attraction make swarms, tori and schools (Couzin et al. 2002)."""

from typing import Any

import numpy as np

from swarm_envs.couzin_v0 import senses, world
from swarm_envs.couzin_v0.params import Params
from swarm_envs.engine.model import Metric, Model, Role, kernels_in
from swarm_envs.engine.scenery import Arrow, Scenery, Tint
from swarm_envs.views.pettingzoo_env import constructors


def _scenery(memory: Any, p: Params) -> Scenery:
    bodies = memory["bodies"]
    is_prey = bodies["team"] == world.PREY
    shapes, tint = [], None
    if p.n_informed:
        tint = Tint(np.where(is_prey, bodies["informed"], np.nan), "informed")
        if len(group := bodies["position"][is_prey & bodies["alive"], : p.dim]):
            centre = group.mean(axis=0)
            shapes = [Arrow(centre, centre + p.start_radius * memory["goal"][: p.dim], "goal")]
    elif p.speed_spread:
        low, high = p.prey_speed * (1 - p.speed_spread), p.prey_speed * (1 + p.speed_spread)
        tint = Tint(np.where(is_prey, bodies["speed"], np.nan), "speed", low, high)
    return Scenery(
        view=None,
        body_radius=p.inner_range / 2,
        shapes=shapes,
        tint=tint,
        dt=p.dt,
        caption=f"eaten {memory['eaten']} of {p.n_prey}" if p.n_predators else "",
        zones={
            "predator": [p.capture_distance],
            "prey": [p.inner_range, p.middle_range, p.prey_range],
        },
    )


MODEL = Model(
    name="couzin",
    summary="Three zones make a swarm, a torus or a school, which a predator hunts",
    world=world.Couzin,
    teams={
        "predator": Role(
            senses.predator_fields, senses.observe_as_predator, metric="eaten", wants="more"
        ),
        "prey": Role(senses.prey_fields, senses.observe_as_prey, metric="eaten", wants="less"),
    },
    metrics=[
        Metric.counted("eaten", "prey eaten", lambda p: p.n_prey, "prey"),
        Metric.averaged("polarisation", "length of the prey's mean heading", (0, 1)),
        Metric.averaged(
            "milling", "length of the mean of (unit offset from the centroid) × heading", (0, 1)
        ),
        Metric.averaged(
            "accuracy", "cosine between the group's velocity and the informed direction", (-1, 1)
        ),
    ],
    scenery=_scenery,
    state=lambda m, p: np.hstack(
        [
            m["goal"][:, : p.dim],
            np.maximum(m["bodies"]["busy_until"][:, : p.n_predators] - m["tick"][:, None], 0)
            * p.dt,
        ]
    ),
    ends_without="prey",
    traits=("speed", "informed"),
    **kernels_in(world),
)
parallel_env, env = constructors(MODEL.id)
