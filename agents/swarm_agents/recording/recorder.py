"""Gathers every episode of a run into a file, and reads one back."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from swarm_agents.playing.evaluation import Metrics
from swarm_agents.playing.matchup import Matchup
from swarm_agents.recording import csv_format, npz_format
from swarm_agents.recording.destination import checked_kind
from swarm_agents.recording.recording import MAX_BYTES, MAX_CSV_ROWS, About, Recording
from swarm_agents.recording.reel import Reel
from swarm_agents.recording.scenery_format import packed_size
from swarm_agents.storage import replacing
from swarm_envs.drawing.frame import VECTORS, Frame, WorldInfo
from swarm_envs.engine.layout import require_memory
from swarm_envs.engine.scenery import Scenery
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError, whole_number

_WRITERS = {"npz": npz_format.write, "csv": csv_format.write}
# A scenery takes far longer to make than a tick does to play, so later episodes get a backdrop.
SCENIC_EPISODES = 10


def read_episode(path: Path, episode: int) -> Reel:
    if not path.is_file():
        raise UsageError(f"{path} is not a file." if path.exists() else f"There is no {path}.")
    if path.suffix.lower() not in (".npz", ".csv"):
        raise UsageError(f"A recording ends in .npz or .csv, and {path} does not.")
    return (npz_format.read if path.suffix.lower() == ".npz" else csv_format.read)(path, episode)


class Recorder:
    """A tap on all the games of a run. What could pass a limit is refused before it is played."""

    def __init__(
        self, path: Path, matchup: Matchup, episodes: int, seed: int, every: int = 1
    ) -> None:
        self.path, self._kind = path, checked_kind("--record", path, _WRITERS)
        self._every = whole_number("--every", every, 1)
        sample = matchup.start([0], seed).worlds
        cast, self._backdrop = WorldInfo.of(sample), Frame.of(sample).scenery
        self._about = About.of(matchup, cast, self._backdrop.dt, seed, self._every)
        self._sceneries: list[list[Scenery]] = [
            [] for _ in range(min(episodes, SCENIC_EPISODES) if self._kind == "npz" else 0)
        ]
        slots = math.ceil(cast.max_cycles / self._every) + 1
        self._check_size(cast, episodes, slots)
        # Zeros that are never written take no memory, so episodes that end early cost little.
        self._kept = np.zeros((episodes, slots), bool)
        self._arrays = {
            "tick": np.zeros((episodes, slots), np.int64),
            "alive": np.zeros((episodes, slots, cast.n_bodies), bool),
            **{
                v: np.zeros((episodes, slots, cast.n_bodies, cast.dim), np.float32) for v in VECTORS
            },
        }

    def _check_size(self, cast: WorldInfo, episodes: int, slots: int) -> None:
        rows = episodes * slots * cast.n_bodies
        size = rows * (16 * cast.dim + 1) + 16 * episodes * slots
        size += len(self._sceneries) * slots * packed_size(self._backdrop)
        remedy = "Ask for fewer episodes, agents or ticks (max_cycles), or for --every N ticks."
        if self._kind == "csv" and rows > MAX_CSV_ROWS:
            raise UsageError(
                f"This recording could have {rows:,} rows, and the limit for CSV is "
                f"{MAX_CSV_ROWS:,}. {remedy}"
            )
        if size > MAX_BYTES:
            raise UsageError(
                f"This recording could take {size / 1e9:,.1f} GB, and the limit is "
                f"{MAX_BYTES / 1e9:g} GB. {remedy}"
            )
        require_memory(2 * size, "The frames of this recording")

    def look(self, worlds: Worlds) -> int:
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

    def save(self, metrics: Metrics) -> None:
        arrays = {name: self._arrays.pop(name)[self._kept] for name in list(self._arrays)}
        sceneries: Sequence[Scenery] = [each for episode in self._sceneries for each in episode]
        recording = Recording(
            self._about, {"episode": np.nonzero(self._kept)[0], **arrays}, metrics, sceneries
        )
        with replacing(self.path) as file:
            _WRITERS[self._kind](file, recording)
