"""`swarm_train.explain`: what policies, or real animals, respond to."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from swarm_agents.playing.matchup import Matchup, described
from swarm_agents.specs import BEST
from swarm_envs.aliases import old_spellings
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError, whole_number
from swarm_train.common import folders, parallel
from swarm_train.common.arguments import MAX_SEED, Reporter, reporter
from swarm_train.explaining.explain_result import MATE, ExplainResult
from swarm_train.explaining.players import episode_ticks, players, tick_cost
from swarm_train.explaining.responses import Sightings, filmed_moments, played_moments
from swarm_train.explaining.senses import Trial
from swarm_train.tracks.reading.files import read_tracks
from swarm_train.tracks.trajectories import Tracks

MAX_EPISODES = 2000
_EPISODES = 4, 200  # by default, in the largest worlds and in the smallest
_COST = 6e7  # of one policy's episodes, with each field scrambled in turn; see `tick_cost`
_BODIES = 400_000  # whose moves are kept for one policy's maps


@old_spellings
def explain(
    env: str | os.PathLike[str] | Model | Tracks,
    team: str | None = None,
    policies: Mapping[str, Any] | None = None,
    *,
    episodes: int | None = None,
    params: Mapping[str, Any] | None = None,
    reading: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporter | None = None,
) -> ExplainResult:
    """Map how `team` in `env` answers its neighbours, and find which senses it needs.

    - `env`: an env, or a film of real animals, as a file or as `read_tracks` gives it.
    - `policies`: for `team` those to lay side by side, by default `scripted` and `best`. For the
      other team their opponent, by default `scripted`.
    - `episodes`: for the maps, and for each scrambled field. Default: 4 to 200, by the world's size.
    - `params`: world parameters, and `TEAM.KEY` for a rule's.
    - `reading`: for a film's file, arguments of `read_tracks`.
    - `seed`: of the episodes, and of what is sampled.
    - `out`: a new folder for the report. With `resume`, one that these arguments began.
    - `jobs`, `cluster`: a number of worker processes, or a Dask scheduler's address.
    - `progress(fraction, note)` is called for each policy.
    """
    out = folders.destination(out, resume)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    if tracks := _film(env, reading or {}):
        unused = {"team": team, "policy": policies, "episodes": episodes, "set": params}
        for name, value in {**unused, "jobs": jobs, "cluster": cluster}.items():
            if value or value == 0:
                raise UsageError(f"--{name} is for an env, and {tracks.file_names} is a film.")
        moments = filmed_moments(tracks)
        if (seen := Sightings.of(moments, moments, seed)) is None:
            raise UsageError(f"In {tracks.file_names}, too few frames show animals together.")
        with folders.claim(out, "explain", {"files": tracks.file_names, "seed": seed}, resume):
            return _written(ExplainResult({MATE: {"real": seen}}, tracks=tracks), out)

    model = find_model(env)  # type: ignore[arg-type]
    if reading:
        raise UsageError(f"--{next(iter(reading))} is for a film, and {model.name} is an env.")
    episodes = None if episodes is None else whole_number("episodes", episodes, 2, MAX_EPISODES)
    team, matchups = players(model, team, policies, params, ["scripted", BEST])
    parallel.check(jobs, cluster)
    config = {
        "env": model.id,
        "team": team,
        "episodes": episodes,
        "params": [matchup.all_params for matchup in matchups.values()],
        "policies": [list(map(described, m.policies.values())) for m in matchups.values()],
        "seed": seed,
    }
    with folders.claim(out, "explain", config, resume):
        result = _played(matchups, team, episodes, seed, jobs, cluster, reporter(progress))
        return _written(result, out)


def _film(env: Any, reading: Mapping[str, Any]) -> Tracks | None:
    """None for an env, whose name wins over a folder's, and never holds a dot or a slash."""
    if isinstance(env, Tracks):
        if reading:
            raise UsageError("reading is for a file, and these tracks have been read already.")
        return env
    if isinstance(env, str) and (":" in env[2:] or not Path(env).suffix):
        try:
            find_model(env)
            return None
        except UsageError:
            if not Path(env).exists():
                raise
    return read_tracks(env, **reading) if isinstance(env, str | os.PathLike | Sequence) else None


def _played(
    matchups: Mapping[str, Matchup],
    team: str,
    episodes: int | None,
    seed: int,
    jobs: int | None,
    cluster: str | None,
    report: Reporter,
) -> ExplainResult:
    first = next(iter(matchups.values()))
    ticks = {label: float(episode_ticks(one, seed).mean()) for label, one in matchups.items()}
    fields = len(first.model.fields(team, first.params))
    affordable = _COST / (fields * max(ticks.values()) * tick_cost(first.params))
    numbers = range(episodes or int(min(max(affordable, _EPISODES[0]), _EPISODES[1])))
    bodies = len(numbers) * sum(first.params.population().values())
    result = ExplainResult({}, team=team, matchups=dict(matchups))
    for done, (label, matchup) in enumerate(matchups.items()):
        report(done / len(matchups), label)
        gap = max(0, bodies * ticks[label] / _BODIES - 2)
        moments = played_moments(matchup, numbers, seed, gap)
        for other in sorted(moments, key=lambda name: name != team):
            if seen := Sightings.of(moments[team], moments[other], seed):
                result.sightings.setdefault(MATE if other == team else other, {})[label] = seen
        trial = Trial(matchup, team, numbers, seed, ticks[label])
        result.played[label] = trial.metrics
        result.quantities[label], result.senses[label] = trial.losses(jobs, cluster)
    return result


def _written(result: ExplainResult, out: Path | None) -> ExplainResult:
    if out:
        result.out = out
        result.write(out, result.files())
        result.write_report(out, result.title)
    return result
