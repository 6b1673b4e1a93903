"""A dog collects a flock and drives it to a goal (Strömbom et al. 2014)."""

import math
from typing import Any

import numpy as np

from swarm_envs.engine.model import Metric, Model, Role, kernels_in
from swarm_envs.engine.scenery import Arrow, Box, Disc, Scenery, Tint
from swarm_envs.shepherd_v0 import senses, world
from swarm_envs.shepherd_v0.params import Params
from swarm_envs.views.pettingzoo_env import constructors


def _scenery(memory: Any, p: Params) -> Scenery:
    """The ring is f(N), and the arrow is the job: a straggler to collect, or a flock to drive."""
    positions, centre, goal = memory["bodies"]["position"][:, :2], memory["centre"][:2], np.zeros(2)
    low, high = np.minimum(positions.min(axis=0), 0), np.maximum(positions.max(axis=0), p.size)
    half = 0.6 * float((high - low).max())
    outside = np.linalg.norm(positions - centre, axis=1) > p.flock_radius
    outside[: p.n_dogs] = False
    scattered = memory["scattered"]
    job = (
        Arrow(memory["straggler"][:2], centre, "marker")
        if scattered
        else Arrow(centre, goal, "goal")
    )
    return Scenery(
        view=((low + high) / 2, half),
        body_radius=p.personal_space / 2,
        shapes=[
            Box(goal, np.full(2, p.size), "arena"),
            Disc(goal, p.goal_radius, "goal"),
            Disc(centre, p.flock_radius, "marker", half / 200),
            job,
        ],
        tint=Tint(np.where(outside, 1, np.nan), "straggler"),
        caption="scattered: collect" if scattered else "gathered: drive",
        zones={"dog": [p.alarm_range], "sheep": [p.personal_space]},
    )


MODEL = Model(
    name="shepherd",
    summary="A dog collects a flock of sheep and drives it to a corner",
    world=world.Shepherd,
    teams={
        "dog": Role(senses.dog_fields, senses.observe_as_dog, metric="time", wants="less"),
        "sheep": Role(senses.sheep_fields, senses.observe_as_sheep, metric="grazed", wants="more"),
    },
    metrics=[
        Metric("success", "1 if the flock arrived", lambda m, p: m["home"], yes_or_no=True),
        Metric.duration("ticks until the flock arrives, else the limit", "home"),
        Metric(
            "remaining",
            "the centre's last distance from the goal",
            lambda m, p: np.linalg.norm(m["centre"], axis=1),
            bounds=(0, math.inf),
        ),
        Metric(
            "spread",
            "the last root mean square distance from the centre",
            lambda m, p: m["spread"],
            bounds=(0, math.inf),
        ),
        Metric(
            "scattered",
            "share of ticks with a sheep beyond f(N), in which the scripted dog collects",
            lambda m, p: m["scattered_ticks"] / np.maximum(m["tick"], 1),
            bounds=(0, 1),
        ),
        Metric.counted("relapses", "times that a gathered flock scattered", lambda p: p.max_cycles),
        Metric(
            "grazed",
            "a sheep's total intake, on average",
            lambda m, p: m["grazed"] / p.n_sheep,
            bounds=lambda p: (0, p.max_cycles),
        ),
    ],
    scenery=_scenery,
    state=lambda m, p: m["bodies"]["heading"][..., :2],
    ends_without="sheep",
    **kernels_in(world),
)
parallel_env, env = constructors(MODEL.id)
