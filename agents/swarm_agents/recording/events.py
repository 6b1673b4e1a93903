"""Captures, deaths and births: noted while episodes are played, and given as a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from swarm_envs.drawing.frame import TRAIT, Array, WorldInfo, named, traits_of
from swarm_envs.engine.worlds import Worlds
from swarm_envs.parts.lives import NOBODY

_KINDS = np.array(["capture", "death", "birth"])
_CAPTURE, _DEATH, _BIRTH = range(3)
_NUMBERS = "episode", "tick", "kind", "body", "by"


def variant_traits(worlds: Worlds) -> dict[str, Array]:
    """`{name: [world, body]}` for the traits that a variant adds to its model's own."""
    return _traits(worlds, _variant_names(worlds))


def _variant_names(worlds: Worlds) -> list[str]:
    return [name for team in worlds.teams for name in worlds.model.trait_names(team)]


def _traits(worlds: Worlds, names: Sequence[str]) -> dict[str, Array]:
    traits = traits_of(worlds.bodies()) if names else {}
    return {name: traits[name] for name in names}


class EventCallback:
    """Looks at every tick, since a world remembers only each body's latest death and birth."""

    def __init__(self) -> None:
        self._found: list[dict[str, Array]] = []
        self._ticks = np.zeros(0, np.int64)
        self._traits: dict[str, Array] = {}

    def __call__(self, worlds: Worlds) -> int:
        ticks = worlds.memory["tick"].copy()
        lives = worlds.memory["life_records"]
        traits = variant_traits(worlds)
        if not ticks.any():  # a new batch
            self._ticks = ticks
            self._traits = traits
        now = np.where(ticks > self._ticks, ticks, -1)[:, None]  # a finished world stands still
        died, born = lives["died"] == now, lives["born"] == now
        if died.any() or born.any() or not self._found:
            own = _traits(worlds, [name for name in worlds.model.traits if name not in traits])
            # One that respawned has already been given the traits of its next life.
            last = {name: np.where(born, self._traits[name], traits[name]) for name in traits}
            kind = np.where(lives["captor"] == NOBODY, _DEATH, _CAPTURE)
            captor = np.maximum(lives["captor"], NOBODY)
            self._note(worlds, died, kind, captor, lives["place"], last | own)
            kind = np.full(born.shape, _BIRTH)
            place = worlds.memory["bodies"]["position"]
            self._note(worlds, born, kind, lives["parent"], place, traits | own)
        self._ticks = ticks
        self._traits = traits
        return 1

    def _note(
        self,
        worlds: Worlds,
        happened: Array,
        kind: Array,
        by: Array,
        place: Array,
        traits: Mapping[str, Array],
    ) -> None:
        """Keep the events flagged in `happened`. Every array begins with [world, body]."""
        world, body = where = happened.nonzero()
        self._found.append(
            {
                "episode": worlds.memory["episode"][world].astype(np.int64),
                "tick": worlds.memory["tick"][world].astype(np.int64),
                "kind": kind[where].astype(np.int8),
                "body": body.astype(np.int32),
                "by": by[where].astype(np.int32),
                "position": place[where][:, : worlds.dim],
                **{TRAIT + name: values[where] for name, values in traits.items()},
            }
        )

    def arrays(self) -> dict[str, Array]:
        """By event, in the order of episodes and ticks. In a tick, births come last."""
        found = {name: np.concatenate([n[name] for n in self._found]) for name in self._found[0]}
        order = np.argsort(found["episode"], kind="stable")
        return {name: values[order] for name, values in found.items()}


def check_events(events: Mapping[str, Array], info: WorldInfo) -> None:
    """Raises ValueError or KeyError unless these are the events of such a world."""
    count = len(events["episode"])
    for name in (*_NUMBERS, "position", *events):
        kind = "i" if name in _NUMBERS else "f"
        shape = (count, info.dim) if name == "position" else (count,)
        if events[name].dtype.kind != kind or events[name].shape != shape:
            raise ValueError(f"the events' {name} does not fit the others")
    limits = {"kind": (0, len(_KINDS)), "body": (0, info.n_bodies), "by": (-1, info.n_bodies)}
    for name, (low, high) in limits.items():
        if not ((low <= events[name]) & (events[name] < high)).all():
            raise ValueError(f"an event's {name} is unknown")


def event_table(events: Mapping[str, Array], info: WorldInfo) -> pd.DataFrame:
    """A trait's column has its plain name, unless that is taken or is not a word."""
    agents = [f"{team}_{n}" for team, count in info.counts.items() for n in range(count)]
    names = np.array([*agents, None])  # the last is nobody, whose number is -1
    columns: dict[str, Any] = {
        "episode": events["episode"],
        "tick": events["tick"],
        "kind": _KINDS[events["kind"]],
        "agent": names[events["body"]],
        "by": names[events["by"]],
        **dict(zip("xyz", events["position"].T)),
    }
    for name, values in named(TRAIT, events).items():
        columns[name if name.isidentifier() and name not in columns else TRAIT + name] = values
    return pd.DataFrame(columns)
