"""`swarm tracks`, and the options with which every command reads tracks."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from swarm_train.cli import options
from swarm_train.cli.options import Json


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Reading tracks")


Fps = Annotated[float | None, _option("N", "Frames a second, for speeds per second.")]
Scale = Annotated[float | None, _option("N", "What one unit of the file is in yours.")]
Jump = Annotated[float | None, _option("LENGTH", "A longer step counts as an identity jump.")]
Animals = Annotated[str | None, _option("NAME,...", "Which to keep; * stands for any text.")]
Episode = Annotated[str | None, _option("N", "Which episode or trial. Default: the first.")]
Part = Annotated[str | None, _option("NAME", "The body part to follow. Default: the centre.")]
Columns = Annotated[
    str | None, _option("ROLE=COLUMN,...", "A table's x, y, z, frame, time, id or episode.")
]
Axes = Annotated[str | None, _option("AXIS,...", "An array's axes, as in frame,animal,part,xy.")]
Separator = Annotated[str | None, _option("CHARACTER", "Between cells; or tab, or space.")]
Decimal = Annotated[str | None, _option("MARK", "A point or a comma.")]
_READING = "fps scale jump animals episode part columns axes separator decimal"


def reading(context: Context) -> dict[str, Any]:
    """Those of the options above that the command in `context` was given, for `read_tracks`."""
    given = {name: v for name in _READING.split() if (v := context.params.get(name)) is not None}
    if "columns" in given:
        given["columns"] = options.pairs("--columns", given["columns"].split(","))
    return given


def tracks(
    context: Context,
    file: Annotated[
        list[Path], Argument(help="A tracker's file, or a folder or files with one animal each.")
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A folder for a report with plots.")
    ] = None,
    json: Json = False,
    fps: Fps = None,
    scale: Scale = None,
    jump: Jump = None,
    animals: Animals = None,
    episode: Episode = None,
    part: Part = None,
    columns: Columns = None,
    axes: Axes = None,
    separator: Separator = None,
    decimal: Decimal = None,
) -> None:
    """Read, measure and plot the tracks of real animals."""
    import swarm_train
    from swarm_train.cli.output import print_result, tell

    result = swarm_train.read_tracks(file, out=out, **reading(context))
    print_result(result, result.as_json() if json else None)
    tell(f"Wrote {out / 'report.html'}" if out else "For plots, add --out DIR.")
