"""The kinds of world that one learner meets."""

from collections.abc import Mapping, Sequence
from typing import Any

from swarm_agents.policies.learned import layout
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import UsageError
from swarm_train.common.grid import cells, values_of

MAX_VARIANTS = 128


def team_of(model: Model, team: str | None) -> str:
    """The team named, which a model with only one need not be told."""
    if team is None and len(model.teams) > 1:
        raise UsageError(f"Say which team of {model.name} learns: {' or '.join(model.teams)}.")
    team = next(iter(model.teams)) if team is None else team.strip().lower()
    model.team_index(team)
    return team


def variants(
    model: Model, team: str, params: Mapping[str, Any], vary: Mapping[str, Any]
) -> list[WorldParams]:
    """`params` with each combination of the values in `vary`."""
    grid = {key: values_of(model, key, given) for key, given in vary.items()}
    if clashing := sorted(grid.keys() & params.keys()):
        raise UsageError(f"{clashing[0]} is both set and varied.")
    kinds = [model.params.parse({**params, **cell}) for cell in cells(grid, MAX_VARIANTS)]
    require_one_layout(model, team, kinds)
    return kinds


def require_one_layout(model: Model, team: str, kinds: Sequence[WorldParams]) -> None:
    first = kinds[0]
    for other in kinds[1:]:
        if len({(*layout(model, team, p), p.space().dim) for p in (first, other)}) > 1:
            changed = ", ".join(key for key, value in other if value != getattr(first, key))
            raise UsageError(f"One policy cannot span worlds whose observations differ: {changed}.")


def share_out(total: int, parts: int) -> list[int]:
    """As evenly as can be, and at least one each."""
    return [max(1, (total + part) // parts) for part in range(parts)]
