"""Walking, aggregation and alignment in one dimension (after Sumpter's lecture slides)."""

import math
from typing import Any

from swarm_envs.engine.model import Metric, Model, Role, kernels_in
from swarm_envs.engine.scenery import Scenery, Tint
from swarm_envs.ring_v0 import senses, world
from swarm_envs.ring_v0.params import Params
from swarm_envs.views.pettingzoo_env import constructors


def _scenery(memory: Any, p: Params) -> Scenery:
    u = memory["bodies"]["velocity"][:, 0] / p.speed
    return Scenery(
        view=([p.size / 2], p.size / 2),
        body_radius=p.size / 300,
        tint=Tint(u, "u", -1.5, 1.5, "diverging"),
        caption=f"mean u {u.mean():+.2f}, reversals {memory['reversals']}",
        zones={"particle": [p.radius]},
    )


MODEL = Model(
    name="ring",
    summary="Particles on a ring walk, aggregate or align, like marching locusts",
    world=world.Ring,
    teams={"particle": Role(senses.fields, senses.observe, metric="polarisation", wants="more")},
    metrics=[
        Metric.averaged(
            "alignment", "the magnitude of mean u", lambda p: (0, p.top_speed / p.speed)
        ),
        Metric.averaged(
            "signed_alignment",
            "mean u, with its sign",
            lambda p: (-p.top_speed / p.speed, p.top_speed / p.speed),
        ),
        Metric.averaged("polarisation", "the magnitude of the mean sign of u", (0, 1)),
        Metric.counted(
            "reversals",
            f"times that mean u passed between -{world.ORDERED} and {world.ORDERED}, from the start",
            lambda p: p.max_cycles,
        ),
        Metric.averaged(
            "aggregation",
            "others within `radius`, over the number in a uniform crowd",
            (0, math.inf),
        ),
    ],
    scenery=_scenery,
    **kernels_in(world),
)
parallel_env, env = constructors(MODEL.id)
