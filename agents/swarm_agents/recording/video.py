"""Episodes as MP4, GIF or WebP, side by side on one clock."""

import functools
import io
import itertools
import math
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
from PIL import Image

from swarm_agents.playing.matchup import Matchup
from swarm_agents.recording.callbacks import CallbackGame, VideoCallback
from swarm_agents.recording.trajectories import Episode
from swarm_envs.drawing import palette
from swarm_envs.drawing.frame import Array
from swarm_envs.drawing.marks import Marks
from swarm_envs.drawing.renderer import SIZE, TRAIL_FRAMES, Renderer
from swarm_envs.errors import UsageError, unknown

#: Pictures a second, and the most seconds, for each kind of file.
KINDS = {"mp4": (30, 30), "gif": (25, 12), "webp": (25, 12)}
_PAGE_FPS = 20
_END_PICTURES = 20  # the last moment is held, so that its capture is seen before the loop


def encode_video(
    episodes: Mapping[str, Episode],
    kind: str = "mp4",
    size: int = SIZE,
    seconds: float | None = None,
    fps: int | None = None,
    marks: Marks | None = None,
) -> bytes:
    """A panel `size` pixels wide for each `{title: episode}`, sped up to last at most `seconds`."""
    if kind not in KINDS:
        raise unknown("kind of video", kind, KINDS)
    fps = fps or KINDS[kind][0]
    panels = [_Panel(title, episode, size, marks or Marks()) for title, episode in episodes.items()]
    pictures = _pictures(panels, round(fps * (seconds or KINDS[kind][1])))
    return _encoded(pictures, fps, kind)


def matchup_video(
    matchups: Matchup | Mapping[str, Matchup],
    episode: int = 0,
    seed: int = 0,
    *,
    size: int = 400,
    seconds: float = 7,
    ticks: int | None = None,
    kind: str = "webp",
) -> bytes:
    """A short loop for a page: an episode, or its first `ticks`, of each `{title: matchup}`."""
    titled = {matchups.model.id: matchups} if isinstance(matchups, Matchup) else matchups
    episodes = {t: _filmed(matchup, episode, seed, seconds, ticks) for t, matchup in titled.items()}
    return encode_video(episodes, kind, size, seconds, _PAGE_FPS)


def matchup_clips(
    matchups: Iterable[Matchup], episode: int, seed: int, size: int, seconds: float, kind: str
) -> list[bytes]:
    """An untitled file for each of `matchups`. They have one length, and keep one clock."""
    panels = [_Panel("", _filmed(m, episode, seed, seconds), size, Marks()) for m in matchups]
    times = _times(panels, round(_PAGE_FPS * seconds))
    return [_encoded(map(panel.at, times), _PAGE_FPS, kind) for panel in panels]


def _filmed(
    matchup: Matchup, episode: int, seed: int, seconds: float, ticks: int | None = None
) -> Episode:
    game = matchup.start([episode], seed)
    frames = VideoCallback(game.worlds, TRAIL_FRAMES * round(seconds * _PAGE_FPS))
    CallbackGame(game, [frames]).advance(ticks or matchup.params.max_cycles)
    return frames.episode()


class _Panel:
    def __init__(self, title: str, episode: Episode, size: int, marks: Marks) -> None:
        marks.preview(episode.frames)
        self._frames = episode.frames
        self._renderer = Renderer(episode.info, size, title, marks)
        self.interval = episode.stride * (self._frames[0].scenery.dt or 1)  # between frames
        self.last = len(self._frames) - 1
        self._shown = 0

    def at(self, time: float) -> Array:
        wanted = min(int(time / self.interval + 1e-6), self.last)
        skip = max(1, math.ceil((wanted - self._shown) / TRAIL_FRAMES))
        for index in range(self._shown + skip, wanted, skip):
            self._renderer.observe(self._frames[index])
        self._shown = wanted
        return self._renderer.draw(self._frames[wanted], linger=True)


def _times(panels: list[_Panel], most: int) -> list[float]:
    """The moment of each picture: one for each frame, or fewer if that would pass `most`."""
    longest = max(panels, key=lambda panel: panel.interval * panel.last)
    speed = max(1, math.ceil(longest.last / max(1, most - _END_PICTURES)))
    count = math.ceil(longest.last / speed) + _END_PICTURES
    return [longest.interval * speed * picture for picture in range(count)]


def _pictures(panels: list[_Panel], most: int) -> Iterator[Array]:
    """At `most` so many uint8[height, width, 3], each with every panel."""
    for time in _times(panels, most):
        tiles = [panel.at(time) for panel in panels]
        rows = [tiles[:2], tiles[2:]] if len(tiles) == 4 else [tiles]  # four abreast would be tiny
        yield np.vstack([np.hstack(row) for row in rows])


def _encoded(pictures: Iterator[Array], fps: int, kind: str) -> bytes:
    return _mp4(pictures, fps) if kind == "mp4" else _animation(pictures, fps, kind)


def _animation(pictures: Iterator[Array], fps: int, kind: str) -> bytes:
    """With one palette and no dither, so that what stands still costs nothing and never flickers."""
    first, *rest = (
        Image.fromarray(picture).quantize(palette=_palette(), dither=Image.Dither.NONE)
        for picture in pictures
    )
    # Lossy WebP leaves ghosts of whatever fades slowly.
    webp = {"lossless": True, "quality": 20, "method": 1, "kmin": 0, "kmax": 0}
    options = webp if kind == "webp" else {"optimize": True}
    file = io.BytesIO()
    first.save(
        file, kind, save_all=True, append_images=rest, duration=1000 // fps, loop=0, **options
    )
    return file.getvalue()


@functools.cache
def _palette() -> Image.Image:
    """The renderer's colours, each fading into the floor. One entry is left for "unchanged"."""
    p = palette
    fades = [(p.SKY, 24), (p.ORANGE, 24), (p.TEXT, 24), (p.GREEN, 12), (p.YELLOW, 10), (p.PINK, 10)]
    ramps = [p.faded(colour, np.arange(1, steps + 1) / steps) for colour, steps in fades]
    for scale in ("sequential", "diverging", "cyclic"):
        hues = p.along(scale, np.linspace(0, 0.999, 16))
        ramps += [hues, p.faded(hues, 0.6), p.faded(hues[::2], 0.25)]
    violets = p.along("violet", np.linspace(0, 1, 16))
    ramps += [violets, p.faded(violets[::2], 0.4)]
    plain = [p.NIGHT, p.FLOOR, p.GRID, p.LINE, p.MUTED, p.CROWD, p.WHITE]
    image = Image.new("P", (1, 1))
    image.putpalette(np.vstack([plain, *ramps]).astype(np.uint8).tobytes())
    return image


def find_ffmpeg() -> str:
    """imageio-ffmpeg brings one on most systems, and otherwise looks for the system's."""
    import imageio_ffmpeg

    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError:
        raise UsageError("An .mp4 needs ffmpeg. Install it, or ask for .webp or .gif.") from None


def _mp4(pictures: Iterator[Array], fps: int) -> bytes:
    """H.264 that slides and browsers play."""
    first = next(pictures)
    source = f"-f rawvideo -pix_fmt rgb24 -s {first.shape[1]}x{first.shape[0]} -r {fps} -i -"
    target = "-c:v libx264 -preset veryfast -crf 19 -pix_fmt yuv420p -movflags +faststart"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        file = Path(folder, "video.mp4")
        command = [find_ffmpeg(), *f"-v error {source} {target}".split(), str(file)]
        # Its complaints go to a file, since a pipe that nobody reads would fill and stop it.
        with Path(folder, "log").open("w+", encoding="utf-8", errors="replace") as log:
            with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log) as ffmpeg:
                assert ffmpeg.stdin
                for picture in itertools.chain([first], pictures):
                    try:
                        ffmpeg.stdin.write(picture.tobytes())
                    except OSError:  # it has ended: EPIPE, or EINVAL on Windows
                        break
                ffmpeg.communicate()
            log.seek(0)
            complaint = log.readline().strip()
        if ffmpeg.returncode or complaint:
            reason = complaint or f"status {ffmpeg.returncode}"
            raise OSError(0, f"ffmpeg could not make the video in {file.parent.parent} ({reason})")
        return file.read_bytes()
