"""`swarm reproduce`."""

from typing import Annotated, Any

from typer import Argument, Context, Option

from swarm_train.cli.experiment import run_experiment
from swarm_train.cli.options import ENV_RUN, Policies, pairs, with_flags
from swarm_train.cli.output import tell


@with_flags(ENV_RUN)
def reproduce(
    context: Context,
    envs: Annotated[list[str] | None, Argument(help="Default: every env that has claims.")] = None,
    full: Annotated[
        bool, Option("--full", help="Use the sources' own sizes. This takes hours.")
    ] = False,
    learning: Annotated[
        bool,
        Option("--learning", help="Check the studies of learning and evolution instead."),
    ] = False,
    controls: Annotated[
        bool, Option(help="Also run each check with its mechanism broken, which must fail.")
    ] = True,
    policies: Policies = None,
    jobs: Annotated[
        int | None, Option(help="Worker processes. Default: one for each core.")
    ] = None,
    **_: Any,
) -> None:
    """Check the papers' claims, and redraw their figures. --policy and --set overrule the papers'."""
    result = run_experiment(context, envs=envs or None, policies=pairs("--policy", policies))
    tell(f"The figures are in report.html, in {result.out}")
