"""`swarm reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from swarm_train.cli import options
from swarm_train.cli.options import Cluster, Config, Json, Policies, Resume, Seed, Sets


def reproduce(
    envs: Annotated[list[str] | None, Argument(help="Default: every env that has claims.")] = None,
    full: Annotated[
        bool, Option("--full", help="Use the sources' own sizes. This takes hours.")
    ] = False,
    learning: Annotated[
        bool,
        Option("--learning", help="Check the studies of learning and evolution instead."),
    ] = False,
    controls: Annotated[
        bool, Option(help="Also run each check with its mechanism broken, which must fail.")
    ] = True,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder for the report. Default: in runs/.")
    ] = None,
    resume: Resume = False,
    policy: Policies = None,
    sets: Sets = None,
    config: Config = None,
    seed: Seed = 0,
    jobs: Annotated[
        int | None, Option(help="Worker processes. Default: one for each core.")
    ] = None,
    cluster: Cluster = None,
    json: Json = False,
) -> None:
    """Check the papers' claims, and redraw their figures. --policy and --set overrule the papers'."""
    import swarm_train
    from swarm_train.cli.output import print_result, progress_bar, tell

    chosen = None if out or resume else options.fresh_folder("reproduce")
    with progress_bar("reproduce", chosen) as progress:
        result = swarm_train.reproduce(
            envs or None,
            options.pairs("--policy", policy),
            full=full,
            learning=learning,
            controls=controls,
            settings=options.settings(sets, config),
            seed=seed,
            out=out or chosen,
            resume=resume,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    print_result(result, result.as_json() if json else None)
    tell(f"The figures are in report.html, in {result.out}")
