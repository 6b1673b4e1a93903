"""Mosh pits and circle pits (Silverberg, Bierbaum, Sethna and Cohen 2013)."""

import math

import numpy as np

from swarm_envs.engine.model import Metric, Model, Role, kernels_in
from swarm_envs.moshpit_v0 import senses, world
from swarm_envs.moshpit_v0.scenery import scenery
from swarm_envs.parts.metrics import late_mean
from swarm_envs.views.pettingzoo_env import constructors

MODEL = Model(
    name="moshpit",
    summary="Dancers in a packed crowd make a mosh pit or a circle pit",
    world=world.Moshpit,
    teams={"dancer": Role(senses.fields, senses.observe, metric="milling", wants="more")},
    metrics=[
        Metric.averaged(
            "milling",
            "size of the dancers' mean of unit offset from their periodic centre × heading",
            (0, 1),
        ),
        Metric(
            "angular_momentum",
            "size of `signed_angular_momentum`",
            lambda m, p: np.abs(late_mean(m, "angular_momentum")),
            bounds=(0, math.inf),
        ),
        Metric(
            "signed_angular_momentum",
            "a dancer's mean, about that centre; positive is anticlockwise",
            lambda m, p: late_mean(m, "angular_momentum"),
        ),
        Metric.averaged(
            "segregation",
            "0 if dancers' neighbours within 4 are a random draw, 1 if all are dancers",
            lambda p: (min((1 - p.n_dancers) / max(p.n_passive, 1), 0), 1),
        ),
    ],
    scenery=scenery,
    move_searches=True,
    **kernels_in(world),
)
parallel_env, env = constructors(MODEL.id)
