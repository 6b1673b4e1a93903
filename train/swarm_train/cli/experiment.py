"""A command that is an experiment calls the function of its name, with its flags as arguments."""

from typing import Any

from typer import Context

import swarm_train
from swarm_train.cli import options
from swarm_train.cli.output import print_result, progress_bar


def run_experiment(context: Context, **read: Any) -> Any:
    """Call the command's function in `swarm_train`, and print and return its result.

    Each flag is the argument of the same name. `read` replaces those that had to be parsed first.
    Without `--out`, the work goes to a new folder in runs/, which becomes the flag's value.
    A command that can do without a folder gives `out` itself.
    """
    name = context.command.callback.__name__  # type: ignore[union-attr]
    if not (context.params["out"] or context.params["resume"] or "out" in read):
        context.params["out"] = options.fresh_folder(name)
    arguments = {**context.params, **read}
    json = arguments.pop("json")
    if "sets" in arguments:
        arguments["params"] = options.params(arguments.pop("sets"), arguments.pop("config"))
    with progress_bar(name, arguments["out"]) as progress:
        result = getattr(swarm_train, name)(**arguments, progress=progress)
    print_result(result, {"out": arguments["out"], **result.as_json()} if json else None)
    return result
