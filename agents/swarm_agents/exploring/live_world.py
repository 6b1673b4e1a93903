"""One episode that is being watched, and whose parameters and policies can change on the way."""

import functools
import math
import warnings
from typing import Any

import numpy as np

from swarm_agents.exploring.knobs import Knob
from swarm_agents.playing.game import Game
from swarm_agents.playing.matchup import Matchup
from swarm_agents.recording.player import Live, advance_watched
from swarm_agents.recording.trajectories import rule_zones
from swarm_envs.drawing.frame import Array, Frame, WorldInfo, lengths
from swarm_envs.drawing.renderer import Renderer
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError
from swarm_envs.jit.structs import Memory, as_bytes, fields
from swarm_envs.parts.metrics import Average

SIZE = 480
_CLICK_RADIUS = 40  # pixels: a fingertip, and how far an animal moves before the click arrives


class LiveWorld:
    """Episode 0 of `seed`, played by `matchup`."""

    def __init__(self, matchup: Matchup, seed: int) -> None:
        self.matchup = matchup
        self.game: Game = matchup.start([0], seed)
        self.worlds = self.game.worlds
        self.renderer = Renderer(WorldInfo.of(self.worlds), SIZE, title="")
        #: The last tick at which anything was changed. Unless it is 0, no command repeats this.
        self.changed_at = 0
        self._start = _without_params(self.worlds.memory)
        self._sampled = _copied(self.worlds.memory)
        self._latest: dict[str, Memory] = {}  # of each `Average`: its last new measurements
        self._watched_since = 0  # when the animal in focus took its slot

    @property
    def tick(self) -> int:
        return int(self.worlds.memory["tick"][0])

    @property
    def finished(self) -> bool:
        return bool(self.worlds.finished()[0])

    def starts_like(self, other: "LiveWorld") -> bool:
        same_layout = self.worlds.memory.dtype == other.worlds.memory.dtype
        return same_layout and self._start == other._start

    def take_over(self, earlier: "LiveWorld") -> None:
        """Go on from where `earlier` is, which `starts_like` this. A changed policy forgets."""
        memory = self.worlds.memory
        as_bytes(memory)[:] = as_bytes(earlier.worlds.memory)
        memory["params"] = self.matchup.params.kernel_values()
        for key, rows in self.worlds.notes.items():
            team = key[2]  # type: ignore[index]
            same = self.matchup.policies[team].key == earlier.matchup.policies[team].key
            if same and key in earlier.worlds.notes:
                rows[:] = earlier.worlds.notes[key]
        if self.renderer.info == earlier.renderer.info:
            self.renderer = earlier.renderer  # with its trails
        self.renderer.overlays = earlier.renderer.overlays
        self._sampled = earlier._sampled
        self._latest = earlier._latest
        self._watched_since = earlier._watched_since
        alike = _essence(self.matchup) == _essence(earlier.matchup)
        self.changed_at = earlier.changed_at if alike else self.tick

    def advance(self, ticks: int) -> None:
        advance_watched(Live(self.game), ticks, self.renderer)

    def picture(self, overlays: set[str], moving: bool) -> Array:
        drawn = self.renderer.overlays
        drawn.zones = rule_zones(self.matchup)
        drawn.shown = overlays if drawn.focus is None else overlays | {"range"}
        return self.renderer.draw(Frame.of(self.worlds), linger=moving)

    def results(self) -> dict[str, float]:
        """The episode's metrics so far, as `swarm run` computes them."""
        return {name: float(values[0]) for name, values in self.worlds.metrics().items()}

    def sample(self) -> dict[str, float] | None:
        """The metrics now, or None if the last sample was of this tick.

        A mean over time covers only its latest measurements, and is NaN before the first.
        """
        before = self._sampled
        if self.tick == before["tick"][0]:
            return None
        self._sampled = _copied(self.worlds.memory)
        recent = _copied(self.worlds.memory)
        for name, kind in fields(self.worlds.model.world).items():
            if kind is Average:
                recent[name]["sums"] -= before[name]["sums"]
                recent[name]["counts"] -= before[name]["counts"]
                if recent[name]["counts"].any():
                    self._latest[name] = recent[name]
                elif name in self._latest:
                    recent[name] = self._latest[name]
                else:
                    recent[name]["sums"] = math.nan
        found = {name: float(values[0]) for name, values in self.worlds.metrics(recent).items()}
        if recent["terminated"][0]:  # then a mean may also count the ticks that were not played
            return {name: value for name, value in self.results().items() if value == found[name]}
        return found

    def click(self, across: float, down: float) -> None:
        """Watch the agent that is nearest to these shares of the picture, if one is near."""
        renderer, frame = self.renderer, Frame.of(self.worlds)
        renderer.observe(frame)
        agents = np.flatnonzero(frame.alive[: sum(self.worlds.counts.values())])
        pixel = across * renderer.size, down * renderer.height
        distances = lengths(renderer.pixels(frame.position[agents]) - pixel)
        renderer.overlays.focus = None
        if (distances <= _CLICK_RADIUS).any():
            renderer.overlays.focus = body = int(agents[distances.argmin()])
            self._watched_since = self._arrival(body)

    def senses(self) -> tuple[str, list[tuple[str, Array, str]]] | None:
        """The watched agent's name, and each field of its observation: name, numbers and meaning."""
        body = self.renderer.overlays.focus
        if body is None:
            return None
        alive = self.worlds.memory["bodies"]["alive"][0, body]
        if not alive or self._arrival(body) != self._watched_since:
            self.renderer.overlays.focus = None
            return None
        team, span = next(item for item in self.worlds.teams.items() if body < item[1].stop)
        seen = self.worlds.observe(team)[0, body - span.start]
        layout = self.worlds.fields[team]
        parts = np.split(seen, np.cumsum([field.size for field in layout]))
        return f"{team}_{body - span.start}", [(f.name, p, f.doc) for f, p in zip(layout, parts)]

    def _arrival(self, body: int) -> int:
        return int(self.worlds.memory["life_records"]["arrived"][0, body])


@functools.lru_cache(maxsize=4096)
def restarts(model: Model, params: WorldParams, knob: Knob) -> bool:
    """Whether an episode's start depends on this parameter, as found by trying other values."""
    given = {name: params[name] for name in params.model_fields_set}
    stops = knob.stops
    others = knob.choices or [stops[len(stops) * n // 4] for n in range(4) if stops]
    with warnings.catch_warnings(action="ignore"):  # of values that nobody has asked for
        usual = _first_tick(model, params)
        tried = False
        for value in (value for value in others if value != params[knob.name]):
            try:
                changed = model.params.parse(given | {knob.name: value})
                if (
                    changed.population() != params.population()
                    or _first_tick(model, changed) != usual
                ):
                    return True
            except UsageError:
                continue
            tried = True
    return not tried


def _first_tick(model: Model, params: WorldParams) -> bytes:
    worlds = Worlds(model, params, 1, 0, rewarded=False)
    worlds.start(np.zeros(1, np.uint64))
    return _without_params(worlds.memory)


def _copied(memory: Memory) -> Memory:
    return as_bytes(memory).copy().view(memory.dtype)[:, 0]


def _without_params(memory: Memory) -> bytes:
    copy = as_bytes(memory).copy()
    stored, offset = memory.dtype.fields["params"][:2]  # type: ignore[index]
    copy[:, offset : offset + stored.itemsize] = 0
    return copy.tobytes()


def _essence(matchup: Matchup) -> tuple[Any, ...]:
    return dict(matchup.params), [policy.key for policy in matchup.policies.values()]
