"""Prey leave their nest to gather food while predators hunt them (Scott 2024, §4)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine.arena import Arena
from swarm_envs.engine.model import Metric, Model, Role, kernels_in
from swarm_envs.engine.scenery import Box, Disc, Dots, Scenery
from swarm_envs.forage_v0 import senses, world
from swarm_envs.forage_v0.params import Params
from swarm_envs.jit.structs import Memory
from swarm_envs.views.pettingzoo_env import constructors


def _scenery(memory: Any, p: Params) -> Scenery:
    corner, items, bodies = np.full(2, p.half_size), memory["items"], memory["bodies"]
    lying = items["position"][items["lying"], :2]
    carried = bodies["position"][bodies["load"] != world.NOTHING, :2]
    return Scenery(
        view=(0 * corner, 1.02 * p.half_size),
        body_radius=p.half_size / 70,
        shapes=[
            Box(-corner, corner, "arena"),
            *p.obstacle_shapes(),
            Disc(memory["nest"][:2], p.nest_radius, "shelter"),
            Dots(np.concatenate([lying, carried]), p.half_size / 80, "food"),
        ],
        dt=p.dt,
        caption=f"food {memory['food']} of {p.n_food}, caught {memory['caught']} of {p.n_prey}",
        zones={"predator": [p.capture_distance], "prey": [p.prey_range]},
    )


def _state(memory: Memory, p: Params) -> NDArray[Any]:
    items, loads = memory["items"], memory["bodies"]["load"][:, p.n_predators :]
    parts = memory["nest"][:, :2], items["position"][..., :2], items["lying"], loads
    return np.concatenate([part.reshape(len(memory), -1) for part in parts], axis=1)


MODEL = Model(
    name="forage",
    summary="Prey leave their nest to gather food while predators hunt them",
    world=world.Forage,
    teams={
        "predator": Role(
            senses.predator_fields, senses.observe_as_predator, "predator_win", "more"
        ),
        "prey": Role(senses.prey_fields, senses.observe_as_prey, "prey_win", "more"),
    },
    metrics=[
        Metric(
            "predator_win",
            "1 if every prey was caught",
            lambda m, p: m["caught"] == p.n_prey,
            yes_or_no=True,
        ),
        Metric(
            "prey_win",
            "1 if all the food was collected",
            lambda m, p: m["food"] == p.n_food,
            yes_or_no=True,
        ),
        Metric.duration("seconds to either win, else the limit", "won", lambda p: p.dt),
        Metric.counted("food", "items collected", lambda p: p.n_food, "items"),
        Metric.counted("caught", "prey caught", lambda p: p.n_prey, "prey"),
    ],
    scenery=_scenery,
    state=_state,
    arena=lambda p: Arena.box(-p.half_size, p.half_size),
    ends_without="prey",
    **kernels_in(world),
)
parallel_env, env = constructors(MODEL.id)
