"""`swarm fit` and `swarm quiz`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import swarm_train
from swarm_train.cli.experiment import run_experiment
from swarm_train.cli.options import RUN, Json, with_flags
from swarm_train.cli.output import print_result, tell
from swarm_train.cli.tracks import READING, reading


@with_flags(RUN | READING)
def fit(
    context: Context,
    file: Annotated[
        list[Path] | None, Argument(help="Your tracker's file: anything that `swarm tracks` reads.")
    ] = None,
    example: Annotated[
        str | None, Option(metavar="NAME", help="Or public tracks to download: zebrafish.")
    ] = None,
    rules: Annotated[
        list[str] | None,
        Option(
            "--rule",
            metavar="NAME,...",
            help="The models to fit: any of vicsek, couzin and network. Default: all.",
        ),
    ] = None,
    minutes: Annotated[float, Option(help="A rough limit on the time that it takes.")] = 5,
    arena: Annotated[
        str | None, Option(metavar="SHAPE", help="box or disc. Default: the one that fits.")
    ] = None,
    seed: Annotated[int, Option(help="The same seed gives the same fits.")] = 0,
    **_: Any,
) -> None:
    """Fit models to real tracks, and see whether a classifier can tell them apart."""
    from swarm_train.tracks.fitting.fit import tracks_to_fit

    real = tracks_to_fit(file or None, example, reading(context))
    tell("\n".join(real.understood()))  # while there is time to stop it
    chosen = ",".join(rules) if rules else None
    result = run_experiment(
        context, file=real, example=None, rules=chosen, **dict.fromkeys(READING)
    )
    tell(
        f"The plots are in report.html in {result.out}. For the quiz, run: swarm quiz {result.out}"
    )


def quiz(
    folder: Annotated[Path, Argument(metavar="DIR", help="The --out of `swarm fit`.")],
    out: Annotated[
        Path | None, Option(metavar="FILE.html", help="The page. Default: quiz.html in DIR.")
    ] = None,
    rule: Annotated[
        str | None,
        Option(metavar="NAME", help="The model whose clips to show. Default: the best fit."),
    ] = None,
    pairs: Annotated[int, Option(help="The most pairs of clips.")] = 20,
    fps: Annotated[
        float | None, Option(help="The speed of play. Default: the fit's --fps, or 30.")
    ] = None,
    seed: Annotated[int, Option(help="Chooses among equally complete clips.")] = 0,
    json: Json = False,
) -> None:
    """Make a page that asks which of two clips shows the real animals."""
    out = out or folder / "quiz.html"
    result = swarm_train.quiz(folder, rule, pairs=pairs, fps=fps, seed=seed, out=out)
    print_result(result, result.as_json() if json else None)
