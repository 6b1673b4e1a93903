"""A policy file, playing."""

import hashlib
import itertools
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swarm_agents.policies import files
from swarm_agents.policies.controller import Controller, Group, held_controller
from swarm_agents.policies.policy import Policy
from swarm_envs.engine.actions import Floats, moves
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.program import Indices
from swarm_envs.engine.step import Flags
from swarm_envs.errors import UsageError

State = tuple[Floats, Floats]


def layout(model: Model, team: str, params: WorldParams) -> list[tuple[str, int]]:
    """The name and size of each field of an observation."""
    return [(field.name, field.size) for field in model.fields(team, params)]


class LearnedPolicy(Policy):
    """Decides every `interval` ticks, and always takes its most likely action."""

    def __init__(self, model: Model, team: str, spec: str, content: bytes) -> None:
        super().__init__(model, team, spec)
        self.about, self.network = files.decode_policy(content, spec)
        files.require_for(spec, self.about.env, self.about.team, model, team)
        self.interval, self.digest = self.about.interval, hashlib.sha256(content).hexdigest()
        self.observation_size = sum(size for _, size in self.about.observation)

    @property
    def key(self) -> Hashable:
        return self.digest

    def require_fit(self, params: WorldParams) -> None:
        """Refuse worlds whose observations or actions mean something else."""
        theirs = [*self.about.observation, ("action", self.about.dim)]
        ours = [*layout(self.model, self.team, params), ("action", params.space().dim)]
        for old, new in itertools.zip_longest(theirs, ours, fillvalue=("nothing", 0)):
            if old != new:
                now, then = params.model_dump(), self.about.params
                changed = [f"{k}={v}" for k, v in then.items() if k in now and now[k] != v]
                raise UsageError(
                    f"{self.spec} was trained on another observation layout: it has {old[0]} of "
                    f"size {old[1]} where this world has {new[0]} of size {new[1]}."
                    + (f" It was trained with {', '.join(changed)}." if changed else "")
                )

    def controllers(self, group: Group) -> list[Controller]:
        worlds, members, shape = group.worlds, group.members, self.network.state_shape
        self.require_fit(worlds.params)
        states = np.empty((worlds.n_worlds, len(group.agents), *shape), np.float32)
        if states.size:
            record = np.dtype([("state", np.float32, states.shape[1:])])
            states = group.notes((self.key, "state"), record)["state"]

        def choose(which: Indices, starting: Flags) -> Floats:
            state = states[which]
            state[starting] = 0
            seen = worlds.observe(self.team, which)[:, members]
            actions = self.steer(seen, worlds.living(self.team)[which, members], state)
            states[which] = state
            return actions

        return [held_controller(group, self.key, self.interval, choose)]

    def steer(self, observations: Floats, alive: Flags, state: Floats) -> Floats:
        """Continuous actions by [world, agent]. Updates `state`, in which the dead forget."""
        actions, remembered = np.zeros((*alive.shape, self.about.dim), np.float32), state[alive]
        chosen = self._choose(observations[alive], remembered)
        actions[alive] = moves(self.about.dim)[chosen] if self.about.discrete else chosen
        state[alive], state[~alive] = remembered, 0
        return actions

    def predict(
        self,
        observation: ArrayLike,
        state: State | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], State | None]:
        """Actions for raw observations[..., feature], and a recurrent policy's next state."""
        seen, size = np.asarray(observation, np.float32), self.observation_size
        if seen.shape[-1:] != (size,):
            raise UsageError(f"{self.spec} takes observations of size {size}, not {seen.shape}.")
        if not np.isfinite(seen).all():
            raise UsageError(f"The observations for {self.spec} must be finite.")
        rows = seen.reshape(-1, size)
        memory = np.zeros((len(rows), *self.network.state_shape), np.float32)
        if memory.size and state is not None:
            memory[:] = np.moveaxis(np.asarray(state), 2, 0)
            if episode_start is not None:
                memory[np.asarray(episode_start, bool).reshape(-1)] = 0
        chosen = self._choose(rows, memory)
        hidden, cell = np.moveaxis(memory, 0, 2)
        actions = chosen.reshape((*seen.shape[:-1], *chosen.shape[1:]))
        return actions, (hidden, cell) if memory.size else None

    def _choose(self, observations: Floats, state: Floats) -> NDArray[Any]:
        outputs = self.network(observations, state)
        if not np.isfinite(outputs).all():
            raise UsageError(f"{self.spec} is damaged: it chose an action that is not finite.")
        return np.asarray(outputs.argmax(axis=1) if self.about.discrete else outputs.clip(-1, 1))
