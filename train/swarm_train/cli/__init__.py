"""The `swarm` command. Commands import what they need when they run, so that help is instant."""

import atexit
import errno
import gc
import sys
from collections.abc import Sequence

import typer

from swarm_train.cli import (
    bench,
    coevolve,
    demo,
    listing,
    play,
    replay,
    reproduce,
    run,
    tracks,
    train,
    tune,
)

app = typer.Typer(
    help="Run, train and benchmark collective-motion models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command("list")(listing.list_)
app.command()(run.run)
app.command()(play.play)
app.command()(replay.replay)
app.command()(bench.sweep)
app.command()(reproduce.reproduce)
app.command()(train.train)
app.command()(tune.tune)
app.command()(coevolve.coevolve)
app.command()(bench.bench)
app.command()(tracks.tracks)
app.command()(demo.demo)


def main(arguments: Sequence[str] | None = None) -> None:
    """A user's mistake exits 2, with one message and no traceback."""
    if arguments is None:  # sweeping the libraries' many objects slows both start and exit
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        app(arguments, prog_name="swarm")
    except (ValueError, OSError, MemoryError) as error:
        from swarm_envs.errors import UsageError

        if isinstance(error, OSError) and error.errno != errno.EPIPE and error.strerror:
            message = f"{error.strerror}: {error.filename}" if error.filename else error.strerror
        elif isinstance(error, MemoryError):
            message = "There is not enough memory. Ask for fewer agents, worlds or episodes."
        elif isinstance(error, UsageError):
            message = str(error)
        else:
            raise
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2)
