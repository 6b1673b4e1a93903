"""Animals that a user has placed, about which any policy can be asked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from swarm_envs.engine import placement
from swarm_envs.engine.batch import Batch, make_batch
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model


def place(
    env: str | Model,
    positions: Mapping[str, Any],
    velocities: Mapping[str, Any] | None = None,
    **params: Any,
) -> Batch:
    """A batch of `env`, with any of its `params`, whose animals are placed for a policy's `predict`.

    `positions` and `velocities` are `{"prey_0": [dim]}` or `{"prey": [agent, dim]}`, in the world's
    axes and units. One more axis in front lists several scenes, and each becomes a world. Whatever
    is not given is, in every scene, as at the start of episode 0 of seed 0.
    """
    model = find_model(env)
    options = {"positions": positions, "velocities": {} if velocities is None else velocities}
    teams = model.params.parse(params).population()
    scenes = [
        len(values)
        for given in options.values()
        if isinstance(given, Mapping)
        for name, values in given.items()
        if np.array(values, object).ndim == 2 + (name in teams)
    ]
    batch = make_batch(model, max([1, *scenes]), 0, **params)
    placed = placement.from_options(model, batch.params, options, batch.n_worlds)
    batch.start(np.zeros(batch.n_worlds, np.uint64), placed=placed)
    return batch
