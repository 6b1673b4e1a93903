"""`swarm coevolve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from swarm_train.cli import options
from swarm_train.cli.options import Algo, Cluster, Config, Env, Hyper, Json, Resume, Seed, Sets


def coevolve(
    env: Env,
    method: Annotated[
        str,
        Option(
            help="psro: each team trains against the other's earlier policies. selfplay: both learn at once."
        ),
    ] = "psro",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder for the run. Default: in runs/.")
    ] = None,
    minutes: Annotated[float | None, Option(help="How long to run. Default: 10.")] = None,
    generations: Annotated[
        int | None, Option(help="Or run this many generations. Each adds a policy to each team.")
    ] = None,
    steps: Annotated[
        int | None,
        Option(
            help="With --generations: train each policy for this many decisions. Default: 500000."
        ),
    ] = None,
    mixture: Annotated[
        str,
        Option(help="How a team mixes its policies: nash (safest), uniform (equally) or latest."),
    ] = "nash",
    anchor: Annotated[
        float, Option(help="The share of training that is always against scripted.")
    ] = 0.2,
    past: Annotated[
        float | None,
        Option(help="In selfplay, the share of training against earlier opponents. Default: 0.3."),
    ] = None,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="TEAM=POLICY,...",
            help="More policies for a team to start with, beside its rules.",
        ),
    ] = None,
    episodes: Annotated[
        int | None,
        Option(
            help="How many each pair of policies plays. Default: 16 to 200, by the world's size."
        ),
    ] = None,
    algo: Algo = None,
    hyper: Hyper = None,
    sets: Sets = None,
    config: Config = None,
    seed: Seed = 0,
    resume: Resume = False,
    jobs: Annotated[
        int | None, Option(help="Worker processes. Default: one for each team.")
    ] = None,
    cluster: Cluster = None,
    json: Json = False,
) -> None:
    """Train two teams against each other, generation by generation."""
    import swarm_train
    from swarm_train.cli.output import print_result, progress_bar, tell

    folder = out or (None if resume else options.fresh_folder("coevolve"))
    with progress_bar(env, folder) as progress:
        result = swarm_train.coevolve(
            env,
            options.spec_lists(policy),
            method=method,
            minutes=minutes,
            generations=generations,
            steps=steps,
            mixture=mixture,
            anchor=anchor,
            past=past,
            episodes=episodes,
            algorithm=algo,
            hyper=options.pairs("--hyper", hyper),
            settings=options.settings(sets, config),
            seed=seed,
            out=folder,
            resume=resume,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    print_result(result, result.as_json() if json else None)
    if result.out:
        tell(f"Open {result.out / 'report.html'} for the arms race and videos.")
