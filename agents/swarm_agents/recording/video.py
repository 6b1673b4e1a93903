"""`--video`."""

from pathlib import Path

from swarm_agents.recording.destination import checked_kind
from swarm_agents.recording.encoders import ENCODERS
from swarm_agents.recording.film import Film
from swarm_agents.recording.reel import Reel
from swarm_agents.storage import write_atomically
from swarm_envs.drawing.renderer import SIZE

# Pictures a second, and the most seconds.
_PACES = {"mp4": (30, 30), "gif": (25, 12), "webp": (25, 12)}


class Video:
    """A file that can be written, though it has not been yet."""

    def __init__(self, path: Path) -> None:
        self.path, self._kind = path, checked_kind("--video", path, _PACES)
        self._fps, seconds = _PACES[self._kind]
        self.most_pictures = self._fps * seconds

    def save(self, reel: Reel) -> None:
        film = Film([(reel.cast.env, reel)], SIZE, self.most_pictures)
        write_atomically(self.path, ENCODERS[self._kind](film, self._fps))
