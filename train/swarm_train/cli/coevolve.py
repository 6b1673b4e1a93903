"""`swarm coevolve`."""

from typing import Annotated, Any

from typer import Context, Option

from swarm_train.cli.experiment import run_experiment
from swarm_train.cli.options import ENV_RUN, Algorithm, Env, Hyper, pairs, spec_lists, with_flags
from swarm_train.cli.output import tell


@with_flags(ENV_RUN)
def coevolve(
    context: Context,
    env: Env,
    method: Annotated[
        str,
        Option(
            help="psro: each team trains against the other's earlier policies. selfplay: both learn at once."
        ),
    ] = "psro",
    minutes: Annotated[float | None, Option(help="How long to run. Default: 10.")] = None,
    generations: Annotated[
        int | None, Option(help="Or run this many generations. Each adds a policy to each team.")
    ] = None,
    steps: Annotated[
        int | None,
        Option(
            help="With --generations: train each policy for this many decisions. Default: 500000."
        ),
    ] = None,
    mixture: Annotated[
        str,
        Option(help="How a team mixes its policies: nash (safest), uniform (equally) or latest."),
    ] = "nash",
    anchor: Annotated[
        float, Option(help="The share of training that is always against scripted.")
    ] = 0.2,
    past: Annotated[
        float | None,
        Option(help="In selfplay, the share of training against earlier opponents. Default: 0.3."),
    ] = None,
    policies: Annotated[
        list[str] | None,
        Option(
            "--policy",
            metavar="TEAM=POLICY,...",
            help="More policies for a team to start with, beside its rules.",
        ),
    ] = None,
    episodes: Annotated[
        int | None,
        Option(
            help="How many each pair of policies plays. Default: 16 to 200, by the world's size."
        ),
    ] = None,
    seeds: Annotated[
        int, Option(help="Run this many seeds in turn, from --seed up. A verdict takes three.")
    ] = 1,
    algorithm: Algorithm = None,
    hyper: Hyper = None,
    jobs: Annotated[
        int | None, Option(help="Worker processes. Default: one for each team.")
    ] = None,
    **_: Any,
) -> None:
    """Train two teams against each other, generation by generation."""
    result = run_experiment(context, policies=spec_lists(policies), hyper=pairs("--hyper", hyper))
    tell(f"Open {result.out / 'report.html'} for the arms race and videos.")
