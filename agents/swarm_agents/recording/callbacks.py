"""Callbacks, which copy from games while they are played and change nothing in them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from swarm_agents.playing.game import Game
from swarm_agents.playing.matchup import Matchup
from swarm_agents.recording import npz_format
from swarm_agents.recording.events import variant_traits
from swarm_agents.recording.trajectories import MAX_BYTES, About, Episode, rule_zones
from swarm_envs.drawing.frame import (
    SIGNAL,
    TRAIT,
    VECTORS,
    Array,
    Frame,
    WorldInfo,
    scenery_of,
    signals_of,
)
from swarm_envs.engine.layout import require_memory
from swarm_envs.engine.scenery import Scenery
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError, whole_number
from swarm_envs.version import __version__

# A scenery takes far longer to make than a tick does to play, so later episodes get a backdrop.
_SCENIC_EPISODES = 10
_MOST_BODY_FRAMES = 12_000_000  # about 500 MB
SMALLER = "Ask for fewer episodes, agents or ticks (max_cycles), or for --every N ticks."

#: Copies what is due now, and returns the ticks until it must be called again, if ever.
Callback = Callable[[Worlds], int | None]


class CallbackGame(Game):
    """A game that stops whenever one of its callbacks is due."""

    def __init__(self, game: Game, callbacks: Sequence[Callback]) -> None:
        self.worlds, self._game = game.worlds, game
        self._waits = {callback: callback(self.worlds) for callback in callbacks}

    def advance(self, ticks: int) -> None:
        over = self.worlds.finished().all()
        while ticks > 0 and not over:
            waits = {callback: wait for callback, wait in self._waits.items() if wait}
            stride = min([ticks, *waits.values()])
            self._game.advance(stride)
            over = self.worlds.finished().all()
            for callback, wait in waits.items():
                due = over or wait == stride
                self._waits[callback] = callback(self.worlds) if due else wait - stride
            ticks -= stride


class VideoCallback:
    """Keeps frames of the first world. Its end cannot be foreseen, so when full it drops half."""

    def __init__(self, worlds: Worlds, most_frames: int) -> None:
        self._info = WorldInfo.of(worlds)
        self._most = max(16, min(most_frames, _MOST_BODY_FRAMES // self._info.n_bodies))
        self._frames: list[Frame] = []
        self._stride = 1
        self._taken = -1  # the tick of the last frame

    def __call__(self, worlds: Worlds) -> int | None:
        tick = int(worlds.memory["tick"][0])
        finished = worlds.finished()[0]
        if (finished or tick % self._stride == 0) and tick != self._taken:
            self._frames.append(Frame.of(worlds))
            self._taken = tick
        if len(self._frames) > self._most and not finished:
            self._frames = self._frames[::2]
            self._stride = 2 * self._stride
        return None if finished else self._stride - tick % self._stride

    def episode(self) -> Episode:
        return Episode(self._info, self._frames, self._stride)


class TrajectoryCallback:
    """Keeps one tick in `every` of all the episodes of a run. Too many are refused at once.

    `sample` is one world of the run, at its start.
    """

    def __init__(self, matchup: Matchup, sample: Worlds, episodes: int, every: int) -> None:
        self._every = whole_number("every", every, 1)
        info = WorldInfo.of(sample)
        scenery = scenery_of(sample, 0)
        row = _row_arrays(sample)
        run = {"params": matchup.all_params, "policies": matchup.specs, "seed": sample.seed}
        self.about = About.model_validate(
            vars(info)
            | run
            | {"release": __version__}
            | {"every": self._every, "dt": scenery.dt, "zones": rule_zones(matchup)}
        )
        self._sceneries: list[list[Scenery]] = [[] for _ in range(min(episodes, _SCENIC_EPISODES))]
        slots = math.ceil(info.max_cycles / self._every) + 1
        self.most_lines = episodes * slots * info.n_bodies
        size = episodes * slots * (8 + sum(values.nbytes for values in row.values()))
        size += len(self._sceneries) * slots * sum(a.nbytes for a in npz_format.pack([scenery]))
        if size > MAX_BYTES:
            raise UsageError(
                f"This recording could take {size / 1e9:,.1f} GB, and the limit is "
                f"{MAX_BYTES / 1e9:g} GB. {SMALLER}"
            )
        require_memory(2 * size, "The frames of this recording")
        # Zeros that are never written take no memory, so episodes that end early cost little.
        self._kept = np.zeros((episodes, slots), bool)
        self._arrays = {
            name: np.zeros((episodes, slots, *values.shape[1:]), values.dtype)
            for name, values in row.items()
        }

    def __call__(self, worlds: Worlds) -> int:
        memory = worlds.memory
        ticks = memory["tick"]
        episodes = memory["episode"].astype(np.intp)
        slots = -(-ticks // self._every)  # a last tick between two others takes the later one's
        due = (worlds.finished() | (ticks % self._every == 0)) & ~self._kept[episodes, slots]
        which = np.flatnonzero(due)
        where = episodes[which], slots[which]
        self._kept[where] = True
        for name, values in _row_arrays(worlds).items():
            self._arrays[name][where] = values[which]
        for world in which[episodes[which] < len(self._sceneries)]:
            self._sceneries[episodes[world]].append(scenery_of(worlds, world))
        return self._every - int(ticks.max()) % self._every

    def hand_over(self) -> tuple[dict[str, Array], list[Scenery]]:
        """The arrays and sceneries by row. It lets go of its own, to halve the memory needed."""
        arrays = {name: self._arrays.pop(name)[self._kept] for name in list(self._arrays)}
        sceneries = [each for episode in self._sceneries for each in episode]
        return {"episode": np.nonzero(self._kept)[0], **arrays}, sceneries


def _row_arrays(worlds: Worlds) -> dict[str, Array]:
    """What a recording keeps of this tick, by world."""
    bodies = worlds.memory["bodies"]
    arrays = {name: bodies[name][..., : worlds.dim] for name in VECTORS}
    for name, values in variant_traits(worlds).items():
        arrays[TRAIT + name] = values.astype(np.float32)
    if any(layout.signals for layout in worlds.actions.values()):
        for name, values in signals_of(worlds.bodies()).items():
            arrays[SIGNAL + name] = values.astype(np.float32)
    return {"tick": worlds.memory["tick"].astype(np.int64), "alive": bodies["alive"], **arrays}
