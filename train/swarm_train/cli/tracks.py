"""`swarm tracks`, and the options with which every command reads tracks."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import swarm_train
from swarm_train.cli.options import Json, pairs, with_flags
from swarm_train.cli.output import print_result, tell


def _flag(kind: type, metavar: str, text: str) -> tuple[Any, None]:
    option = Option(metavar=metavar, help=text, rich_help_panel="Reading tracks")
    return Annotated[kind | None, option], None


#: The arguments of `read_tracks`, as flags.
READING = {
    "fps": _flag(float, "N", "Frames a second, for speeds per second."),
    "scale": _flag(float, "N", "What one unit of the file is in yours."),
    "jump": _flag(float, "LENGTH", "A longer step counts as an identity jump."),
    "animals": _flag(str, "NAME,...", "Which to keep; * stands for any text."),
    "episode": _flag(str, "N", "Which episode or trial. Default: the first."),
    "part": _flag(str, "NAME", "The body part to follow. Default: the centre."),
    "columns": _flag(str, "ROLE=COLUMN,...", "Such as x, y, frame, time and id, in a table."),
    "axes": _flag(str, "AXIS,...", "An array's axes, as in frame,animal,part,xy."),
    "separator": _flag(str, "CHARACTER", "Between cells; or tab, or space."),
    "decimal": _flag(str, "MARK", "A point or a comma."),
    "units": _flag(str, "UNIT", "Of the positions; degrees are projected to metres."),
    "missing": _flag(str, "NUMBER,...", "What x and y are for a lost animal; or none."),
    "interval": _flag(float, "SECONDS", "Between frames, if the times are uneven."),
    "time_format": _flag(str, "PATTERN", "How times are spelt, as in %d/%m/%Y %H:%M."),
    "dataset": _flag(str, "NAME", "Which array or table of an .npz or HDF5 file."),
}


def reading(context: Context) -> dict[str, Any]:
    """Those of the `READING` flags that the command in `context` was given, for `read_tracks`."""
    given = {name: v for name in READING if (v := context.params.get(name)) is not None}
    if "columns" in given:
        given["columns"] = pairs("--columns", given["columns"].split(","))
    return given


@with_flags(READING)
def tracks(
    context: Context,
    file: Annotated[
        list[Path], Argument(help="A tracker's file, or a folder or files with one animal each.")
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A folder for a report with plots.")
    ] = None,
    json: Json = False,
    **_: Any,
) -> None:
    """Read, measure and plot the tracks of real animals."""
    result = swarm_train.read_tracks(file, out=out, **reading(context))
    print_result(result, result.as_json() if json else None)
    tell(f"Wrote {out / 'report.html'}" if out else "For plots, add --out DIR.")
