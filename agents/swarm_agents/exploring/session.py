"""All that one page has chosen, and the one or two worlds that follow from it."""

import contextlib
import os
import shlex
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from swarm_agents import specs
from swarm_agents.exploring.knobs import Knob, rule_knobs, world_knobs
from swarm_agents.exploring.live_world import LiveWorld, restarts
from swarm_agents.playing.matchup import Matchup, contenders, rule_params, world_params
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import origin
from swarm_envs.errors import UsageError, unknown, whole_number

MAX_ANIMALS = 20_000  # every tab waits for a tick, and a dense crowd's would take minutes


@dataclass(frozen=True)
class Player:
    """The `label` of a team's policy, and the parameters of its rule that were changed."""

    label: str
    params: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Setup:
    """The `seed`, the world's `params` that were changed, and for each side, each team's player."""

    seed: int
    params: Mapping[str, Any]
    sides: Sequence[Mapping[str, Player]]


class Session:
    """Worlds of `model`. A change that is refused raises, and leaves them as they were.

    A policy is chosen by its label in `offered`: those listed in `policies`, and the built-in ones.
    If a team lists several, its first two play side by side.
    """

    setup: Setup

    def __init__(
        self,
        model: Model,
        policies: Mapping[str, Sequence[Any]],
        params: Mapping[str, Any],
        seed: int,
    ) -> None:
        self.model = model
        parsed, loaded = contenders(model, params, policies)
        self.offered: dict[str, dict[str, Any]] = {}
        self._listed: dict[str, list[Player]] = {}
        for team, changes in rule_params(model, params).items():
            given: dict[str, Any] = {}
            built_in = specs.names(model, team)
            for spec, policy in zip(policies.get(team, ["scripted"]), loaded[team]):
                label = policy.spec
                while label in given or (label in built_in and not isinstance(spec, str)):
                    label += "′"
                given[label] = spec
                names = {knob.name.lower(): knob.name for knob in rule_knobs(policy)}
                own = {names[k.lower()]: v for k, v in changes.items() if k.lower() in names}
                self._listed.setdefault(team, []).append(Player(label, own))
            self.offered[team] = given | {name: name for name in built_in if name not in given}
        self._first_params = parsed
        sides = [
            {team: listed[min(side, len(listed) - 1)] for team, listed in self._listed.items()}
            for side in range(min(2, max(map(len, self._listed.values()))))
        ]
        self.worlds: list[LiveWorld] = []
        self._adopt(Setup(seed, world_params(params), sides), restart=True)

    @property
    def knobs(self) -> list[Knob]:
        return world_knobs(self.model.params)

    def restarts(self, knob: Knob) -> bool:
        """Whether changing this parameter of the world always begins the episode again."""
        return restarts(self.model, self._first_params, knob)

    def set_param(self, knob: Knob, value: Any) -> None:
        """Of the world. None takes a change back."""
        setup = replace(self.setup, params=_changed(self.setup.params, knob.name, value))
        self._adopt(setup, self.restarts(knob))

    def set_rule_param(self, side: int, team: str, knob: Knob, value: Any) -> None:
        """Of the rule that `team` follows on that `side`. None takes a change back."""
        player = self.setup.sides[side][team]
        self._put(side, team, replace(player, params=_changed(player.params, knob.name, value)))

    def choose(self, side: int, team: str, label: str) -> None:
        if label not in self.offered[team]:
            raise unknown(f"{team} policy", label, self.offered[team])
        listed = {player.label: player for player in self._listed[team]}
        self._put(side, team, listed.get(label, Player(label)))

    def compare(self, wanted: bool) -> None:
        """Add a second world, where the first team is a network if one fits; or take it away."""
        first = self.setup.sides[0]
        if not wanted:
            self.setup = replace(self.setup, sides=[first])
            del self.worlds[1:]
            return
        learned = {**first, next(iter(first)): Player("pretrained")}
        try:
            self._adopt(replace(self.setup, sides=[first, learned]), restart=True)
        except (KeyError, UsageError):
            self._adopt(replace(self.setup, sides=[first, first]), restart=True)

    def start(self, seed: Any) -> None:
        self._adopt(replace(self.setup, seed=seed), restart=True)

    def command(self, side: int) -> str | None:
        """What plays that side's episode again, unless it needs an object from the user's Python."""
        env, policies, params = self._choices(side)
        if env.startswith((":", "__main__:")) or not all(map(_is_text, policies.values())):
            return None
        words = ["swarm", "run", env, "--seed", str(self.setup.seed), "--episodes", "1"]
        for flag, pairs in (("--policy", policies), ("--set", params)):
            for key, value in pairs.items():
                words += [flag, f"{key}={value}"]
        return shlex.join([*words, "--watch"])

    def python(self, side: int) -> str:
        """The same as a call, in which a user's object stands under its own name."""
        env, policies, params = self._choices(side)
        loaded = self.worlds[side].matchup.specs
        pairs = ", ".join(
            f"{team!r}: {repr(os.fspath(spec)) if _is_text(spec) else loaded[team]}"
            for team, spec in policies.items()
        )
        name = env.removeprefix("__main__").removeprefix(":")
        arguments = [repr(name), f"{{{pairs}}}" if pairs else "", f"seed={self.setup.seed}"]
        arguments += [f"params={params!r}"] if params else []
        return f"import swarm_agents\nswarm_agents.record({', '.join(filter(None, arguments))}).watch()"

    def _choices(self, side: int) -> tuple[str, dict[str, Any], dict[str, Any]]:
        """The env, the policies but `scripted`, and the parameters without which it would differ."""
        players = self.setup.sides[side]
        policies = {
            team: self.offered[team][player.label]
            for team, player in players.items()
            if player.label != "scripted"
        }
        matchup = self.worlds[side].matchup
        params = {name: matchup.params[name] for name in self.setup.params}
        for name in list(params):
            rest = _changed(params, name, None)
            with contextlib.suppress(UsageError), warnings.catch_warnings(action="ignore"):
                if dict(self.model.params.parse(rest)) == dict(matchup.params):
                    params = rest
        for team, player in players.items():
            values = matchup.policies[team].rule_params()
            params |= {f"{team}.{n}": values.get(n, given) for n, given in player.params.items()}
        return origin(self.model), policies, params

    def _put(self, side: int, team: str, player: Player) -> None:
        sides = list(self.setup.sides)
        sides[side] = {**sides[side], team: player}
        self._adopt(replace(self.setup, sides=sides), restart=False)

    def _adopt(self, setup: Setup, restart: bool) -> None:
        """The episode goes on if it can: if it has not ended, and its start would be the same."""
        seed = whole_number("seed", setup.seed, 0, 2**64 - 1)
        worlds = [LiveWorld(self._matchup(setup, players), seed) for players in setup.sides]
        pairs = list(zip(worlds, self.worlds))
        restart = restart or not all(new.starts_like(old) for new, old in pairs)
        restart = restart or any(old.finished for old in self.worlds)
        for new, old in () if restart else pairs:
            new.take_over(old)
        self.setup = replace(setup, seed=seed)
        self.worlds = worlds

    def _matchup(self, setup: Setup, players: Mapping[str, Player]) -> Matchup:
        params = dict(setup.params)
        for team, player in players.items():
            params |= {f"{team}.{name}": value for name, value in player.params.items()}
        chosen = {team: self.offered[team][player.label] for team, player in players.items()}
        matchup = Matchup.of(self.model, params, chosen)
        if (count := sum(matchup.params.population().values())) > MAX_ANIMALS:
            raise UsageError(
                f"A live page shows at most {MAX_ANIMALS:,} animals, not {count:,}. "
                "swarm run takes more."
            )
        return matchup


def _changed(params: Mapping[str, Any], name: str, value: Any) -> dict[str, Any]:
    rest = {key: old for key, old in params.items() if key != name}
    return rest if value is None else rest | {name: value}


def _is_text(spec: Any) -> bool:
    return isinstance(spec, str | os.PathLike)
