"""`swarm bench` and `swarm sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from swarm_train.cli import options
from swarm_train.cli.options import Cluster, Config, Env, Episodes, Jobs, Json, Resume, Seed, Sets

Contenders = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="TEAM=POLICY,...",
        help="A team's policies, as in prey=scripted,tuned,runs/mine. Default: scripted, the paper's rule.",
    ),
]
_VARY = Option(
    metavar="KEY=A,B,C",
    help="A parameter's values: 2,3,4, or 0..1 for five, or 0:1:11 for eleven. Repeat it for a grid.",
)


def bench(
    env: Env,
    policy: Contenders = None,
    episodes: Annotated[
        int | None,
        Option(
            help="How many each combination of policies plays. Default: 200, or the suite's own number."
        ),
    ] = None,
    vary: Annotated[list[str] | None, _VARY] = None,
    suite: Annotated[
        bool,
        Option(
            "--suite",
            help="Score each policy from 0 to 100, against a fixed set of unfamiliar opponents.",
        ),
    ] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder for the report, plots and tables.")
    ] = None,
    sets: Sets = None,
    config: Config = None,
    seed: Seed = 0,
    resume: Resume = False,
    jobs: Jobs = None,
    cluster: Cluster = None,
    json: Json = False,
) -> None:
    """Compare policies with each other and with the paper's rule, on the same episodes."""
    import swarm_train
    from swarm_train.cli.output import print_result, progress_bar, tell

    with progress_bar("bench", out) as progress:
        result = swarm_train.bench(
            env,
            options.spec_lists(policy),
            episodes=episodes,
            settings=options.settings(sets, config),
            vary=options.pairs("--vary", vary),
            suite=suite,
            seed=seed,
            out=out,
            resume=resume,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    print_result(result, result.as_json() if json else None)
    if result.out:
        tell(f"Open {result.out / 'report.html'} for the plots and a video.")
    elif not json:
        tell("For a report with plots and a video, add --out DIR.")


def sweep(
    env: Env,
    vary: Annotated[list[str], _VARY],
    policy: Contenders = None,
    episodes: Episodes = 20,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", help="A new folder for the report, plots and tables. Default: in runs/."
        ),
    ] = None,
    sets: Sets = None,
    config: Config = None,
    seed: Seed = 0,
    resume: Resume = False,
    jobs: Jobs = None,
    cluster: Cluster = None,
    json: Json = False,
) -> None:
    """Vary parameters, and plot what they do."""
    import swarm_train
    from swarm_train.cli.output import print_result, progress_bar, tell

    out = out if out or resume else options.fresh_folder("sweep")
    with progress_bar("sweep", out) as progress:
        result = swarm_train.sweep(
            env,
            options.pairs("--vary", vary),
            options.spec_lists(policy),
            episodes=episodes,
            settings=options.settings(sets, config),
            seed=seed,
            out=out,
            resume=resume,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    print_result(result, result.as_json() if json else None)
    tell(f"The tables, plots and report.html are in {result.out}")
