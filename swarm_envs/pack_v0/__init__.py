"""Slower predators hunt one prey together (Tsutsui et al. 2024)."""

from typing import Any

from swarm_envs.engine.arena import Arena
from swarm_envs.engine.model import Metric, Model, Role, kernels_in
from swarm_envs.engine.scenery import Box, Scenery
from swarm_envs.pack_v0 import senses, world
from swarm_envs.pack_v0.params import Params
from swarm_envs.views.pettingzoo_env import constructors


def _scenery(memory: Any, p: Params) -> Scenery:
    return Scenery(
        view=((0, 0), 1.1),
        body_radius=p.capture_distance / 2,
        shapes=[Box((-1, -1), (1, 1), "arena")],
        dt=world.DT,
        zones={"predator": [p.capture_distance]},
    )


MODEL = Model(
    name="pack",
    summary="Slower predators hunt one prey together, in a square that nobody may leave",
    world=world.Pack,
    teams={
        "predator": Role(senses.fields, senses.observe, metric="success", wants="more"),
        "prey": Role(senses.fields, senses.observe, metric="success", wants="less"),
    },
    metrics=[
        Metric(
            "success",
            "1 if the prey was caught or left the square",
            lambda m, p: m["caught"] | m["prey_left"],
            yes_or_no=True,
        ),
        Metric("caught", "1 if it was caught", lambda m, p: m["caught"], yes_or_no=True),
        Metric.duration("seconds that the episode lasted", "over", lambda p: world.DT),
    ],
    scenery=_scenery,
    arena=lambda p: Arena.box(-1, 1),
    ends_without="prey",
    **kernels_in(world),
)
parallel_env, env = constructors(MODEL.id)
