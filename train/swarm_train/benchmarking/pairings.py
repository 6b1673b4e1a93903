"""Who plays whom in which worlds, and the playing of it."""

import dataclasses
import functools
import hashlib
import itertools
import os
from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from swarm_agents.playing.blind import BLIND, BlindPolicy
from swarm_agents.playing.evaluation import Metrics
from swarm_agents.playing.matchup import Matchup, contenders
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
class Condition:
    """A world with these `changes`, in which a benchmark's `pairings` are played again.

    If the env or a policy cannot take the changes, there are none, and `refusal` says why.
    """

    name: str
    changes: dict[str, Any]
    pairings: list[Pairing]
    refusal: str = ""


@dataclass(frozen=True)
class Design:
    """What a benchmark or a sweep plays: each pairing, for the first `episodes` of `seed`."""

    command: Literal["bench", "sweep"]
    model: Model
    params: Mapping[str, Any]  # those that the user gave
    episodes: int
    seed: int
    pairings: list[Pairing]
    blind: Mapping[str, list[Pairing]] = field(default_factory=dict)  # by the team that is blind
    conditions: Sequence[Condition] = ()

    @functools.cached_property
    def matchups(self) -> dict[str, Matchup]:
        """Each distinct one once, by its identity."""
        groups = self.pairings, *self.blind.values(), *(c.pairings for c in self.conditions)
        return distinct_matchups(itertools.chain(*groups))

    def config(self) -> dict[str, Any]:
        """What a resumed run must repeat. A policy whose code was edited is only played again."""
        asked = distinct_matchups(self.pairings).values()
        named = (identity(matchup, lambda policy: policy.signature) for matchup in asked)
        return {
            "env": self.model.id,
            "episodes": self.episodes,
            "seed": self.seed,
            "behaviour": self.command == "bench",
            "settings": self.params,
            "rows": [pairing.varied | pairing.labels for pairing in self.pairings],
            "matchups": list(dict.fromkeys(named)),
        } | ({"code": self.model.code} if self.model.code else {})


def distinct_matchups(pairings: Iterable[Pairing]) -> dict[str, Matchup]:
    """Those of `pairings` and of their baselines, by their identities."""
    groups = (group for p in pairings for group in (p.matchups, *p.baselines.values()))
    return {identity(matchup): matchup for group in groups for matchup in group}


def pair_up(
    model: Model,
    policies: Mapping[str, Sequence[Entry]],
    given: Mapping[str, Any],
    vary: Mapping[str, Sequence[Any]],
    compared: Iterable[str],
) -> list[Pairing]:
    """Every pairing under the `given` parameters, with baselines for the `compared` teams.

    Every mistake is found here.
    """
    entries = {team: policies.get(team, [Entry(BASELINE)]) for team in model.teams}
    specs = {team: [entry.spec for entry in listed] for team, listed in entries.items()}
    pairings = []
    for cell in cells(vary):
        params, loaded = contenders(model, {**given, **cell}, specs)
        rehearsal = Worlds(model, params, 1, 0)
        known = dict(params)
        for policy in itertools.chain(*loaded.values()):
            if not isinstance(policy, BlindPolicy):  # it fits any world, and would search now
                policy.control_team(rehearsal)
            values = policy.params if isinstance(policy, RulePolicy) else policy.rule_params()
            known |= {f"{policy.team}.{name}".lower(): v for name, v in dict(values).items()}
        varied = {key: known.get(key.lower(), value) for key, value in cell.items()}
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
                team: _replaced(matchups, baseline)
                for team, baseline in baselines.items()
                if not _is_baseline(seeds[team][0])
            }
            pairings.append(Pairing(varied, labels, matchups, replaced))
    return pairings


def blind_pairings(pairings: Sequence[Pairing], team: str) -> list[Pairing]:
    """`blind` as `team`, in each world and against each opponent of `pairings`, unless it is listed."""
    tests = [p for p in pairings if not p.scenario or p.scenario.team == team]
    if any(isinstance(pairing.matchups[0].policies[team], BlindPolicy) for pairing in tests):
        return []
    labels = [pairing.labels[team] for pairing in tests]
    label = _unused(BLIND, labels)
    found = []
    for pairing in tests:
        first = pairing.matchups[0]
        if pairing.labels[team] == labels[0] and first.params.population()[team]:
            blinded = _replaced(pairing.matchups, BlindPolicy(first.model, team))
            matchups = list({identity(matchup): matchup for matchup in blinded}.values())
            scripted = pairing.baselines.get(team, pairing.matchups)[0].policies[team]
            baselines = {team: _replaced(matchups, scripted)} if _is_baseline(scripted) else {}
            changed = pairing.labels | {team: label}
            found.append(Pairing(pairing.varied, changed, matchups, baselines, pairing.scenario))
    return found


def _replaced(matchups: Sequence[Matchup], policy: Policy) -> list[Matchup]:
    return [dataclasses.replace(m, policies={**m.policies, policy.team: policy}) for m in matchups]


def _unused(name: str, labels: Container[str]) -> str:
    """`name`, with a number if it is among `labels`."""
    numbered = (f"{name} ({n})" if n > 1 else name for n in itertools.count(1))
    return next(label for label in numbered if label not in labels)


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
        found[_unused(name, found)] = _seeds(entry.spec, policy)
    return found


def _seeds(spec: Any, policy: Policy) -> list[Policy]:
    """A run of several seeds is judged by all of them, not by its luckiest."""
    if not policy.trained:
        return [policy]
    runs = [run.policy for run in getattr(spec, "seeds", ())]
    runs += getattr(spec, "populations", {}).get(policy.team, [])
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
