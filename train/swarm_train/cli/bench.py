"""`swarm bench` and `swarm sweep`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from swarm_train.cli.experiment import run_experiment
from swarm_train.cli.options import ENV_RUN, Env, Episodes, pairs, spec_lists, with_flags
from swarm_train.cli.output import tell

Contenders = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="TEAM=POLICY,...",
        help="A team's policies, as in prey=scripted,tuned,runs/mine. Default: scripted, the paper's rule.",
    ),
]
_VARY = Option(
    metavar="KEY=A,B,C",
    help="A parameter's values: 2,3,4, or 0..1 for five, or 0:1:11 for eleven. Repeat it for a grid.",
)


@with_flags(ENV_RUN)
def bench(
    context: Context,
    env: Env,
    policies: Contenders = None,
    episodes: Annotated[
        int | None,
        Option(
            help="How many each combination of policies plays. Default: 200, or the suite's own number."
        ),
    ] = None,
    vary: Annotated[list[str] | None, _VARY] = None,
    suite: Annotated[
        bool,
        Option(
            "--suite",
            help="Score each policy from 0 to 100, against a fixed set of unfamiliar opponents.",
        ),
    ] = False,
    robustness: Annotated[
        bool,
        Option(
            "--robustness",
            help="Repeat the comparison at a finer time step, with a delay and at other group sizes.",
        ),
    ] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder for the report, plots and tables.")
    ] = None,
    **_: Any,
) -> None:
    """Compare policies with each other and with the paper's rule, on the same episodes."""
    result = run_experiment(
        context, policies=spec_lists(policies), vary=pairs("--vary", vary), out=out
    )
    if result.out:
        tell(f"Open {result.out / 'report.html'} for the plots and a video.")
    elif not context.params["json"]:
        tell("For a report with plots and a video, add --out DIR.")


@with_flags(ENV_RUN)
def sweep(
    context: Context,
    env: Env,
    vary: Annotated[list[str], _VARY],
    policies: Contenders = None,
    episodes: Episodes = 20,
    **_: Any,
) -> None:
    """Vary parameters, and plot what they do."""
    result = run_experiment(context, policies=spec_lists(policies), vary=pairs("--vary", vary))
    tell(f"The tables, plots and report.html are in {result.out}")
