"""`swarm tune`."""

from typing import Annotated, Any

from typer import Context, Option

from swarm_train.cli.experiment import run_experiment
from swarm_train.cli.options import ENV_RUN, Env, pairs, spec_lists, with_flags
from swarm_train.cli.output import tell


@with_flags(ENV_RUN)
def tune(
    context: Context,
    env: Env,
    team: Annotated[str | None, Option(help="The team whose rule is tuned.")] = None,
    policies: Annotated[
        list[str] | None,
        Option(
            "--policy",
            metavar="TEAM=POLICY",
            help="For --team, the rule to tune. For the other team, its opponents. Default: scripted.",
        ),
    ] = None,
    minutes: Annotated[float | None, Option(help="How long to search.")] = None,
    generations: Annotated[
        int | None, Option(help="Or search for this many generations. Default: 30.")
    ] = None,
    episodes: Annotated[
        int | None,
        Option(help="How many each set of values plays. Default: 8 to 64, by the world's size."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,C", help="Find values that do well across these worlds."),
    ] = None,
    **_: Any,
) -> None:
    """Search for the values of a rule's parameters that score best."""
    result = run_experiment(context, policies=spec_lists(policies), vary=pairs("--vary", vary))
    module = f"{result.tuned.module}:" if result.tuned.module else ""
    tell(f"To play it, give the policy {result.tuned.team}={module}{result.out}")
