"""Pictures to GIF, WebP and MP4."""

import contextlib
import functools
import io
import itertools
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image

from swarm_envs.drawing import palette
from swarm_envs.drawing.frame import Array


def webp(pictures: Iterable[Array], fps: int) -> bytes:
    """Lossless, since the lossy kind leaves ghosts of whatever fades slowly."""
    return _loop(pictures, fps, "webp", lossless=True, quality=20, method=1, kmin=0, kmax=0)


def gif(pictures: Iterable[Array], fps: int) -> bytes:
    return _loop(pictures, fps, "gif", optimize=True)


def _loop(pictures: Iterable[Array], fps: int, kind: str, **options: int) -> bytes:
    """With one palette and no dither, so that what stands still costs nothing and never flickers."""
    first, *rest = (
        Image.fromarray(picture).quantize(palette=_palette(), dither=Image.Dither.NONE)
        for picture in pictures
    )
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
    plain = [p.NIGHT, p.FLOOR, p.GRID, p.LINE, p.MUTED, p.CROWD, p.WHITE]
    image = Image.new("P", (1, 1))
    image.putpalette(np.vstack([plain, *ramps]).astype(np.uint8).tobytes())
    return image


def mp4(pictures: Iterable[Array], fps: int) -> bytes:
    """H.264 that slides and browsers play."""
    import imageio_ffmpeg

    remaining = iter(pictures)
    first = next(remaining)
    source = f"-f rawvideo -pix_fmt rgb24 -s {first.shape[1]}x{first.shape[0]} -r {fps} -i -"
    target = "-c:v libx264 -preset veryfast -crf 19 -pix_fmt yuv420p -movflags +faststart"
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "film.mp4")
        command = [imageio_ffmpeg.get_ffmpeg_exe(), *f"-v error {source} {target}".split(), file]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as ffmpeg:
            assert ffmpeg.stdin
            with contextlib.suppress(BrokenPipeError):  # its own message says why
                for picture in itertools.chain([first], remaining):
                    ffmpeg.stdin.write(picture.tobytes())
            complaint = ffmpeg.communicate()[1].decode(errors="replace").strip()
        if ffmpeg.returncode or complaint:
            reason = complaint.splitlines()[0] if complaint else f"status {ffmpeg.returncode}"
            raise OSError(0, f"ffmpeg could not make the video ({reason})", folder)
        return file.read_bytes()


ENCODERS = {"gif": gif, "mp4": mp4, "webp": webp}
