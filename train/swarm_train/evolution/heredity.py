"""What a team's animals inherit, and how it mutates."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.matchup import described
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.population import (
    LAYER,
    POLICY,
    RULE,
    TRAIT,
    Genomes,
    PopulationPolicy,
    check_values,
)
from swarm_agents.policies.scripted import RulePolicy
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import UsageError, unknown

NETWORK = "network"
_SWITCHING = 0.2  # times `mutation`, the chance that a child's policy is drawn anew


@dataclass(frozen=True)
class Heredity:
    """The animals of `team` in `model` inherit a number within each of `ranges`, by its genome's key.

    If there are several `players`, by label, they also inherit which one they follow. If there are
    none, they inherit a network with layers of these `sizes`, which decides every `interval` ticks.
    """

    model: Model
    team: str
    players: Mapping[str, Policy]
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    sizes: Sequence[int] = ()
    interval: int = 1

    def founders(self, count: int, rng: np.random.Generator) -> Genomes:
        """So many genomes, spread evenly over all that they can be."""
        genomes: dict[str, NDArray[Any]] = {
            key: rng.uniform(*ends, count) for key, ends in self.ranges.items()
        }
        if len(self.players) > 1:
            genomes[POLICY] = rng.permutation(count) % len(self.players)
        for number, (inputs, outputs) in enumerate(itertools.pairwise(self.sizes)):
            weights = rng.standard_normal((count, inputs + 1, outputs), np.float32)
            genomes[f"{LAYER}{number}"] = weights / math.sqrt(inputs)
        return genomes

    def genome_bytes(self) -> int:
        """What one animal's genome takes."""
        return sum(own.nbytes for own in self.founders(1, np.random.default_rng(0)).values())

    def children(
        self,
        genomes: Genomes,
        parents: NDArray[np.int64],
        mutation: float,
        rng: np.random.Generator,
    ) -> Genomes:
        """A copy of each of `parents`, with an error whose deviation is `mutation` of each range."""
        found = {}
        for key in sorted(genomes):
            copies = genomes[key][parents]
            if key == POLICY:
                switching = rng.random(len(copies)) < _SWITCHING * mutation
                copies[switching] = rng.integers(len(self.players), size=switching.sum())
            elif key in self.ranges:
                low, high = self.ranges[key]
                share = (copies - low) / (high - low) + rng.normal(0, mutation, len(copies))
                copies = low + (high - low) * (1 - abs(share % 2 - 1))  # reflected at the ends
            else:
                copies += mutation * rng.standard_normal(copies.shape, np.float32)
            found[key] = copies
        return found

    def means(self, genomes: Genomes) -> dict[str, float]:
        """Of each number, by its name, and the share that follows each of several players."""
        found = {key.partition("/")[2]: float(genomes[key].mean()) for key in self.ranges}
        if POLICY in genomes:
            for number, label in enumerate(self.players):
                found[label] = float(np.mean(genomes[POLICY] == number))
        return found

    def limits(self) -> dict[str, tuple[float, float]]:
        """Of each of the `means`."""
        shares = dict.fromkeys(self.players if len(self.players) > 1 else (), (0.0, 1.0))
        return {key.partition("/")[2]: ends for key, ends in self.ranges.items()} | shares

    def population(self, genomes: Genomes, spec: str = "evolved") -> PopulationPolicy:
        """The animals with these `genomes`, as a policy called `spec`."""
        players = list(self.players.values())
        return PopulationPolicy(self.model, self.team, spec, genomes, players, self.interval)

    def config(self) -> dict[str, Any]:
        """What a resumed run must repeat."""
        players = {label: described(player) for label, player in self.players.items()}
        network = {"sizes": list(self.sizes), "interval": self.interval}
        return {"players": players, "ranges": dict(self.ranges), **network}


def heritable(model: Model, team: str, players: Mapping[str, Policy]) -> dict[str, str]:
    """Each name that `team` could inherit while it follows `players`, and its genome's key."""
    first, *others = players.values()
    fields = first.rule.params.model_fields if isinstance(first, RulePolicy) and not others else {}
    numbers = (name for name, own in fields.items() if own.annotation in (int, float))
    found = {name: RULE + name for name in numbers}
    return found | {name: TRAIT + name for name in model.trait_names(team)} | {NETWORK: NETWORK}


def heredity_of(
    model: Model,
    team: str,
    params: WorldParams,
    players: Mapping[str, Policy],
    traits: Mapping[str, Any],
    hidden: int,
    interval: int,
) -> Heredity:
    """From the `traits` that a user gave for `team`, each with its range or None.

    A network has a layer of `hidden` units, unless that is 0, and decides every `interval` ticks.
    """
    known = heritable(model, team, players)
    known |= {name.lower(): key for name, key in known.items() if name.lower() not in known}
    ranges = {}
    for name, given in traits.items():
        if name not in known:
            raise unknown(f"{team} trait", name, heritable(model, team, players))
        if name != NETWORK:
            ranges[known[name]] = _range(known[name], given, next(iter(players.values())))
        elif given is not None:
            raise UsageError(f"The trait {NETWORK} takes no range.")
    if NETWORK not in traits:
        if not ranges and len(players) == 1:
            raise UsageError(
                f"Say what {team} inherits: two policies or more, or a trait among "
                f"{', '.join(heritable(model, team, players))}."
            )
        if shared := set(players) & {key.partition("/")[2] for key in ranges}:
            raise UsageError(f"{min(shared)} names both a trait and a policy. Relabel the policy.")
        return Heredity(model, team, players, ranges)
    if len(players) > 1 or any(key.startswith(RULE) for key in ranges):
        raise UsageError(f"With a {NETWORK} of its own, a {team} follows no rule or other policy.")
    inputs = sum(own.size for own in model.fields(team, params))
    sizes = [inputs, *[hidden] * bool(hidden), model.actions(team, params).size]
    return Heredity(model, team, {}, ranges, sizes, interval)


def _range(key: str, given: Any, player: Policy) -> tuple[float, float]:
    """From `LOW..HIGH`, a pair, or the bounds within which `tune` would search."""
    name = key.partition("/")[2]
    ruled = player if isinstance(player, RulePolicy) and key.startswith(RULE) else None
    if given is None and ruled:
        given = ruled.rule.tunable.get(name)
    try:
        low, high = map(float, given.split("..") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        raise UsageError(f"Give {name} a range, as in {name}=0..1, not {given!r}.") from None
    if not math.isfinite(high - low):
        raise UsageError(f"The range of {name} must be finite, not {low:g}..{high:g}.")
    if low >= high:
        raise UsageError(f"The range of {name}, {low:g}..{high:g}, is empty. Give LOW..HIGH.")
    if ruled:
        check_values(ruled, name, np.array([low, high]))
    return low, high
