"""`swarm tune`."""

import time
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
        Option(metavar="TEAM=SPEC", help="The rule to tune, or an opponent. Default: scripted."),
    ] = None,
    minutes: Annotated[float | None, Option(help="Wall-clock budget.")] = None,
    generations: Annotated[int | None, Option(help="Or so many generations. Default: 30.")] = None,
    episodes: Annotated[
        int | None, Option(help="For each candidate. Default: 8 to 64, by their cost.")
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
    """Evolve a scripted rule's parameters with CMA-ES."""
    began = time.monotonic()
    from swarm_envs.engine.registry import find_model
    from swarm_envs.errors import UsageError
    from swarm_train.cli.output import print_json, print_table, progress_bar, tell
    from swarm_train.common.progress import Budget
    from swarm_train.common.statistics import number
    from swarm_train.common.worlds import team_of
    from swarm_train.tuning.tune import MAX_GENERATIONS, Tuning

    if resume and not out:
        raise UsageError("--resume needs the --out of the work to go on with.")
    model, budget = find_model(env), Budget.of(minutes, generations, MAX_GENERATIONS)
    settings, specs = options.settings(sets, config), options.pairs("--policy", policy)
    tuning = Tuning(model, team_of(model, team), settings, specs, episodes, seed)
    out = out or options.fresh_folder("tune")
    with progress_bar(model.name) as progress:
        tuned = tuning.run(out, budget, resume, jobs, cluster, progress, began)
    found = tuned.tuning
    if json:
        about = {"env": model.name, "version": model.version, "team": tuned.team, "out": out}
        print_json({**about, "rule": tuned.rule, "params": tuned.params, **found})
        return
    rows = [
        [key, f"{low:g} to {high:g}", f"{found['start'][key]:g}", f"{tuned.params[key]:g}"]
        for key, (low, high) in found["bounds"].items()
    ]
    scores = [number(found["start_score"]), number(found["score"])]
    print_table(
        ["", "bounds", "start", "tuned"],
        [*rows, [f"{found['metric']} ({found['wants']} is better)", "", *scores]],
        f"{model.id} {tuned.team}, rule {tuned.rule}; generations: {found['generations']:,}",
    )
    if found["score"] == found["start_score"]:
        tell("Nothing did better than the starting values, so they are kept.")
    tell(
        f"Chosen on these {found['validation_episodes']:,} validation episodes. To score it on "
        f"unseen ones, give swarm bench the policy {tuned.team}={out}"
    )
