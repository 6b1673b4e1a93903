"""`swarm train`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Option

from swarm_train.cli import options
from swarm_train.cli.options import (
    Algo,
    Cluster,
    Config,
    Env,
    Hyper,
    Jobs,
    Json,
    Resume,
    Seed,
    Sets,
)

_WEIGHTED = re.compile(r"(.+?)\s*\*\s*(-?\d*\.?\d+)")


def train(
    env: Env,
    out: Annotated[Path, Option(metavar="DIR", help="A new folder for the run.")],
    team: Annotated[
        str | None, Option(help="The team that learns, such as prey. Needed if the env has two.")
    ] = None,
    algo: Algo = None,
    minutes: Annotated[
        float | None, Option(help="How long to train. Default: the team's own time.")
    ] = None,
    steps: Annotated[
        int | None, Option(help="Or train for this many decisions, counted over all agents.")
    ] = None,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="TEAM=POLICY",
            help="The opponent. prey=scripted*3,random meets scripted in three episodes of four.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        Option(
            metavar="POLICY",
            help="The policy to copy at first, or none for random weights. "
            "Default: a rule that the team's recipe names.",
        ),
    ] = None,
    hyper: Hyper = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,C", help="Train across these values, or across LOW..HIGH."),
    ] = None,
    curriculum: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B,C",
            help="Start easy: pass through these values in the first half of training.",
        ),
    ] = None,
    agents: Annotated[
        int | None, Option(help="How many of the team learn; its --policy plays the rest.")
    ] = None,
    seeds: Annotated[
        int, Option(help="Train this many networks, from --seed up, to see how much is luck.")
    ] = 1,
    sets: Sets = None,
    config: Config = None,
    seed: Seed = 0,
    resume: Resume = False,
    jobs: Jobs = None,
    cluster: Cluster = None,
    json: Json = False,
) -> None:
    """Train a neural network to play a team."""
    import swarm_train
    from swarm_train.cli.output import print_result, progress_bar, tell

    opponents = options.pairs("--policy", policy)
    with progress_bar(env) as progress:
        result = swarm_train.train(
            env,
            team,
            out=out,
            minutes=minutes,
            steps=steps,
            settings=options.settings(sets, config),
            opponents={name: _mixture(text) for name, text in opponents.items()},
            start=start,
            algorithm=algo,
            hyper=options.pairs("--hyper", hyper),
            vary=options.pairs("--vary", vary),
            curriculum=options.pairs("--curriculum", curriculum),
            n_agents=agents,
            seed=seed,
            seeds=seeds,
            jobs=jobs,
            cluster=cluster,
            resume=resume,
            progress=progress,
        )
    print_result(result, {"out": out, **result.as_json()} if json else None)
    if not json:
        tell(f"To play it, give the policy {team or 'TEAM'}={out}")


def _mixture(text: str) -> list[tuple[str, float]]:
    from swarm_agents.specs import is_path, split_specs

    parts = split_specs(text, ",", _WEIGHTED)
    matches = [None if is_path(part) else _WEIGHTED.fullmatch(part) for part in parts]
    return [(m[1], float(m[2])) if m else (part, 1) for part, m in zip(parts, matches)]
