"""The `swarm` command. Commands import what they need when they run, so that help is instant."""

import atexit
import codecs
import copy
import errno
import gc
import io
import os
import sys
import unicodedata
import warnings
from collections.abc import Sequence
from typing import Any

import typer

from swarm_train.cli import (
    bench,
    coevolve,
    demo,
    evolve,
    explain,
    explore,
    fit,
    listing,
    play,
    replay,
    reproduce,
    run,
    tracks,
    train,
    tune,
)

_PLAIN = {"–": "-", "−": "-", "≥": ">=", "≤": "<=", "≈": "~", "√": "sqrt", "×": "x", "±": "+-"}

app = typer.Typer(
    help="Run, train and compare models of collective motion. To begin: swarm list, then swarm run chase.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command("list")(listing.list_)
app.command()(run.run)
app.command()(explore.explore)
app.command()(play.play)
app.command()(replay.replay)
app.command()(bench.sweep)
app.command()(reproduce.reproduce)
app.command()(train.train)
app.command()(tune.tune)
app.command()(coevolve.coevolve)
app.command()(evolve.evolve)
app.command()(bench.bench)
app.command()(explain.explain)
app.command()(explain.distil)
app.command("distill", hidden=True)(explain.distil)
app.command()(tracks.tracks)
app.command()(fit.fit)
app.command()(fit.quiz)
app.command()(demo.demo)


def main(arguments: Sequence[str] | None = None) -> None:
    """A user's mistake exits 2, with one message and no traceback."""
    if arguments is None:
        _own_the_process()
    try:
        _app_for(sys.argv[1:] if arguments is None else arguments)(arguments, prog_name="swarm")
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


def _app_for(arguments: Sequence[str]) -> typer.Typer:
    """`app`, with only the options that `arguments` can use: building them all slows every start."""
    slim = copy.copy(app)
    slim.registered_commands = []
    for command in app.registered_commands:
        function: Any = command.callback
        name = command.name or function.__name__
        slim.command(name, help=function.__doc__)(function if name in arguments else lambda: None)
    return slim


def _own_the_process() -> None:
    gc.set_threshold(100_000)  # sweeping the libraries' many objects slows both start and exit
    atexit.register(gc.freeze)
    os.environ["MPLBACKEND"] = "agg"  # plots go to files, and an inherited backend may be missing
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    codecs.register_error("spell", _spell)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell")


def _spell(error: Any) -> tuple[str, int]:
    """What a code page lacks, as when Windows redirects output: τ as tau, and the rest escaped."""
    letter = error.object[error.start]
    *kind, word = unicodedata.name(letter, "unnamed").split()
    if "GREEK" in kind:
        return word.lower() if letter.islower() else word.title(), error.start + 1
    return _PLAIN.get(letter) or ascii(letter)[1:-1], error.start + 1
