"""`swarm run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from swarm_train.cli import options
from swarm_train.cli.options import Config, Env, Episodes, Json, Policies, Seed, Sets
from swarm_train.cli.output import print_json, print_table, progress_bar, tell

if TYPE_CHECKING:
    from swarm_agents.playing.evaluation import Metrics
    from swarm_agents.playing.matchup import Matchup

VideoFile = Annotated[
    Path | None, Option(metavar="FILE", help="A video of one episode: .mp4, .gif or .webp.")
]
ColourBy = Annotated[
    str | None,
    Option("--colour-by", "--color-by", metavar="TRAIT", help="Colour the animals by this trait."),
]
Signal = Annotated[
    str | None, Option(metavar="NAME", help="The signal to draw as rings. Default: the first.")
]


def run(
    env: Env,
    policy: Policies = None,
    episodes: Episodes = 1,
    sets: Sets = None,
    config: Config = None,
    seed: Seed = 0,
    json: Json = False,
    watch: Annotated[bool, Option("--watch", help="Show the episodes in a window.")] = False,
    video: VideoFile = None,
    record: Annotated[
        Path | None, Option(metavar="FILE", help="Save every episode's ticks as .npz or .csv.")
    ] = None,
    every: Annotated[int, Option(metavar="N", help="With --record, keep one tick in N.")] = 1,
    events: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Save every capture, death and birth.")
    ] = None,
    colour_by: ColourBy = None,
    signal: Signal = None,
) -> None:
    """Play episodes, and print what was measured. Can also show or record them."""
    from swarm_agents.playing.matchup import Matchup
    from swarm_envs.engine.registry import find_model
    from swarm_envs.errors import UsageError

    if every != 1 and not record:
        raise UsageError("--every needs --record.")
    if (colour_by or signal) and not (watch or video):
        raise UsageError("--colour-by and --signal need --video or --watch.")
    model = find_model(env)
    matchup = Matchup.of(model, options.params(sets, config), options.pairs("--policy", policy))
    if not (watch or video or record or events):
        with progress_bar(model.name) as progress:
            metrics = matchup.play(episodes, seed, progress)
        _print_results(matchup, metrics, episodes, seed, json)
        return
    from swarm_agents.recording.run import ObservedRun
    from swarm_envs.drawing.marks import Marks

    observed = ObservedRun(
        matchup,
        episodes,
        seed,
        every if record else None,
        watch=watch,
        video=video,
        record=record,
        events=events,
        marks=Marks(colour_by, signal),
    )
    with progress_bar(model.name) as progress:
        metrics = observed.play(progress)
    try:
        _print_results(matchup, metrics, episodes, seed, json)  # first, in case the disk is full
    finally:
        observed.save(tell)


def _print_results(
    matchup: "Matchup", metrics: "Metrics", episodes: int, seed: int, json: bool
) -> None:
    from swarm_train.common import statistics

    model = matchup.model
    means = statistics.means(metrics)
    intervals = statistics.intervals(model, metrics, matchup.params)
    if json:
        rows = [dict(zip(metrics, row)) for row in zip(*metrics.values())]
        about = {"env": model.name, "version": model.version, "params": matchup.all_params}
        results = {"episodes": rows, "mean": means, "interval": intervals}
        print_json({**about, "policies": matchup.specs, "seed": seed, **results})
        return
    players = ", ".join(f"{team}={spec}" for team, spec in matchup.specs.items())
    print_table(
        ["metric", "mean [95% interval]" if episodes > 1 else "value"],
        [
            [
                name,
                statistics.estimate(means[name], intervals[name])
                if episodes > 1
                else statistics.number(means[name]),
            ]
            for name in metrics
        ],
        f"{model.id}: {players}; {episodes:,} episode{'s' * (episodes > 1)} of seed {seed}",
    )
