"""Cannibal locusts march by fleeing and chasing (Romanczuk, Couzin and Schimansky-Geier 2009)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine.model import Metric, Model, Role, kernels_in
from swarm_envs.engine.scenery import Arrow, Box, Scenery, Tint
from swarm_envs.escape_pursuit_v0 import senses, world
from swarm_envs.escape_pursuit_v0.params import Params
from swarm_envs.jit.structs import Memory
from swarm_envs.views.pettingzoo_env import constructors


def _rate(counts: NDArray[Any], memory: Memory, p: Params) -> NDArray[Any]:
    """For each particle and unit of time."""
    return np.asarray(counts.mean(axis=1) / (np.maximum(memory["tick"], 1) * p.dt))


def _payoff(memory: Memory, p: Params) -> NDArray[Any]:
    focal = memory["bodies"][:, : p.n_focal]
    return _rate(focal["bites"] - p.wound * focal["wounds"], memory, p)


def _scenery(memory: Any, p: Params) -> Scenery:
    velocity, centre = memory["bodies"]["velocity"][:, :2], np.full(2, p.size / 2)
    migration = velocity.mean(axis=0)
    speed = float(np.linalg.norm(migration))
    return Scenery(
        view=(centre, p.size / 2),
        body_radius=p.core_radius,
        shapes=[
            Box((0, 0), (p.size, p.size), "arena"),
            Arrow(centre, centre + migration * p.size / 4 / max(speed, 1), "marker"),
        ],
        round_bodies=True,
        tint=Tint(np.arctan2(velocity[:, 1], velocity[:, 0]), "heading", -np.pi, np.pi, "cyclic"),
        dt=p.dt,
        caption=f"migration speed {speed:.2f}, {memory['bodies']['bites'].sum()} bites",
        zones={"particle": [p.sense_range]},
    )


MODEL = Model(
    name="escape_pursuit",
    summary="Cannibal locusts flee those behind and chase those ahead, and so march",
    world=world.EscapePursuit,
    teams={"particle": Role(senses.fields, senses.observe, metric="payoff", wants="more")},
    metrics=[
        Metric.averaged(
            "migration_speed", "⟨U⟩, the length of the mean velocity", lambda p: (0, p.top_speed)
        ),
        Metric(
            "payoff",
            "mean reward of the first `n_focal` particles in unit time",
            _payoff,
            unit="1/time",
            bounds=lambda p: (-p.wound / p.dt, 1 / p.dt),
        ),
        Metric(
            "bites",
            "bites for each particle in unit time",
            lambda m, p: _rate(m["bodies"]["bites"], m, p),
            unit="1/time",
            bounds=lambda p: (0, 1 / p.dt),
        ),
    ],
    scenery=_scenery,
    state=lambda m, p: m["bodies"]["chewing"],
    **kernels_in(world),
)
parallel_env, env = constructors(MODEL.id)
