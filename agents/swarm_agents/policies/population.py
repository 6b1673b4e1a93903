"""A population: animals that each have a genome of their own, playing as one policy."""

import functools
import hashlib
import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from swarm_agents.policies import files
from swarm_agents.policies.controller import Controller, Group, Picker, held_controller
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.scripted import RulePolicy
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.model import Model
from swarm_envs.engine.program import Indices
from swarm_envs.engine.step import Flags
from swarm_envs.errors import UsageError, unknown

#: Arrays[animal, ...] under the keys below.
Genomes = Mapping[str, NDArray[Any]]
RULE = "rule/"  # and the name of a parameter of the one player's rule
TRAIT = "trait/"  # and the name of a variant's trait
POLICY = "policy"  # which of the players it is
LAYER = "layer/"  # and a number: [animal, inputs + 1, outputs], with the bias last


class PopulationPolicy(Policy):
    """Animals with these `genomes`, which play `team` of `model` under the name `spec`.

    They take turns: episode k gets the k-th teamful of them, round and round. Each follows one of
    the `players`, or else its own network, which decides every `interval` ticks.
    """

    trained = True

    def __init__(
        self,
        model: Model,
        team: str,
        spec: str,
        genomes: Genomes,
        players: Sequence[Policy] = (),
        interval: int = 1,
    ) -> None:
        super().__init__(model, team, spec)
        self.genomes = genomes
        self.players = players
        self.interval = interval
        self.size = len(next(iter(genomes.values())))

    @functools.cached_property
    def signature(self) -> Hashable:
        digest = hashlib.sha256(files.pack(self.genomes, "", "")).hexdigest()
        return digest, self.interval, *(player.signature for player in self.players)

    @property
    def code(self) -> str | None:
        return "+".join(filter(None, (player.code for player in self.players))) or None

    @property
    def remembers(self) -> bool:
        return any(player.remembers for player in self.players)

    def genes(self, kind: str) -> dict[str, NDArray[Any]]:
        """Those whose keys start with `kind`, by the rest of their keys."""
        found = sorted(self.genomes.items())
        return {key.removeprefix(kind): values for key, values in found if key.startswith(kind)}

    def controllers(self, group: Group) -> list[Controller]:
        worlds = group.worlds
        count = worlds.counts[self.team]

        def animals(which: Indices) -> Indices:
            """[world, agent]: who plays in the present episodes of these worlds."""
            episodes = (worlds.memory["episode"][which] % self.size).astype(np.int64)
            return np.asarray((count * episodes[:, None] + np.array(group.agents)) % self.size)

        for name, values in self.genes(TRAIT).items():
            known = worlds.model.trait_names(self.team)
            if name not in known or not (worlds.hooks and worlds.hooks.individuals):
                raise unknown(f"{worlds.model.name} {self.team} trait", name, known)
            given = functools.partial(_of_animals, values, animals)
            worlds.hooks.individuals.inherit(self.team, name, group.members, given)
        if not self.players:
            played = self._networks(group, animals)
        elif POLICY in self.genomes:
            own = [
                player.control_team(worlds, group.agents, (group.owner, number))
                for number, player in enumerate(self.players)
            ]
            played = Picker(group, self.key, own)
        else:
            played = self._one_player(group)
        return [self._with_genomes(played, group, animals)]

    def _one_player(self, group: Group) -> Controller:
        (player,) = self.players
        if genes := self.genes(RULE):
            assert isinstance(player, RulePolicy)
            listed = {name: [player.params[name]] * len(group.agents) for name in genes}
            player = RulePolicy(
                self.model, self.team, self.spec, player.rule, player.values | listed
            )
        owned = player.control_team(group.worlds, group.agents, (group.owner, self.key))
        return owned[0] if len(owned) == 1 else Picker(group, self.key, [owned])

    def _with_genomes(
        self, played: Controller, group: Group, animals: Callable[[Indices], Indices]
    ) -> Controller:
        """`played`, which is told each episode's genes before that episode's first decision."""
        told = self.genes(RULE) | ({POLICY: self.genomes[POLICY]} if POLICY in self.genomes else {})
        serials = np.zeros(group.worlds.n_worlds, np.int64)

        def decide() -> None:
            if self.genes(TRAIT) and played.state["resting"].any():
                raise UsageError(f"{self.spec} has traits, so it cannot be one of a mixture.")
            now = group.worlds.memory["serial"]
            if told and len(which := np.flatnonzero(serials != now)):
                chosen = animals(which)
                played.assign(which, {name: values[chosen] for name, values in told.items()})
                serials[:] = now
            played.decide()

        return Controller(played.state, played.stages, played.interval, decide)

    def _networks(self, group: Group, animals: Callable[[Indices], Indices]) -> Controller:
        worlds, layers = group.worlds, list(self.genes(LAYER).values())
        ours = layers[0].shape[1] - 1, layers[-1].shape[2]
        if ours != (theirs := (worlds.sizes[self.team], worlds.actions[self.team].size)):
            raise UsageError(
                f"{self.spec} has networks with {ours[0]} inputs and {ours[1]} outputs, where "
                f"{worlds.model.id} {self.team} has {theirs[0]} and {theirs[1]}."
            )

        def choose(which: Indices, starting: Flags) -> Floats:
            x, chosen = worlds.observe(self.team, which)[:, group.members], animals(which)
            for layer in layers:
                own = layer[chosen]
                x = np.tanh(np.einsum("wai,waio->wao", x, own[:, :, :-1]) + own[:, :, -1])
            return x

        return held_controller(group, self.key, self.interval, choose)

    def content(self) -> bytes:
        record = files.Population(
            **files.env_keys(self.model),
            team=self.team,
            players=[player.spec for player in self.players],
            interval=self.interval,
        )
        kept = {
            f"player/{number}": np.frombuffer(player.content(), np.uint8)
            for number, player in enumerate(self.players)
        }
        return files.pack({**self.genomes, **kept}, files.POPULATION_KEY, record.text())


def read_population(
    model: Model, team: str, spec: str, content: bytes, player: Callable[[str, bytes], Policy]
) -> PopulationPolicy:
    """The reverse of `PopulationPolicy.content`. `player(spec, content)` reads one of its players."""
    record, genomes = files.decode_population(content, spec)
    record.require_for(spec, model, team)
    try:
        kept = [genomes.pop(f"player/{number}").tobytes() for number in range(len(record.players))]
    except KeyError:
        raise UsageError(f"{spec} is damaged: it lacks one of its players.") from None
    players = list(map(player, record.players, kept))
    if not _fit_together(genomes, players):
        raise UsageError(f"{spec} is damaged: its genomes do not fit together.")
    population = PopulationPolicy(model, team, spec, genomes, players, record.interval)
    for name, values in population.genes(RULE).items():
        check_values(cast(RulePolicy, players[0]), name, values)
    return population


def check_values(player: RulePolicy, name: str, values: NDArray[Any]) -> None:
    """Refuse `values` that the parameter `name` of the rule of `player` cannot have."""
    for end in float(values.min()), float(values.max()):
        declared = player.rule.params.model_fields.get(name)
        value = {name: round(end) if declared and declared.annotation is int else end}
        RulePolicy(player.model, player.team, player.spec, player.rule, player.values | value)


def _fit_together(genomes: Genomes, players: Sequence[Policy]) -> bool:
    layers = [genomes[key] for key in sorted(genomes) if key.startswith(LAYER)]
    genes = [values for key, values in genomes.items() if not key.startswith(LAYER)]
    one_rule = len(players) == 1 and isinstance(players[0], RulePolicy)
    return (
        len({values.shape[:1] for values in genomes.values()}) == 1
        and all(values.size and np.isfinite(values).all() for values in genomes.values())
        and all(values.ndim == 1 for values in genes)
        and all(layer.ndim == 3 for layer in layers)
        and all(a.shape[2] + 1 == b.shape[1] for a, b in itertools.pairwise(layers))
        and bool(layers) != bool(players)
        and (POLICY in genomes) == (len(players) > 1)
        and set(genomes.get(POLICY, ())) <= set(range(len(players)))
        and (one_rule or not any(key.startswith(RULE) for key in genomes))
    )


def _of_animals(
    values: NDArray[Any], animals: Callable[[Indices], Indices], which: Indices
) -> NDArray[Any]:
    return np.asarray(values[animals(which)])
