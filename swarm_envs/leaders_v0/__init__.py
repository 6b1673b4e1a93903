"""Whoever is in front leads, for as long as it stays there (Foster 2022)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine.model import Metric, Model, Role, kernels_in
from swarm_envs.engine.scenery import Box, Disc, Scenery, Tint
from swarm_envs.jit.structs import Memory
from swarm_envs.leaders_v0 import senses, world
from swarm_envs.leaders_v0.params import Params
from swarm_envs.views.pettingzoo_env import constructors


def _turnover(memory: Memory, p: Params) -> NDArray[Any]:
    bodies = memory["bodies"]
    seconds_led = np.maximum(bodies["ticks_led"].sum(axis=1), 1) * p.dt
    return np.asarray(bodies["times_deposed"].sum(axis=1) / seconds_led)


def _state(memory: Memory, p: Params) -> NDArray[Any]:
    return np.concatenate([memory["goal"][:, :2], memory["bodies"]["leader_factor"]], axis=1)


def _scenery(memory: Any, p: Params) -> Scenery:
    influence = memory["bodies"]["influence"]
    return Scenery(
        view=(np.full(2, p.size / 2), p.size / 2),
        body_radius=p.repulsion_radius / 3,
        shapes=[
            Box((0, 0), (p.size, p.size), "arena"),
            Disc(memory["goal"][:2], p.size / 50, "goal"),
        ],
        tint=Tint(influence, f"leader factor ^ {p.leader_rarity:g}"),
        dt=p.dt,
        caption=f"{p.preset}, {(influence > world.LEADING).sum()} leading",
        zones={"particle": [p.repulsion_radius, p.orientation_radius, p.attraction_radius]},
    )


MODEL = Model(
    name="leaders",
    summary="Leadership passes to whoever is in front: schools, ants, bees and patches",
    world=world.Leaders,
    teams={"particle": Role(senses.fields, senses.observe, metric="guidance", wants="more")},
    metrics=[
        Metric.averaged(
            "guidance",
            "over the informed: share of the others in sight × nearness to the goal",
            (0, 1),
        ),
        Metric.averaged("polarisation", "length of the mean heading", (0, 1)),
        Metric.averaged(
            "milling", "length of the mean of unit offset from the centroid × heading", (0, 1)
        ),
        Metric.averaged(
            "local_alignment", "mean cosine with those in sight, over those who see any", (-1, 1)
        ),
        Metric(
            "leader_turnover",
            "leads lost for each second of leading (Λ^α > 0.5)",
            _turnover,
            unit="1/s",
            bounds=lambda p: (0, 1 / p.dt),
        ),
    ],
    scenery=_scenery,
    state=_state,
    **kernels_in(world),
)
parallel_env, env = constructors(MODEL.id)
