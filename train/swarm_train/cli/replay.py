"""`swarm replay`."""

import contextlib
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
    from swarm_agents.recording.player import Player, Recorded, require_display
    from swarm_agents.recording.recorder import read_episode
    from swarm_agents.recording.video import Video
    from swarm_train.cli.output import tell

    if video:
        Video(video).save(read_episode(file, episode))
        tell(f"Wrote {video}")
        return
    reel = read_episode(file, episode)
    require_display("Add --video FILE to write a video instead.")
    with contextlib.closing(Player(reel.cast, reel.zones)) as player:
        player.show(Recorded(reel), f"episode {episode}")
