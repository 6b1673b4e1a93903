"""`swarm fit` and `swarm quiz`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from swarm_train.cli import options, tracks
from swarm_train.cli.options import Json, Resume


def fit(
    context: Context,
    file: Annotated[
        list[Path] | None, Argument(help="Your tracker's file: anything that `swarm tracks` reads.")
    ] = None,
    example: Annotated[
        str | None, Option(metavar="NAME", help="Or public tracks to download: zebrafish.")
    ] = None,
    rule: Annotated[
        list[str] | None,
        Option(
            metavar="NAME,...",
            help="The models to fit: any of vicsek, couzin and network. Default: all.",
        ),
    ] = None,
    minutes: Annotated[float, Option(help="A rough limit on the time that it takes.")] = 5,
    arena: Annotated[
        str | None, Option(metavar="SHAPE", help="box or disc. Default: the one that fits.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder for the fits. Default: in runs/.")
    ] = None,
    seed: Annotated[int, Option(help="The same seed gives the same fits.")] = 0,
    resume: Resume = False,
    json: Json = False,
    fps: tracks.Fps = None,
    scale: tracks.Scale = None,
    jump: tracks.Jump = None,
    animals: tracks.Animals = None,
    episode: tracks.Episode = None,
    part: tracks.Part = None,
    columns: tracks.Columns = None,
    axes: tracks.Axes = None,
    separator: tracks.Separator = None,
    decimal: tracks.Decimal = None,
) -> None:
    """Fit models to real tracks, and see whether a classifier can tell them apart."""
    import swarm_train
    from swarm_train.cli.output import print_result, progress_bar, tell

    chosen = None if out or resume else options.fresh_folder("fit")
    with progress_bar("fit", chosen) as progress:
        result = swarm_train.fit(
            file or None,
            ",".join(rule) if rule else None,
            example=example,
            minutes=minutes,
            arena=arena,
            seed=seed,
            out=out or chosen,
            resume=resume,
            progress=progress,
            **tracks.reading(context),
        )
    print_result(result, result.as_json() if json else None)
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
    import swarm_train
    from swarm_train.cli.output import print_result

    out = out or folder / "quiz.html"
    result = swarm_train.quiz(folder, rule, pairs=pairs, fps=fps, seed=seed, out=out)
    print_result(result, result.as_json() if json else None)
