"""`swarm explore`."""

from typing import Annotated

from typer import Option

from swarm_train.cli import options
from swarm_train.cli.options import Config, Env, Seed, Sets


def explore(
    env: Env = "vicsek",
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="TEAM=POLICY,...",
            help="Policies to offer, as in prey=scripted,runs/mine. The first two play side by side.",
        ),
    ] = None,
    sets: Sets = None,
    config: Config = None,
    seed: Seed = 0,
    port: Annotated[
        int, Option(metavar="N", help="Default: any that is free.", show_default=False)
    ] = 0,
    browser: Annotated[bool, Option(help="Open the page, as well as print its address.")] = True,
) -> None:
    """Open a live page: move a model's parameters, and swap its policies, while it runs."""
    import swarm_agents

    params = options.params(sets, config)
    swarm_agents.explore(env, options.spec_lists(policy), seed, params=params).serve(port, browser)
