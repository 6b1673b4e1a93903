"""`swarm bench` and `swarm sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from swarm_train.cli import options
from swarm_train.cli.options import Cluster, Config, Env, Episodes, Jobs, Json, Resume, Seed, Sets

if TYPE_CHECKING:
    from swarm_train.benchmarking.study import Study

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
    episodes: Episodes = 200,
    vary: Annotated[list[str] | None, _VARY] = None,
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
    study = _design("bench", env, policy, episodes, vary, options.settings(sets, config), seed)
    _perform(study, out, resume, jobs, cluster, json)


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
    study = _design("sweep", env, policy, episodes, vary, options.settings(sets, config), seed)
    out = out if out or resume else options.fresh_folder("sweep")
    _perform(study, out, resume, jobs, cluster, json)


def _design(
    command: Literal["bench", "sweep"],
    env: str,
    policy: list[str] | None,
    episodes: int,
    vary: list[str] | None,
    settings: dict[str, object],
    seed: int,
) -> "Study":
    from swarm_envs.engine.registry import find_model
    from swarm_train.benchmarking.study import Study
    from swarm_train.common.grid import values_of

    model = find_model(env)
    grid = {key: values_of(model, key, text) for key, text in options.pairs("--vary", vary).items()}
    return Study(command, model, options.spec_lists(policy), episodes, seed, settings, grid)


def _perform(
    study: "Study",
    out: Path | None,
    resume: bool,
    jobs: int | None,
    cluster: str | None,
    json: bool,
) -> None:
    from swarm_train.cli.output import print_json, print_table, progress_bar, tell

    with progress_bar(study.command) as progress:
        rows = study.run(out, resume, jobs, cluster, progress)
    if json:
        about = {"env": study.model.name, "version": study.model.version}
        about |= {"seed": study.conditions.seed, "episodes": study.conditions.episodes}
        print_json({**about, "out": out, "rows": rows})
    else:
        print(study.describe(), end="\n\n")
        for table in study.tables(rows):
            print_table(table.header, table.rows, table.title)
    if out:
        tell(f"Wrote results.csv, plot.png, report.html and more to {out}")
