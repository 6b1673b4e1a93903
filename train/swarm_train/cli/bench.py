"""`swarm bench` and `swarm sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from swarm_train.cli import options
from swarm_train.cli.options import Cluster, Config, Env, Episodes, Jobs, Json, Resume, Seed, Sets

Contenders = Annotated[
    list[str] | None,
    Option("--policy", metavar="TEAM=SPEC,SPEC,...", help="A team's policies. Default: scripted."),
]
_VARY = Option(
    metavar="KEY=A,B,C",
    help="A parameter's values, LOW..HIGH or FROM:TO:COUNT. Repeat it for a grid.",
)


def bench(
    env: Env,
    policy: Contenders = None,
    episodes: Annotated[
        int | None, Option(help="For each pairing. Default: 200, or the suite's own number.")
    ] = None,
    vary: Annotated[list[str] | None, _VARY] = None,
    suite: Annotated[
        bool, Option("--suite", help="Score each policy on the suite's fixed scenarios.")
    ] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder for CSV, Markdown and HTML.")
    ] = None,
    sets: Sets = None,
    config: Config = None,
    seed: Seed = 0,
    resume: Resume = False,
    jobs: Jobs = None,
    cluster: Cluster = None,
    json: Json = False,
) -> None:
    """Play every pairing on the same episodes, and compare each policy with scripted."""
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
        tell(f"The tables, plot and report are in {result.out}")


def sweep(
    env: Env,
    vary: Annotated[list[str], _VARY],
    policy: Contenders = None,
    episodes: Episodes = 20,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="A new folder for CSV and plots. Default: in runs/."),
    ] = None,
    sets: Sets = None,
    config: Config = None,
    seed: Seed = 0,
    resume: Resume = False,
    jobs: Jobs = None,
    cluster: Cluster = None,
    json: Json = False,
) -> None:
    """Play a grid of world and rule parameters, and plot the metrics."""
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
    tell(f"The tables, plot and report are in {result.out}")
