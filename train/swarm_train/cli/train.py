"""`swarm train`."""

import re
from typing import Annotated, Any

from typer import Context, Option

from swarm_train.cli.experiment import run_experiment
from swarm_train.cli.options import ENV_RUN, Algorithm, Env, Hyper, pairs, with_flags
from swarm_train.cli.output import tell

_WEIGHTED = re.compile(r"(.+?)\s*\*\s*(-?\d*\.?\d+)")


@with_flags(ENV_RUN)
def train(
    context: Context,
    env: Env,
    team: Annotated[
        str | None, Option(help="The team that learns, such as prey. Needed if the env has two.")
    ] = None,
    algorithm: Algorithm = None,
    minutes: Annotated[
        float | None, Option(help="How long to train. Default: the team's own time.")
    ] = None,
    steps: Annotated[
        int | None, Option(help="Or train for this many decisions, counted over all agents.")
    ] = None,
    opponents: Annotated[
        list[str] | None,
        Option(
            "--policy",
            metavar="TEAM=POLICY",
            help="The opponent. prey=scripted*3,random meets scripted in three episodes of four.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        Option(
            metavar="POLICY",
            help="The policy to copy at first, or none for random weights. "
            "Default: a rule that the team's recipe names.",
        ),
    ] = None,
    hyper: Hyper = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,C", help="Train across these values, or across LOW..HIGH."),
    ] = None,
    curriculum: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B,C",
            help="Start easy: pass through these values in the first half of training.",
        ),
    ] = None,
    n_agents: Annotated[
        int | None,
        Option("--agents", help="How many of the team learn; its --policy plays the rest."),
    ] = None,
    seeds: Annotated[
        int, Option(help="Train this many networks, from --seed up, to see how much is luck.")
    ] = 1,
    **_: Any,
) -> None:
    """Train a neural network to play a team."""
    run_experiment(
        context,
        opponents={name: _mixture(text) for name, text in pairs("--policy", opponents).items()},
        hyper=pairs("--hyper", hyper),
        vary=pairs("--vary", vary),
        curriculum=pairs("--curriculum", curriculum),
    )
    if not context.params["json"]:
        tell(f"To play it, give the policy {team or 'TEAM'}={context.params['out']}")


def _mixture(text: str) -> list[tuple[str, float]]:
    from swarm_agents.specs import is_path, split_specs

    parts = split_specs(text, ",", _WEIGHTED)
    matches = [None if is_path(part) else _WEIGHTED.fullmatch(part) for part in parts]
    return [(m[1], float(m[2])) if m else (part, 1) for part, m in zip(parts, matches)]
