"""Arguments that several commands share, and how they are read."""

import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Env = Annotated[
    str, Argument(help="An env's name, as in `swarm list`, or MODULE:NAME for your own.")
]
Team = Annotated[str, Option(help="The team, as in `swarm list ENV`.")]
Policies = Annotated[
    list[str] | None,
    Option("--policy", metavar="TEAM=SPEC", help="Who plays a team. Default: scripted."),
]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A world parameter, or TEAM.KEY for a rule's."),
]
Config = Annotated[
    Path | None, Option(metavar="FILE.toml", help="The same keys as --set, which wins.")
]
Episodes = Annotated[int, Option(help="How many episodes.")]
Seed = Annotated[int, Option(help="The same seed gives the same episodes.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Resume = Annotated[bool, Option("--resume", help="Go on with the interrupted work in --out.")]
Jobs = Annotated[int | None, Option(help="Worker processes. Default: one, using every core.")]
Algo = Annotated[
    str | None,
    Option(help="ppo, mappo, sac, td3, dqn, recurrent_ppo or cma. Default: the recipe's."),
]
Hyper = Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Override a hyperparameter.")]
Cluster = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]


def fresh_folder(command: str) -> Path:
    """A folder in runs/ that nothing has used, not even a command begun in the same second."""
    return Path("runs", f"{command}-{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(2).hex()}")


def pairs(flag: str, given: Sequence[str] | None) -> dict[str, str]:
    """Repeated `KEY=VALUE` options, as a dict."""
    from swarm_envs.errors import UsageError

    found: dict[str, str] = {}
    for text in given or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise UsageError(
                f"{flag} takes {'TEAM=SPEC' if flag == '--policy' else 'KEY=VALUE'}, not {text!r}."
            )
        if key.lower() in found:
            raise UsageError(f"{flag} gives {key} twice.")
        found[key.lower()] = value
    return found


def spec_lists(given: Sequence[str] | None) -> dict[str, list[str]]:
    """Repeated `--policy TEAM=SPEC,SPEC,...`."""
    from swarm_agents.specs import split_specs

    return {team: split_specs(text, ",") for team, text in pairs("--policy", given).items()}


def settings(sets: Sequence[str] | None, config: Path | None) -> dict[str, Any]:
    """World parameters and `TEAM.KEY`s. Values stay text until their parameter's type reads them."""
    from swarm_train.cli.config import read_config

    return {**(read_config(config) if config else {}), **pairs("--set", sets)}
