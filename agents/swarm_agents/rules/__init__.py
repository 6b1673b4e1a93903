"""Each model's documented rules, in a module of its name with `RULES = {team: [Rule, ...]}`.

A team's first rule is the one that `scripted` means.
"""

import importlib
from collections.abc import Mapping, Sequence

from swarm_agents.policies.controller import AgentMemory, RuleState
from swarm_agents.policies.scripted import BaseRule, Rule
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import BUILT_IN, find_model
from swarm_envs.engine.variant import Variant
from swarm_envs.errors import UsageError
from swarm_envs.jit import Span, Vec, inlined
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.noise import in_box
from swarm_envs.parts.space import frame_of, to_world
from swarm_envs.parts.world import Body, World

_registered: dict[tuple[str, str], list[BaseRule]] = {}  # by env and team


class _RandomState(RuleState):
    memory: Span[AgentMemory]


@inlined
def _at_random(world: World, me: Body, state: _RandomState, scratch: Neighbours) -> Vec:
    draw = in_box(state.memory[me.index - state.first].random, world.dim)
    return to_world(frame_of(me.facing), 2 * draw - Vec(1, world.dim > 1, world.dim > 2))


RANDOM = Rule("random", "a new uniform action at every tick", _RandomState, _at_random)


def register_rules(env: str | Model, rules: Mapping[str, Sequence[BaseRule]]) -> None:
    """Make `rules`, given by team, known by name in `env`.

    They join those that come with a built-in env or a variant's base. In a model of your own, a
    team's first rule is `scripted`.
    """
    model = find_model(env)
    for team, listed in rules.items():
        if not (isinstance(listed, Sequence) and all(isinstance(r, BaseRule) for r in listed)):
            raise UsageError(f"The rules for {team} must be a list of rules, not {listed!r:.60}.")
        given = _given(model, team)
        taken = [RANDOM.name, "tuned", "pretrained", "champion", *(rule.name for rule in given)]
        taken += ["scripted"] if given else []
        for rule in listed:
            if rule.name.lower() in taken and rule not in (*given, RANDOM):
                raise UsageError(
                    f"{model.name} {team} already has a policy called {rule.name}. Rename yours."
                )
            taken.append(rule.name.lower())
    for team, listed in rules.items():
        earlier = _registered.get((model.id, team), []) if _given(model, team) else []
        _registered[model.id, team] = [*earlier, *listed]


def rules_for(model: Model, team: str) -> dict[str, BaseRule]:
    """Every rule for `team` in `model` by name: `scripted` if there is one, the others, `random`."""
    own = [*_given(model, team), *_registered.get((model.id, team), ())]
    default = {"scripted": own[0]} if own else {}
    return {**default, **{rule.name.lower(): rule for rule in (*own, RANDOM)}}


def _given(model: Model, team: str) -> list[BaseRule]:
    """The rules that come with a built-in env, or with the env that a variant changes."""
    model.team_index(team)
    if isinstance(model, Variant):
        return [*_given(model.parent, team), *_registered.get((model.parent.id, team), ())]
    if model.id not in BUILT_IN:
        return []
    return list(importlib.import_module(f"{__name__}.{model.name}").RULES[team])
