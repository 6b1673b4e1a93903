"""`swarm evolve`."""

from typing import Annotated, Any

from typer import Context, Option

from swarm_train.cli.experiment import run_experiment
from swarm_train.cli.options import ENV_RUN, Env, pairs, spec_lists, with_flags
from swarm_train.cli.output import tell


@with_flags(ENV_RUN)
def evolve(
    context: Context,
    env: Env,
    team: Annotated[
        list[str] | None, Option(help="The team that evolves. Repeat it for both teams.")
    ] = None,
    traits: Annotated[
        list[str] | None,
        Option(
            "--trait",
            metavar="NAME=LOW..HIGH",
            help="What is inherited: a rule's parameter, a variant's trait, or network for weights.",
        ),
    ] = None,
    policies: Annotated[
        list[str] | None,
        Option(
            "--policy",
            metavar="TEAM=POLICY,...",
            help="Who plays a team. Given several, each animal inherits one of them.",
        ),
    ] = None,
    generations: Annotated[
        int | None, Option(help="How many times the animals breed. Default: 50.")
    ] = None,
    seeds: Annotated[int, Option(help="How many runs, each with a twin that only drifts.")] = 5,
    worlds: Annotated[
        int | None, Option(help="How many a generation lives in. Default: up to 1000 animals.")
    ] = None,
    mutation: Annotated[
        float, Option(help="The size of a child's error, as a share of each range.")
    ] = 0.05,
    hidden: Annotated[
        int | None, Option(help="Units in a network's hidden layer, or 0 for none. Default: 4.")
    ] = None,
    episodes: Annotated[
        int | None, Option(help="How many measure the result. Default: by the world's size.")
    ] = None,
    **_: Any,
) -> None:
    """Let animals that differ breed by their own success, and compare that with drift."""
    ranges = pairs("--trait", [text for text in traits or () if "=" in text])
    result = run_experiment(
        context,
        team=",".join(team) if team else None,
        traits={text.strip(): None for text in traits or () if "=" not in text} | ranges,
        policies=spec_lists(policies),
    )
    tell(f"Open {result.out / 'report.html'} for the traits over generations, and films.")
