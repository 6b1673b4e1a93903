"""`swarm coevolve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from swarm_train.cli import options
from swarm_train.cli.options import Algo, Cluster, Config, Env, Hyper, Json, Resume, Seed, Sets


def coevolve(
    env: Env,
    method: Annotated[
        str, Option(help="psro, a best response for each team in turn, or selfplay, both at once.")
    ] = "psro",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder for the run. Default: in runs/.")
    ] = None,
    minutes: Annotated[float | None, Option(help="Wall-clock budget. Default: 10.")] = None,
    generations: Annotated[int | None, Option(help="Or so many generations.")] = None,
    steps: Annotated[
        int | None, Option(help="With --generations, for each policy. Default: 500000.")
    ] = None,
    mixture: Annotated[str, Option(help="nash, uniform or latest.")] = "nash",
    anchor: Annotated[
        float, Option(help="The share of training that is always against scripted.")
    ] = 0.2,
    past: Annotated[
        float | None, Option(help="In selfplay, the share against the other pool. Default: 0.3.")
    ] = None,
    policy: Annotated[
        list[str] | None,
        Option(metavar="TEAM=SPEC,SPEC,...", help="Join a pool, beside the documented rules."),
    ] = None,
    episodes: Annotated[
        int | None, Option(help="For each pairing. Default: 16 to 200, by their cost.")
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
