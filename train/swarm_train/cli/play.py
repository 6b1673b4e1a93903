"""`swarm play`."""

from typing import Annotated

from typer import Option

from swarm_train.cli import options
from swarm_train.cli.options import Config, Env, Episodes, Policies, Seed, Sets
from swarm_train.cli.output import print_table, tell


def play(
    env: Env,
    team: Annotated[str, Option(help="The team that you join, such as prey.")],
    policy: Policies = None,
    episodes: Episodes = 1,
    sets: Sets = None,
    config: Config = None,
    seed: Seed = 0,
) -> None:
    """Steer one animal yourself, by mouse or keys."""
    from swarm_agents.playing.evaluation import episode_numbers
    from swarm_agents.playing.matchup import Matchup
    from swarm_agents.recording.steering import steer
    from swarm_envs.engine.registry import find_model
    from swarm_train.common.statistics import number

    model = find_model(env)
    matchup = Matchup.of(model, options.params(sets, config), options.pairs("--policy", policy))
    results = steer(matchup, team.lower(), len(episode_numbers(episodes)), seed)
    if not results:
        tell("No episode was played to its end.")
        return
    print_table(
        ["episode", *(metric.name for metric in model.metrics)],
        [[episode, *map(number, metrics.values())] for episode, metrics in results.items()],
        f"{model.id}: you as {team.lower()}_0; seed {seed}",
    )
