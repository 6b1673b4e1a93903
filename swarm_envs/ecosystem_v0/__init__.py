"""Wolves, sheep and grass, with energy, births and starvation (after Wilensky 1997)."""

from typing import Any

import numpy as np

from swarm_envs.ecosystem_v0 import senses, world
from swarm_envs.ecosystem_v0.params import Params
from swarm_envs.engine.model import kernels_in
from swarm_envs.kit import Box, Heatmap, Metric, Model, Role, Scenery
from swarm_envs.parts.metrics import late_mean
from swarm_envs.views.pettingzoo_env import constructors


def _scenery(memory: Any, p: Params) -> Scenery:
    low, high = np.zeros(2), np.full(2, p.size)
    green = (memory["green_at"] <= memory["tick"]).reshape(p.size, p.size)
    wolves, sheep = np.split(memory["bodies"]["alive"], [p.population()["predator"]])
    return Scenery(
        view=(high / 2, p.size / 2),
        body_radius=0.35,
        shapes=[Box(low, high, "arena"), Heatmap(0.6 * green, low, high)],
        caption=f"{wolves.sum()} wolves, {sheep.sum()} sheep",
        zones={"predator": [p.sense_range], "prey": [p.sense_range]},
    )


def _population(name: str, team: str, animals: str) -> Metric:
    """Once everyone is dead the episode ends, and the rest of its ticks count as 0."""

    def read(memory: Any, p: Params) -> Any:
        late = memory[name]["sums"][:, memory[name]["sums"].shape[1] // 2 :].sum(axis=1)
        return np.where(memory["terminated"], late / (p.max_cycles / 2), late_mean(memory, name))

    doc = f"{animals} alive (second half)"
    return Metric(name, doc, read, unit=animals, bounds=lambda p: (0, p.population()[team]))


def _most_births(p: Params) -> int:
    return p.max_cycles * sum(p.population().values())


MODEL = Model(
    name="ecosystem",
    summary="Wolves and sheep eat, breed and starve, and their numbers rise and fall",
    world=world.Ecosystem,
    teams={
        "predator": Role(senses.fields, senses.observe, metric="predators", wants="more"),
        "prey": Role(senses.fields, senses.observe, metric="prey", wants="more"),
    },
    metrics=[
        _population("predators", "predator", "wolves"),
        _population("prey", "prey", "sheep"),
        Metric("coexistence", "1 if both species last", lambda m, p: m["extinction"] == 0, True),
        Metric(
            "extinction",
            "ticks until a species dies out, else the limit",
            lambda m, p: np.where(m["extinction"], m["extinction"], m["tick"]),
            unit="ticks",
            bounds=lambda p: (0, p.max_cycles),
            cut_off="extinct",
        ),
        Metric.counted("predator_births", "wolves born", _most_births, "wolves"),
        Metric.counted("prey_births", "sheep born", _most_births, "sheep"),
        Metric.counted("lost_births", "births that found no free slot", _most_births, "births"),
    ],
    scenery=_scenery,
    state=lambda m, p: m["bodies"]["energy"],
    traits=("energy",),
    **kernels_in(world),
)
parallel_env, env = constructors(MODEL.id)
