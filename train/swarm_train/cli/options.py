"""Arguments that several commands share, and how they are read."""

import inspect
import os
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Option

Command = TypeVar("Command", bound=Callable[..., None])

Env = Annotated[
    str,
    Argument(help="The model to use, such as chase: see `swarm list`. For your own, MODULE:NAME."),
]
Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="TEAM=POLICY",
        help="Who plays a team, as in prey=tuned or prey=runs/mine. Default: scripted, the paper's rule.",
    ),
]
Sets = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change the world (n_prey=2) or a rule (prey.friction=1). `swarm list ENV` has the keys.",
    ),
]
Config = Annotated[
    Path | None,
    Option(metavar="FILE.toml", help="A file of the same parameters as --set, which overrides it."),
]
Episodes = Annotated[int, Option(help="How many episodes (trials) to play.")]
Seed = Annotated[int, Option(help="The same seed gives the same episodes.")]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]
Resume = Annotated[bool, Option("--resume", help="Go on with the interrupted work in --out.")]
Jobs = Annotated[int | None, Option(help="Worker processes. Default: one, using every core.")]
Algorithm = Annotated[
    str | None,
    Option(
        "--algo",
        help="The learning method: ppo (the usual default), mappo, sac, td3, dqn, recurrent_ppo or cma.",
    ),
]
Hyper = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE", help="A setting of the learning method, as in learning_rate=0.001."
    ),
]
Cluster = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on several machines, through this Dask scheduler."),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="A new folder for the results. Default: in runs/.")
]

#: The flags of every experiment, as `{name: (type, default)}`.
RUN = {"out": (Out, None), "seed": (Seed, 0), "resume": (Resume, False), "json": (Json, False)}
#: Those of an experiment in an env, whose episodes workers can share.
ENV_RUN = {
    "sets": (Sets, None),
    "config": (Config, None),
    **RUN,
    "jobs": (Jobs, None),
    "cluster": (Cluster, None),
}


def with_flags(flags: Mapping[str, tuple[Any, Any]]) -> Callable[[Command], Command]:
    """Give a command these flags in place of its `**_`. One that it declares itself is kept."""

    def extend(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        shared = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind
            )
            for name, (kind, default) in flags.items()
            if name not in command.__annotations__
        ]
        command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        return command

    return extend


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
                f"{flag} takes {'TEAM=POLICY' if flag == '--policy' else 'KEY=VALUE'}, not {text!r}."
            )
        if key.lower() in found:
            raise UsageError(f"{flag} gives {key} twice.")
        found[key.lower()] = value
    return found


def spec_lists(given: Sequence[str] | None) -> dict[str, list[str]]:
    """Repeated `--policy TEAM=POLICY,...`."""
    from swarm_agents.specs import split_specs

    return {team: split_specs(text, ",") for team, text in pairs("--policy", given).items()}


def params(sets: Sequence[str] | None, config: Path | None) -> dict[str, Any]:
    """World parameters and `TEAM.KEY`s. Values stay text until their parameter's type reads them."""
    from swarm_train.cli.config import read_config

    return {**(read_config(config) if config else {}), **pairs("--set", sets)}
