"""`swarm coevolve`."""

import time
from pathlib import Path
from typing import Annotated, get_args

from typer import Option

from swarm_train.cli import options
from swarm_train.cli.options import Algo, Cluster, Config, Env, Hyper, Json, Resume, Seed, Sets


def coevolve(
    env: Env,
    out: Annotated[Path, Option(metavar="DIR", help="A new folder for the run.")],
    minutes: Annotated[float | None, Option(help="Wall-clock budget. Default: 10.")] = None,
    generations: Annotated[int | None, Option(help="Or so many generations.")] = None,
    steps: Annotated[
        int | None, Option(help="With --generations, for each response. Default: 500000.")
    ] = None,
    mixture: Annotated[str, Option(help="nash, uniform or latest.")] = "nash",
    anchor: Annotated[
        float, Option(help="The share of training that is always against scripted.")
    ] = 0.2,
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
    began = time.monotonic()
    from swarm_agents.playing.matchup import world_settings
    from swarm_envs.engine.registry import find_model
    from swarm_envs.errors import UsageError, unknown
    from swarm_envs.jit.threads import thread_count
    from swarm_train import training
    from swarm_train.cli.output import print_json, print_table, progress_bar, tell
    from swarm_train.coevolution.league import League
    from swarm_train.coevolution.metagame import Solver
    from swarm_train.common import folders
    from swarm_train.common.progress import Budget

    solvers = {solver: solver for solver in get_args(Solver)}
    if (solver := solvers.get(mixture.strip().lower())) is None:
        raise unknown("mixture", mixture, solvers)
    if steps is not None and minutes is not None:
        raise UsageError("--steps goes with --generations. With --minutes, the time is shared out.")
    settings = options.settings(sets, config)
    league = League(find_model(env), settings, options.spec_lists(policy), solver)
    training.require_libraries()
    from swarm_train.coevolution import report
    from swarm_train.coevolution.psro import MAX_GENERATIONS, Coevolution

    budget = Budget.of(minutes, generations, MAX_GENERATIONS)
    jobs = min(thread_count(), 2) if jobs is None else jobs
    world, overrides = world_settings(settings), options.pairs("--hyper", hyper)
    run = Coevolution(league, world, algo, overrides, anchor, steps, episodes, seed, jobs, cluster)
    with folders.claim(out, "coevolve", run.config(), resume), progress_bar(env) as progress:
        findings = run.run(out, budget, began, progress)
        about = (
            f"{league.model.id}: {league.generations} generations, seed {seed}. "
            f"Each pairing plays {run.episodes:,} episodes."
        )
        report.write_report(league, findings, about, seed, out)
    if json:
        specs = {
            team: [
                p.spec if n < league.founders[team] else out / p.spec for n, p in enumerate(pool)
            ]
            for team, pool in league.pools.items()
        }
        print_json(
            {
                "env": league.model.name,
                "version": league.model.version,
                "out": out,
                "generations": league.generations,
                "metric": league.metric,
                "crossplay": league.crossplay(league.metric, league.generations),
                "policies": specs,
                "mixture": league.mixtures(league.generations),
                "exploitability": findings,
            }
        )
    else:
        print(about, end="\n\n")
        for table in (report.crossplay_table(league), report.exploitability_table(findings)):
            print_table(table.header, table.rows, table.title)
        print(report.EXPLANATION)
    tell(f"Open {out / 'report.html'} for the arms race and clips.")
