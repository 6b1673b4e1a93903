"""`swarm demo`."""

import math
from pathlib import Path
from typing import Annotated

from typer import Option

from swarm_train.cli import options
from swarm_train.cli.options import Episodes, Json, Seed


def demo(
    minutes: Annotated[float, Option(help="How long to train.")] = 2,
    episodes: Episodes = 1000,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder. Default: in runs/.")
    ] = None,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Train chasers, benchmark them against the published rule, and distil their formula."""
    import swarm_train
    from swarm_agents.playing.evaluation import MAX_EPISODES
    from swarm_agents.storage import user_path
    from swarm_envs.errors import whole_number
    from swarm_train.benchmarking.demo import write_demo
    from swarm_train.cli.output import print_result, progress_bar, tell

    train = swarm_train.train
    out = user_path(out or options.fresh_folder("demo"))
    whole_number("episodes", episodes, 1, MAX_EPISODES // 2)  # before the wait
    tell(f"Training predators for {minutes:g} minutes, into {out}")
    with progress_bar("train") as progress:
        trained = train("chase", "predator", out=out, minutes=minutes, seed=seed, progress=progress)
    policies = {"predator": {"scripted": "scripted", "learned": trained.policy}}
    with progress_bar("bench") as progress:
        result = swarm_train.bench(
            "chase", policies, episodes=episodes, seed=seed, progress=progress
        )
    with progress_bar("distil") as progress:
        formula = swarm_train.distil(
            "chase",
            policies={"predator": {"learned": trained.policy}},
            generations=min(50, math.ceil(25 * minutes)),  # a quick look stays quick
            episodes=min(max(episodes, 2), 1000),
            seed=seed,
            out=out / "formula",
            progress=progress,
        )
    write_demo(result, trained.curve, formula, out)
    if json:
        print_result(result, {**result.as_json(), "out": out, "formula": formula.as_json()})
    else:
        print_result(result, None)
        print_result(formula, None)
    tell(f"Open {out / 'report.html'} to watch both tactics, and to read the formula.")
