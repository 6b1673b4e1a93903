"""`blind`: the best single action for a team, held for ever. It is the floor for any policy."""

import functools
import itertools
import json
from collections.abc import Hashable, Iterable

import numpy as np

from swarm_agents.playing.evaluation import VALIDATION_EPISODES
from swarm_agents.playing.matchup import play
from swarm_agents.policies import files
from swarm_agents.policies.controller import Controller, Group, Holder
from swarm_agents.policies.policy import Policy
from swarm_agents.rules import rules_for
from swarm_agents.specs import SEARCHED
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams

Move = tuple[float, ...]

BLIND = "blind"
SHIPPED_MOVES = files.SHIPPED / "blind.json"
_BODY_TICKS = 2e5  # that a move plays in the first round, as near as whole episodes allow
_OVERRUN = 5  # an episode that costs more than so many times that is cut short
_MOST_EPISODES = 16
_STEPS = 0.5, 0.25  # by which each later round varies the best move
_KEPT = 3  # moves that go on to the next round


class ConstantPolicy(Policy):
    """Every member of `team` in `model` makes this `move` at every tick, and sends no signal."""

    def __init__(self, model: Model, team: str, move: Move) -> None:
        super().__init__(model, team, "constant")
        self.move = move

    @property
    def signature(self) -> Hashable:
        return self.spec, self.move

    def controllers(self, group: Group) -> list[Controller]:
        worlds = group.worlds
        shape = worlds.n_worlds, len(group.agents), worlds.actions[self.team].size
        actions = np.zeros(shape, np.float32)
        actions[..., : len(self.move)] = self.move
        holder = Holder(group, self.key)
        holder.hold(actions)
        return [holder]


class BlindPolicy(Policy):
    """Plays `team` of `model` with the `best_move` for the world in which it finds itself."""

    def __init__(self, model: Model, team: str) -> None:
        super().__init__(model, team, BLIND)

    @property
    def signature(self) -> Hashable:
        return BLIND

    def controllers(self, group: Group) -> list[Controller]:
        move = best_move(group.worlds.model, self.team, group.worlds.params)
        return ConstantPolicy(self.model, self.team, move).controllers(group)


@functools.lru_cache(maxsize=1024)
def best_move(model: Model, team: str, params: WorldParams) -> Move:
    """The move that `blind` makes: a shipped one at a built-in env's defaults, or else searched for."""
    shipped = json.loads(SHIPPED_MOVES.read_text("utf-8"))["moves"].get(model.id)
    if shipped and model is model.base and params == model.params():
        return tuple(shipped[team])
    return search(model, team, params)


def search(model: Model, team: str, params: WorldParams, effort: int = 1) -> Move:
    """The move that scores best against `scripted` opponents, on episodes that no benchmark plays.

    A coarse grid is tried first, and then moves near the best. `effort` multiplies the episodes.
    """
    role = model.teams[team]
    sign = -1 if role.wants == "more" else 1
    others = {t: "random" for t in model.teams if "scripted" not in rules_for(model, t)}
    affordable_ticks = effort * _BODY_TICKS / sum(params.population().values())
    episodes = int(np.clip(affordable_ticks / params.max_cycles, 1, effort * _MOST_EPISODES))
    if params.max_cycles > (longest := max(10, int(_OVERRUN * affordable_ticks))):
        params = params.model_copy(update={"max_cycles": longest})

    def losses(moves: Iterable[Move], count: int) -> dict[Move, float]:
        numbers = range(VALIDATION_EPISODES, VALIDATION_EPISODES + count)
        found = {}
        for move in dict.fromkeys(moves):
            policies = others | {team: ConstantPolicy(model, team, move)}
            scores = play(model, policies, numbers, 0, params)[role.metric]
            found[move] = float(np.nan_to_num(sign * scores.mean(), nan=np.inf))
        return dict(sorted(found.items(), key=lambda item: item[1]))

    axes = np.eye(params.space().dim)
    grid = [move[::-1] for move in itertools.product((0.0, 1.0, -1.0), repeat=len(axes))]
    ranked = losses([grid[1], *grid], episodes)  # among equals, straight ahead
    for step in _STEPS if len(set(ranked.values())) > 1 else ():
        kept = list(ranked)[:_KEPT]
        near = np.clip(kept[0] + step * np.vstack([axes, -axes]), -1, 1)
        ranked = losses([*kept, *map(tuple, near.tolist())], 2 * episodes)
    return next(iter(ranked))


SEARCHED[BLIND] = BlindPolicy
