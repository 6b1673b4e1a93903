"""Who plays whom in which worlds, and the playing of it."""

import dataclasses
import functools
import hashlib
import itertools
import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from swarm_agents.playing.evaluation import Metrics
from swarm_agents.playing.matchup import Matchup, contenders
from swarm_agents.policies.learned import LearnedPolicy
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.scripted import RulePolicy
from swarm_agents.rules import rules_for
from swarm_agents.specs import is_path, load
from swarm_agents.storage import user_path
from swarm_envs.engine.model import Model
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError
from swarm_train.benchmarking.behaviour import PREFIX, play_watched
from swarm_train.common import folders
from swarm_train.common.arguments import Entry, Reporter
from swarm_train.common.grid import cells
from swarm_train.common.parallel import run_jobs

BASELINE = "scripted"


@dataclass(frozen=True)
class Scenario:
    """One test of `team` in the suite: a world with these `settings`, against the spec `opponent`."""

    team: str
    name: str
    opponent: str
    most: float  # that the team's metric can be; the least is 0
    settings: dict[str, Any]


@dataclass(frozen=True)
class Pairing:
    """One policy for each team, in one cell of the grid: a row of the results."""

    varied: dict[str, Any]
    labels: dict[str, str]  # of each team's policy
    matchups: list[Matchup]  # one for each training seed
    baselines: dict[str, list[Matchup]]  # the same, with one team replaced by `scripted`
    scenario: Scenario | None = None


@dataclass(frozen=True)
class Design:
    """What a benchmark or a sweep plays: each pairing, for the first `episodes` of `seed`."""

    command: Literal["bench", "sweep"]
    model: Model
    settings: Mapping[str, Any]  # those that the user gave
    episodes: int
    seed: int
    pairings: list[Pairing]

    @functools.cached_property
    def matchups(self) -> dict[str, Matchup]:
        """Each distinct one once, by its identity."""
        groups = (group for p in self.pairings for group in (p.matchups, *p.baselines.values()))
        return {identity(matchup): matchup for group in groups for matchup in group}

    def config(self) -> dict[str, Any]:
        """What a resumed run must repeat. A policy whose code was edited is only played again."""
        named = (identity(m, lambda policy: policy.signature) for m in self.matchups.values())
        return {
            "env": self.model.id,
            "episodes": self.episodes,
            "seed": self.seed,
            "behaviour": self.command == "bench",
            "settings": self.settings,
            "rows": [pairing.varied | pairing.labels for pairing in self.pairings],
            "matchups": list(dict.fromkeys(named)),
        } | ({"code": self.model.code} if self.model.code else {})


def pair_up(
    model: Model,
    policies: Mapping[str, Sequence[Entry]],
    settings: Mapping[str, Any],
    vary: Mapping[str, Sequence[Any]],
    compared: Iterable[str],
) -> list[Pairing]:
    """Every pairing, with baselines for the `compared` teams. Every mistake is found here."""
    entries = {team: policies.get(team, [Entry(BASELINE)]) for team in model.teams}
    specs = {team: [entry.spec for entry in listed] for team, listed in entries.items()}
    pairings = []
    for cell in cells(vary):
        params, loaded = contenders(model, {**settings, **cell}, specs)
        rehearsal = Worlds(model, params, 1, 0)
        known = dict(params)
        for policy in itertools.chain(*loaded.values()):
            policy.control_team(rehearsal)
            values = policy.params if isinstance(policy, RulePolicy) else policy.rule_params()
            known |= {f"{policy.team}.{name}".lower(): v for name, v in dict(values).items()}
        varied = {key: known.get(key.lower(), given) for key, given in cell.items()}
        baselines = {
            team: next(filter(_is_baseline, loaded[team]), None) or load(model, team, BASELINE)
            for team in compared
            if BASELINE in rules_for(model, team)
        }
        choices = [_labelled(entries[team], loaded[team]).items() for team in model.teams]
        for chosen in itertools.product(*choices):
            labels, seeds = (dict(zip(model.teams, part)) for part in zip(*chosen))
            # Two runs of several seeds pair off.
            matchups = [
                Matchup(params, {team: own[n % len(own)] for team, own in seeds.items()}, model)
                for n in range(max(map(len, seeds.values())))
            ]
            replaced = {
                team: [
                    dataclasses.replace(m, policies={**m.policies, team: baseline})
                    for m in matchups
                ]
                for team, baseline in baselines.items()
                if not _is_baseline(seeds[team][0])
            }
            pairings.append(Pairing(varied, labels, matchups, replaced))
    return pairings


def _is_baseline(policy: Policy) -> bool:
    """A user's own function or rule may have that name too."""
    documented = rules_for(policy.model, policy.team).get(BASELINE)
    return policy.spec == BASELINE and isinstance(policy, RulePolicy) and policy.rule == documented


def _labelled(entries: Sequence[Entry], policies: Sequence[Policy]) -> dict[str, list[Policy]]:
    """Each policy's training seeds, under a label of its own: two lambdas share a name."""
    names = [entry.label or policy.spec for entry, policy in zip(entries, policies)]
    if len({(name, policy.key) for name, policy in zip(names, policies)}) < len(names):
        raise UsageError(f"A policy is listed twice for {policies[0].team}.")
    found: dict[str, list[Policy]] = {}
    for name, entry, policy in zip(names, entries, policies):
        numbered = (f"{name} ({n})" if n > 1 else name for n in itertools.count(1))
        found[next(label for label in numbered if label not in found)] = _seeds(entry.spec, policy)
    return found


def _seeds(spec: Any, policy: Policy) -> list[Policy]:
    """A run of several seeds is judged by all of them, not by its luckiest."""
    if not isinstance(policy, LearnedPolicy):
        return [policy]
    runs = [run.policy for run in getattr(spec, "seeds", ())]
    if isinstance(spec, str | os.PathLike) and is_path(policy.spec):
        runs = sorted(user_path(policy.spec).glob("seed-*"))
        # `pretrained` means the shipped policy, even beside a folder of that name.
        if runs and load(policy.model, policy.team, runs[0].parent).key != policy.key:
            runs = []
    return [load(policy.model, policy.team, run) for run in runs] or [policy]


def identity(matchup: Matchup, key: Callable[[Policy], Hashable] = lambda p: p.key) -> str:
    """The same for matchups that play alike, whatever their policies are called."""
    keys = [(team, key(policy)) for team, policy in matchup.policies.items()]
    return hashlib.sha256(repr((matchup.params.model_dump(), keys)).encode()).hexdigest()[:20]


def play_all(
    design: Design, out: Path | None, jobs: int | None, cluster: str | None, progress: Reporter
) -> dict[str, Metrics]:
    """With `out`, each result is kept as it arrives, and those already there are not replayed."""
    matchups = design.matchups
    play = play_watched if design.command == "bench" else Matchup.play
    paths = {key: out / "played" / f"{key}.npz" for key in matchups} if out else {}
    played = {key: kept for key, path in paths.items() if (kept := folders.kept_arrays(path))}
    waiting = [key for key in matchups if key not in played]
    work = [(matchups[key], design.episodes, design.seed) for key in waiting]
    progress(len(played) / len(matchups), "")
    for index, metrics in run_jobs(play, work, jobs, cluster):
        played[waiting[index]] = metrics
        if out:
            folders.keep_arrays(paths[waiting[index]], metrics)
        progress(len(played) / len(matchups), "")
    return played


def samples(
    matchups: Sequence[Matchup], played: Mapping[str, Metrics], behaviour: bool = False
) -> Metrics:
    """The metrics, or the measures of behaviour, each as [training seed, episode]."""
    results = [played[identity(matchup)] for matchup in matchups]
    return {
        name.removeprefix(PREFIX): np.stack([result[name] for result in results])
        for name in results[0]
        if name.startswith(PREFIX) == behaviour
    }
