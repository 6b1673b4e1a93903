"""`swarm tune`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from swarm_train.cli import options
from swarm_train.cli.options import Cluster, Config, Env, Jobs, Json, Resume, Seed, Sets


def tune(
    env: Env,
    team: Annotated[str | None, Option(help="The team whose rule is tuned.")] = None,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="TEAM=POLICY",
            help="For --team, the rule to tune. For the other team, its opponents. Default: scripted.",
        ),
    ] = None,
    minutes: Annotated[float | None, Option(help="How long to search.")] = None,
    generations: Annotated[
        int | None, Option(help="Or search for this many generations. Default: 30.")
    ] = None,
    episodes: Annotated[
        int | None,
        Option(help="How many each set of values plays. Default: 8 to 64, by the world's size."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,C", help="Find values that do well across these worlds."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder for the run. Default: in runs/.")
    ] = None,
    sets: Sets = None,
    config: Config = None,
    seed: Seed = 0,
    resume: Resume = False,
    jobs: Jobs = None,
    cluster: Cluster = None,
    json: Json = False,
) -> None:
    """Search for the values of a rule's parameters that score best."""
    import swarm_train
    from swarm_train.cli.output import print_result, progress_bar, tell

    out = out if out or resume else options.fresh_folder("tune")
    with progress_bar("tune", out) as progress:
        result = swarm_train.tune(
            env,
            team,
            options.spec_lists(policy),
            generations=generations,
            minutes=minutes,
            episodes=episodes,
            settings=options.settings(sets, config),
            vary=options.pairs("--vary", vary),
            seed=seed,
            out=out,
            resume=resume,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    print_result(result, result.as_json() if json else None)
    module = f"{result.tuned.module}:" if result.tuned.module else ""
    tell(f"To play it, give the policy {result.tuned.team}={module}{result.out}")
