"""The arena of a film of real animals, in its units. `swarm fit` makes policies for the prey."""

from typing import Any

import numpy as np

from swarm_envs.engine.arena import Arena
from swarm_envs.engine.model import Metric, Model, Role, kernels_in
from swarm_envs.engine.scenery import Box, Disc, Scenery, Shape
from swarm_envs.tank_v0 import senses, world
from swarm_envs.tank_v0.params import Params
from swarm_envs.views.pettingzoo_env import constructors


def _scenery(memory: Any, p: Params) -> Scenery:
    centre, size = (p.width / 2, p.height / 2), max(p.width, p.height)
    floors: dict[str, list[Shape]] = {
        "box": [Box((0, 0), (p.width, p.height), "arena")],
        "disc": [Disc(centre, size / 2, "arena")],
        "periodic": [],
    }
    return Scenery(
        view=None if p.arena == "periodic" else (centre, 0.53 * size),
        body_radius=size / 120,
        shapes=floors[p.arena],
        caption=f"eaten {memory['eaten']} of {p.n_prey}" if p.n_predators else "",
        zones={"predator": [p.capture_distance]},
    )


def _arena(p: Params) -> Arena:
    corner = np.array([p.width, p.height])
    if p.arena == "disc":
        return Arena(
            lambda at: np.linalg.norm(at - corner / 2, axis=-1) <= p.width / 2,
            f"within {p.width / 2:g} of ({p.width / 2:g}, {p.width / 2:g})",
        )
    return Arena(
        lambda at: np.asarray(((at >= 0) & (at <= corner)).all(axis=-1)),
        f"from (0, 0) to ({p.width:g}, {p.height:g})",
    )


MODEL = Model(
    name="tank",
    summary="Animals fitted to a film, in its arena and units, with predators if you add them",
    world=world.Tank,
    teams={
        "predator": Role(senses.fields, senses.observe, metric="time", wants="less"),
        "prey": Role(senses.fields, senses.observe, metric="time", wants="more"),
    },
    metrics=[
        Metric.duration("ticks to the last capture, else the limit", "caught"),
        Metric.counted("eaten", "prey eaten", lambda p: p.n_prey, "prey"),
        Metric.averaged("polarisation", "length of the prey's mean heading", (0, 1)),
    ],
    scenery=_scenery,
    arena=_arena,
    ends_without="prey",
    **kernels_in(world),
)
parallel_env, env = constructors(MODEL.id)
