"""Each model's documented rules, in a module of its name with `RULES = {team: [Rule, ...]}`.

A team's first rule is the one that `scripted` means.
"""

import importlib
import importlib.util
from collections.abc import Mapping, Sequence

from swarm_agents.policies.controller import AgentMemory, RuleState
from swarm_agents.policies.scripted import Rule
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.jit import Span, Vec, inlined
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.noise import in_box
from swarm_envs.parts.space import frame_of, to_world
from swarm_envs.parts.world import Body, World

_registered: dict[str, Mapping[str, Sequence[Rule]]] = {}


class _Gambler(RuleState):
    memory: Span[AgentMemory]


@inlined
def _gamble(world: World, me: Body, state: _Gambler, scratch: Neighbours) -> Vec:
    draw = in_box(state.memory[me.index - state.first].random, world.dim)
    return to_world(frame_of(me.facing), 2 * draw - Vec(1, world.dim > 1, world.dim > 2))


RANDOM = Rule("random", "a new uniform action at every tick", _Gambler, _gamble)


def register_rules(env: str, rules: Mapping[str, Sequence[Rule]]) -> None:
    """Give a model of your own its rules, by team."""
    model = find_model(env)
    for team in rules:
        model.team_index(team)
    _registered[model.id] = rules


def rules_for(model: Model, team: str) -> dict[str, Rule]:
    """Every rule by name: `scripted` if there is one, the others, and `random`."""
    model.team_index(team)
    module = f"{__name__}.{model.name}"
    if model.id in _registered or not importlib.util.find_spec(module):
        own = _registered.get(model.id, {}).get(team, [])
    else:
        own = importlib.import_module(module).RULES[team]
    default = {"scripted": own[0]} if own else {}
    return {**default, **{rule.name: rule for rule in (*own, RANDOM)}}
