"""`swarm demo`."""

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
    """Train chasers, benchmark them against Janosov's, and write a report."""
    import swarm_agents
    import swarm_train
    from swarm_agents.storage import write_atomically
    from swarm_envs.engine.registry import find_model
    from swarm_train.benchmarking.demo import demo_page
    from swarm_train.benchmarking.study import Study
    from swarm_train.cli.output import print_json, print_table, progress_bar, tell

    model, train, out = find_model("chase"), swarm_train.train, out or options.fresh_folder("demo")
    Study("bench", model, {}, episodes, seed)  # refuses a bad --episodes before the wait
    tell(f"Training predators for {minutes:g} minutes, into {out}")
    with progress_bar("train") as progress:
        trained = train(model, "predator", out=out, minutes=minutes, seed=seed, progress=progress)
    learned = swarm_agents.load(model, "predator", trained.policy)
    learned.spec = "learned"
    study = Study("bench", model, {"predator": ["scripted", learned]}, episodes, seed)
    with progress_bar("bench") as progress:
        rows = study.run(progress=progress)
    write_atomically(out / "report.html", demo_page(study, rows, trained.curve))
    if json:
        print_json({"out": out, "rows": rows})
    else:
        table = study.tables(rows)[0]
        print_table(table.header, table.rows, study.describe())
    tell(f"Open {out / 'report.html'} to watch both tactics.")
