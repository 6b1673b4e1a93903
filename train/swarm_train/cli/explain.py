"""`swarm explain` and `swarm distil`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from swarm_train.cli.experiment import run_experiment
from swarm_train.cli.options import ENV_RUN, Env, spec_lists, with_flags
from swarm_train.cli.output import tell
from swarm_train.cli.tracks import READING, reading

Team = Annotated[str | None, Option(help="Which team. Default: the one that --policy names.")]


def _policies(text: str) -> Any:
    return Option("--policy", metavar="TEAM=POLICY,...", help=text)


@with_flags(ENV_RUN | READING)
def explain(
    context: Context,
    env: Annotated[str, Argument(metavar="ENV_OR_FILE", help="An env, or a tracker's file.")],
    team: Team = None,
    policies: Annotated[
        list[str] | None, _policies("Those to explain (default: scripted,best), or their opponent.")
    ] = None,
    episodes: Annotated[
        int | None, Option(help="How many for each scrambled field. Default: by the world's size.")
    ] = None,
    **_: Any,
) -> None:
    """Show what policies, or real animals, respond to: maps, profiles and senses."""
    read = {"policies": spec_lists(policies), "reading": reading(context)}
    context.params = {name: v for name, v in context.params.items() if name not in READING}
    result = run_experiment(context, **read)
    tell(f"Open {result.out / 'report.html'} for the maps.")


@with_flags(ENV_RUN)
def distil(
    context: Context,
    env: Env,
    team: Team = None,
    policies: Annotated[
        list[str] | None, _policies("The teacher (default: best), or its opponent.")
    ] = None,
    terms: Annotated[int, Option(help="The most that the formula may have.")] = 6,
    generations: Annotated[
        int | None, Option(help="Of the search for weights. Default: by the world's size.")
    ] = None,
    episodes: Annotated[
        int | None, Option(help="How many score the result. Default: by the world's size.")
    ] = None,
    rule: Annotated[
        Path | None, Option(metavar="FILE.py", help="Also write it as a numpy_rule, to edit.")
    ] = None,
    **_: Any,
) -> None:
    """Turn a policy into a short formula that plays."""
    result = run_experiment(context, policies=spec_lists(policies))
    tell(f"Play it with --policy {result.policy.team}={result.out}, or open its report.html.")
