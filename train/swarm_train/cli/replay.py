"""`swarm replay`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from swarm_train.cli.options import with_flags
from swarm_train.cli.output import tell
from swarm_train.cli.run import ColourBy, Signal, VideoFile
from swarm_train.cli.tracks import READING, reading


@with_flags({name: flag for name, flag in READING.items() if name not in ("scale", "jump")})
def replay(
    context: Context,
    file: Annotated[
        Path, Argument(help="A file from `swarm run --record`, or any that `swarm tracks` reads.")
    ],
    episode: Annotated[
        str | None, Option(metavar="N", help="Which episode, counting from 0. Default: the first.")
    ] = None,
    video: VideoFile = None,
    colour_by: ColourBy = None,
    signal: Signal = None,
    **_: Any,
) -> None:
    """Draw a recorded episode or real animals' tracks, in a window or as a video."""
    from swarm_agents.recording.recording import load_recording, writable
    from swarm_agents.recording.video import KINDS
    from swarm_agents.storage import user_path
    from swarm_envs.errors import UsageError
    from swarm_train.tracks.reading.files import is_recording, read_tracks

    if video:
        writable("--video", video, KINDS)
    given = reading(context)
    if given.keys() <= {"episode"} and is_recording(user_path(file)):
        recording = load_recording(file)
        number: Any = int(episode) if episode and episode.isdecimal() else episode or 0
    else:
        try:
            read = read_tracks(file, **given)
        except UsageError as error:
            if given or not user_path(file).is_file():
                raise
            raise UsageError(
                f"This is not a recording or tracks that can be read. {error}"
            ) from None
        recording = read.recording()
        number = 0
        for note in read.notes:
            tell(note)
    if video:
        tell(f"Wrote {recording.save(video, number, colour_by=colour_by, signal=signal)}")
    else:
        recording.watch(number, colour_by=colour_by, signal=signal)
