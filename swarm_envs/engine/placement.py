"""Positions and velocities that a user chooses for the start of an episode."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine.bodies import spans
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import UsageError, unknown
from swarm_envs.jit.structs import Memory

_OPTIONS = {"positions": "position", "velocities": "velocity"}


@dataclass(frozen=True)
class Placement:
    """Checked `values`[world, body, dim] for the `field` of some `bodies`."""

    field: str
    bodies: slice
    values: NDArray[np.float64]

    def write(self, memory: Memory, worlds: Any) -> None:
        """Into these `worlds` of `memory`. A body that is given a velocity faces that way."""
        bodies, where = memory["bodies"], (worlds, self.bodies, slice(self.values.shape[-1]))
        bodies[self.field][where] = self.values
        if self.field == "velocity":
            speed = np.linalg.norm(self.values, axis=-1, keepdims=True)
            heading = self.values / np.maximum(speed, 1e-30)
            bodies["facing"][where] = np.where(speed > 0, heading, bodies["facing"][where])


def from_options(
    model: Model, params: WorldParams, options: Mapping[str, Any] | None, n_worlds: int
) -> list[Placement]:
    """What `reset(options=...)` asks for, in `n_worlds` worlds of `model` with `params`."""
    if not isinstance(options, Mapping | None):
        raise UsageError(f"The options of reset are a dict, not {options!r:.60}.")
    placements = []
    for key, given in (options or {}).items():
        if key in _OPTIONS:
            placements += checked(model, params, _OPTIONS[key], given, n_worlds)
        else:  # PettingZoo's own test passes a meaningless one
            advice = "Give a parameter when you make the env." * (key in type(params).model_fields)
            message = f"reset ignores options[{key!r}]: it knows {' and '.join(_OPTIONS)}. {advice}"
            warnings.warn(message.strip(), stacklevel=3)
    return placements


def checked(
    model: Model, params: WorldParams, field: str, given: Any, n_worlds: int
) -> list[Placement]:
    """From `{agent: [dim]}` or `{team: [agent, dim]}`, which may start with a world axis."""
    if not isinstance(given, Mapping):
        raise UsageError(
            f"Each {field} is given under an agent's or team's name, not as {given!r:.60}."
        )
    placements, arena = [], model.arena_for(params)
    for name, numbers in given.items():
        bodies, shape = _find(params, name)
        try:
            values = np.asarray(numbers)
        except ValueError:
            values = np.empty(0, object)
        if values.dtype.kind not in "fiu" or values.shape not in (shape, (n_worlds, *shape)):
            raise UsageError(
                f"The {field} of {name} must be numbers of shape {shape}, not {numbers!r:.60}."
            )
        values = values.astype(float).reshape(-1, bodies.stop - bodies.start or 1, shape[-1])
        if not (np.abs(values) < 1e9).all():
            raise UsageError(
                f"The {field} of {name} must be finite and below 1e9, not {numbers!r:.60}."
            )
        if field == "position" and not (inside := arena.contains(values)).all():
            raise UsageError(
                f"The position {values[~inside][0].tolist()} of {name} is outside the arena. "
                f"It must be {arena.description}."
            )
        placements += [Placement(field, bodies, values)] if values.size else []
    return placements


def _find(params: WorldParams, name: Any) -> tuple[slice, tuple[int, ...]]:
    """The bodies that a team's or an agent's name stands for, and the shape of their vectors."""
    teams, counts, dim = spans(params), params.population(), params.space().dim
    if name in teams:
        return teams[name], (counts[name], dim)
    team, _, number = str(name).rpartition("_")
    if number.isdecimal() and int(number) < counts.get(team, 0):
        body = teams[team].start + int(number)
        return slice(body, body + 1), (dim,)
    agents = (f"{team}_{n}" for team, count in counts.items() for n in range(min(count, 1000)))
    raise unknown("agent or team", name, [*teams, *agents])
