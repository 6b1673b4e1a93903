"""Callbacks, which copy from games while they are played and change nothing in them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from swarm_agents.playing.game import Game
from swarm_agents.playing.matchup import Matchup
from swarm_agents.recording import npz_format
from swarm_agents.recording.trajectories import MAX_BYTES, About, Episode, rule_zones
from swarm_envs.drawing.frame import VECTORS, Array, Frame, WorldInfo
from swarm_envs.engine.layout import require_memory
from swarm_envs.engine.scenery import Scenery
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError, whole_number

# A scenery takes far longer to make than a tick does to play, so later episodes get a backdrop.
_SCENIC_EPISODES = 10
_MOST_BODY_FRAMES = 12_000_000  # about 500 MB
SMALLER = "Ask for fewer episodes, agents or ticks (max_cycles), or for --every N ticks."

#: Copies what is due now, and returns the ticks until it must be called again, if ever.
Callback = Callable[[Worlds], int | None]


class CallbackGame(Game):
    """A game that stops whenever one of its callbacks is due."""

    def __init__(self, game: Game, callbacks: Sequence[Callback]) -> None:
        self.worlds, self._game, self._callbacks = game.worlds, game, callbacks
        self._waits = self._call()

    def advance(self, ticks: int) -> None:
        while ticks > 0 and not self.worlds.finished().all():
            stride = min([ticks, *self._waits])
            self._game.advance(stride)
            self._waits = self._call()
            ticks -= stride

    def _call(self) -> list[int]:
        return [wait for callback in self._callbacks if (wait := callback(self.worlds))]


class VideoCallback:
    """Keeps frames of the first world. Its end cannot be foreseen, so when full it drops half."""

    def __init__(self, worlds: Worlds, most_frames: int) -> None:
        self._info = WorldInfo.of(worlds)
        self._most = max(16, min(most_frames, _MOST_BODY_FRAMES // self._info.n_bodies))
        self._frames: list[Frame] = []
        self._stride, self._taken = 1, -1

    def __call__(self, worlds: Worlds) -> int | None:
        tick, finished = int(worlds.memory["tick"][0]), worlds.finished()[0]
        if (finished or tick % self._stride == 0) and tick != self._taken:
            self._frames.append(Frame.of(worlds))
            self._taken = tick
        if len(self._frames) > self._most and not finished:
            self._frames, self._stride = self._frames[::2], 2 * self._stride
        return None if finished else self._stride - tick % self._stride

    def episode(self) -> Episode:
        return Episode(self._info, self._frames, self._stride)


class TrajectoryCallback:
    """Keeps one tick in `every` of all the episodes of a run. Too many are refused at once."""

    def __init__(self, matchup: Matchup, episodes: int, seed: int, every: int) -> None:
        self._every = whole_number("every", every, 1)
        sample = matchup.start([0], seed).worlds
        info, scenery = WorldInfo.of(sample), Frame.of(sample).scenery
        run = {"params": matchup.all_params, "policies": matchup.specs, "seed": sample.seed}
        self.about = About.model_validate(
            vars(info)
            | run
            | {"every": self._every, "dt": scenery.dt, "zones": rule_zones(matchup)}
        )
        self._sceneries: list[list[Scenery]] = [[] for _ in range(min(episodes, _SCENIC_EPISODES))]
        slots = math.ceil(info.max_cycles / self._every) + 1
        self.most_lines = episodes * slots * info.n_bodies
        size = self.most_lines * (16 * info.dim + 1) + 16 * episodes * slots
        size += len(self._sceneries) * slots * sum(a.nbytes for a in npz_format.pack([scenery]))
        if size > MAX_BYTES:
            raise UsageError(
                f"This recording could take {size / 1e9:,.1f} GB, and the limit is "
                f"{MAX_BYTES / 1e9:g} GB. {SMALLER}"
            )
        require_memory(2 * size, "The frames of this recording")
        # Zeros that are never written take no memory, so episodes that end early cost little.
        shape = episodes, slots, info.n_bodies, info.dim
        self._kept = np.zeros(shape[:2], bool)
        self._arrays = {
            "tick": np.zeros(shape[:2], np.int64),
            "alive": np.zeros(shape[:3], bool),
            **{name: np.zeros(shape, np.float32) for name in VECTORS},
        }

    def __call__(self, worlds: Worlds) -> int:
        memory = worlds.memory
        ticks, episodes = memory["tick"], memory["episode"].astype(np.intp)
        slots = -(-ticks // self._every)  # a last tick between two others takes the later one's
        due = (worlds.finished() | (ticks % self._every == 0)) & ~self._kept[episodes, slots]
        which = np.flatnonzero(due)
        where = episodes[which], slots[which]
        self._kept[where], self._arrays["tick"][where] = True, ticks[which]
        self._arrays["alive"][where] = memory["bodies"]["alive"][which]
        for name in VECTORS:
            self._arrays[name][where] = memory["bodies"][name][which, :, : worlds.dim]
        for world in which[episodes[which] < len(self._sceneries)]:
            self._sceneries[episodes[world]].append(Frame.of(worlds, world).scenery)
        return self._every - int(ticks.max()) % self._every

    def hand_over(self) -> tuple[dict[str, Array], list[Scenery]]:
        """The arrays and sceneries by row. It lets go of its own, to halve the memory needed."""
        arrays = {name: self._arrays.pop(name)[self._kept] for name in list(self._arrays)}
        sceneries = [each for episode in self._sceneries for each in episode]
        return {"episode": np.nonzero(self._kept)[0], **arrays}, sceneries
