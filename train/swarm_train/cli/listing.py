"""`swarm list`."""

from typing import Annotated

from typer import Argument

from swarm_train.cli.options import Json
from swarm_train.cli.output import print_json, print_table


def list_(
    env: Annotated[str | None, Argument(help="Describe this env instead of listing all.")] = None,
    json: Json = False,
) -> None:
    """List the envs, or one env's parameters, policies and metrics."""
    from swarm_envs.engine.registry import find_model, model_ids
    from swarm_train.common import catalogue

    if env is None:
        tables = {"envs": catalogue.envs([find_model(model_id) for model_id in model_ids()])}
    else:
        model = find_model(env)
        tables = {name: describe(model) for name, describe in catalogue.TABLES.items()}
    if json:
        print_json(tables)
        return
    for name, rows in tables.items():
        if rows:
            cells = (
                [", ".join(v) if isinstance(v, list) else v for v in row.values()] for row in rows
            )
            print_table(list(rows[0]), cells, name.replace("_", " ").capitalize())
