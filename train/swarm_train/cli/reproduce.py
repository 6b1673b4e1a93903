"""`swarm reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from swarm_train.cli import options
from swarm_train.cli.options import Cluster, Config, Json, Policies, Seed, Sets


def reproduce(
    envs: Annotated[list[str] | None, Argument(help="Default: every env that has claims.")] = None,
    full: Annotated[
        bool, Option("--full", help="Use the sources' own sizes. This takes hours.")
    ] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder for the report. Default: in runs/.")
    ] = None,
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
    from swarm_agents.storage import write_atomically
    from swarm_envs.engine.registry import find_model, model_ids
    from swarm_envs.jit.threads import thread_count
    from swarm_train.cli.output import print_json, print_table, progress_bar, tell
    from swarm_train.common import folders, parallel
    from swarm_train.reproduction import reproduce as reproduction
    from swarm_train.reproduction.experiment import Conditions

    models = (
        map(find_model, envs)
        if envs
        else filter(reproduction.has_claims, map(find_model, model_ids()))
    )
    settings, policies = options.settings(sets, config), options.pairs("--policy", policy)
    labs = [Conditions(model, full, seed, settings, policies) for model in dict.fromkeys(models)]
    reproduction.check(labs)
    parallel.check(jobs, cluster)
    conditions = f"Seed {seed}, at {'the full' if full else 'the default'} sizes."
    if overruled := ", ".join(f"{key}={value}" for key, value in {**policies, **settings}.items()):
        conditions += f" Not the sources' conditions: overruled by {overruled}."
    out = out or options.fresh_folder("reproduce")
    record = {"envs": [conditions.model.id for conditions in labs], "conditions": conditions}
    with (
        folders.claim(out, "reproduce", record, resume=False),
        progress_bar("reproduce") as progress,
    ):
        results = reproduction.reproduce(labs, jobs or min(thread_count(), 16), cluster, progress)
        claims = [
            {"env": result.model.name, **claim.as_row()}
            for result in results
            for claim in result.claims
        ]
        folders.write_json(out / "claims.json", {"claims": claims})
        write_atomically(out / "report.html", reproduction.report(results, conditions))
    if json:
        print_json({"claims": claims, "conditions": conditions, "out": out})
    else:
        for result in results:
            print_table(result.table().header, result.table().rows, result.model.name)
            print(
                *(f"{note}\n" for note in result.notes()),
                sep="",
                end="\n" if result.notes() else "",
            )
        print_table(
            reproduction.tally(results).header, reproduction.tally(results).rows, conditions
        )
    tell(f"The figures are in {out / 'report.html'}")
