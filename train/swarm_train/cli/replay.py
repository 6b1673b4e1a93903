"""`swarm replay`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from swarm_train.cli.run import VideoFile


def replay(
    file: Annotated[Path, Argument(help="An .npz or .csv file from `swarm run --record`.")],
    episode: Annotated[int, Option(help="Which episode, counting from 0.")] = 0,
    video: VideoFile = None,
) -> None:
    """Draw a recorded episode, in a window or as a video."""
    from swarm_agents.recording.recording import load_recording, writable
    from swarm_agents.recording.video import KINDS
    from swarm_train.cli.output import tell

    if video:
        writable("--video", video, KINDS)
        tell(f"Wrote {load_recording(file).save(video, episode)}")
    else:
        load_recording(file).watch(episode)
