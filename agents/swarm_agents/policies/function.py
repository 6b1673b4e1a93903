"""A user's function of observations, or an object with SB3's `predict`, as a policy."""

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_agents.policies.controller import Controller, Group, held_controller
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.sb3 import as_trained
from swarm_envs.audit import EVERY_ROW, Audit, Mixing, end_worlds
from swarm_envs.engine.actions import ActionLayout, Floats
from swarm_envs.engine.model import Model
from swarm_envs.engine.program import Indices
from swarm_envs.engine.step import Flags
from swarm_envs.errors import UsageError, call_users
from swarm_envs.jit.fingerprint import fingerprint

States = NDArray[np.object_]  # for each row, its slices of the state's arrays, or None at birth


class FunctionPolicy(Policy):
    """Calls `function(observations[row, feature])` or its `predict`, for `team` of `model`.

    It is asked about living agents only, at every tick or every `function.interval` ticks. An SB3
    model keeps the memory, normalisation and interval that it was trained with.
    """

    def __init__(self, model: Model, team: str, spec: str, function: Any) -> None:
        super().__init__(model, team, spec)
        self._function = function
        self._trained = as_trained(function, spec, model, team)
        self._gave_state = False

    @property
    def remembers(self) -> bool:
        """Known only once it has been asked."""
        return self._gave_state

    @property
    def has_weights(self) -> bool:
        """Whether it is a trained model, and not a plain function."""
        return bool(self._trained.weights)

    @property
    def signature(self) -> Hashable:
        return self.spec

    @property
    def code(self) -> str:
        return fingerprint((self._trained.weights or self._function, self._trained.interval))

    @functools.cached_property
    def key(self) -> Hashable:
        """No digest sees everything that an object holds, so one without an import path has its id."""
        return self.spec, self.code, None if ":" in self.spec else id(self._function)

    def controllers(self, group: Group) -> list[Controller]:
        worlds, members = group.worlds, group.members
        self._trained.require_fit(worlds.model, self.team, worlds.params)
        layout = worlds.actions[self.team]
        states = group.objects((self.key, "state"))
        audit = RowAudit(
            f"The policy {self.spec}", "For chance, write a numpy_rule, which has rng."
        )

        def answer(seen: Floats, state: States, rows: Flags) -> Floats:
            """For the `rows`[world, agent] of `seen`. It brings their `state` up to date."""
            observations, before = seen[rows], state[rows]

            def ask(part: slice) -> Floats:
                asked = observations[part].copy()
                actions, after = self._answer(asked, before[part])
                if part == EVERY_ROW:
                    state[rows] = after
                return as_actions(actions, len(asked), layout, f"{self.team} from {self.spec}")

            try:
                return audit.of_rows(ask, rows)
            except Mixing:
                if np.array_equal(ask(EVERY_ROW), actions := ask(EVERY_ROW)):
                    raise
            warnings.warn(
                f"The policy {self.spec} has chance or a memory of its own, so a seed does not fix "
                "its episodes. A numpy_rule has rng and memory for that.",
                stacklevel=1,
            )
            audit.first_compared = math.inf
            return actions

        def choose(which: Indices, starting: Flags) -> Floats:
            alive = worlds.living(self.team)[which, members]
            actions = np.zeros((*alive.shape, layout.size), np.float32)
            seen, state = worlds.observe(self.team, which)[:, members], states[which]
            state[starting | ~alive] = None
            newborn = ~state.astype(bool)
            for rows in (alive & newborn, alive & ~newborn):
                if rows.any():
                    actions[rows] = answer(seen, state, rows)
            states[which] = state
            return actions

        return [held_controller(group, self.key, self._trained.interval, choose)]

    def _answer(self, observations: Floats, states: States) -> tuple[Any, States | None]:
        what = f"The policy {self.spec}"
        if not hasattr(self._function, "predict"):
            return call_users(what, self._function, observations), None
        memory = {}
        if states[0] is not None:
            memory = {"state": _joined(states), "episode_start": np.zeros(len(states), bool)}
        seen = self._trained.normalise(observations)
        answer = call_users(what, self._function.predict, seen, deterministic=True, **memory)
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise UsageError(f"{what} must give (actions, state) from predict, as SB3's models do.")
        self._gave_state |= answer[1] is not None
        return answer[0], None if answer[1] is None else _split(what, answer[1], len(states))


class RowAudit(Audit):
    """Of `what` chooses for rows of agents. A network's rounding may follow a row's place."""

    first_compared: float = 16  # the call by which the animals have usually met

    def __init__(self, what: str, advice: str) -> None:
        super().__init__(what, advice, tolerance=1e-3)

    def of_rows(self, ask: Callable[[slice], Floats], rows: Flags) -> Floats:
        """`ask`'s actions for the agents that are flagged in `rows`[world, agent]."""
        alone = end_worlds(rows.sum(axis=1)) if self.calls + 1 >= self.first_compared else []
        return np.asarray(self(ask, alone))


def as_actions(answer: Any, rows: int, layout: ActionLayout, whose: str) -> Floats:
    """A user's `answer` for so many `rows`, as float32[row, size].

    Integers[row] are numbered actions. A move without the signals sends 0.
    """
    shape: tuple[int, ...] = ()
    with contextlib.suppress(ValueError):  # rows of different lengths, which `checked` explains
        shape = np.shape(answer)
    numbered = len(shape) == 1 and np.asarray(answer).dtype.kind in "iu"
    given = ActionLayout(layout.dim) if layout.signals and shape[1:] == (layout.dim,) else layout
    return layout.silent(given.checked(answer, (rows,), not numbered, lambda *_: whose))


def _row_axis(part: NDArray[Any]) -> int:
    """SB3's states are [layer, row, unit]. Any other array starts with its rows."""
    return 1 if part.ndim == 3 else 0


def _split(what: str, state: Any, rows: int) -> States:
    several = isinstance(state, tuple | list)
    parts = [np.asarray(part) for part in (state if several else [state])]
    if not all(part.ndim and part.shape[_row_axis(part)] == rows for part in parts):
        raise UsageError(
            f"{what} must give its state as arrays [layer, row, unit] or [row, unit], for "
            f"{rows} rows, not of shapes {[part.shape for part in parts]}."
        )
    by_row = zip(*(np.split(part.copy(), rows, _row_axis(part)) for part in parts))
    return np.fromiter(((several, own) for own in by_row), object, rows)


def _joined(states: States) -> Any:
    by_part = zip(*(own for _, own in states))
    parts = tuple(np.concatenate(rows, _row_axis(rows[0])) for rows in by_part)
    return parts if states[0][0] else parts[0]
