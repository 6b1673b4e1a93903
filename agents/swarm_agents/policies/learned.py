"""A policy file, playing."""

import copy
import functools
import hashlib
import itertools
import re
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swarm_agents.policies import files
from swarm_agents.policies.controller import Controller, Group, held_controller
from swarm_agents.policies.files import layout as layout
from swarm_agents.policies.modules import Layout, ModuleLayer, find_class
from swarm_agents.policies.network import Network
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.randomness import Keys, normals, uniforms
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.program import Indices
from swarm_envs.engine.step import Flags
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError
from swarm_envs.jit.fingerprint import fingerprint

State = tuple[Floats, Floats]


class LearnedPolicy(Policy):
    """The policy file with this `content`, playing `team` of `model` under the name `spec`.

    It decides every `interval` ticks. It takes its most likely action, unless it is a mixture of
    Gaussians, from which it samples.
    """

    trained = True

    def __init__(self, model: Model, team: str, spec: str, content: bytes) -> None:
        super().__init__(model, team, spec)
        self.about, self.network = files.decode_policy(content, spec)
        self.about.require_for(spec, model, team)
        self.interval, self.digest = self.about.interval, hashlib.sha256(content).hexdigest()
        self._kind = find_class(self.about.network, spec) if self.about.network else None
        self._lay_out(self.about.observation)

    def _lay_out(self, observation: Layout) -> None:
        """Take observations of this layout. Only a user's module can take another than its own."""
        self.observation_size = size = sum(size for _, size in observation)
        if self._kind:
            unscaled = {"0.mean": np.zeros(size, np.float32), "0.scale": np.ones(size, np.float32)}
            module = functools.partial(ModuleLayer, self._kind, observation)
            self.network = Network(
                self.network.layers, {**self.network.tensors, **unscaled}, module
            )
            self.about = self.about.model_copy(update={"observation": list(observation)})
            try:
                self.predict(np.zeros((self.about.members or 1, size)))
            except ValueError as error:
                raise UsageError(f"{self.spec} cannot be played. {error}") from None

    @property
    def code(self) -> str | None:
        return fingerprint(self._kind) if self._kind else None

    @property
    def signature(self) -> Hashable:
        return self.digest

    def content(self) -> bytes:
        return files.encode_policy(self.about, self.network)

    @property
    def remembers(self) -> bool:
        return "lstm" in self.about.layers

    def require_fit(self, model: Model, params: WorldParams) -> None:
        """Refuse worlds of `model` with `params` whose observations or actions are others."""
        theirs = [*self.about.observation, ("action", self.about.dim)]
        ours = [*layout(model, self.team, params), ("action", params.space().dim)]
        for old, new in itertools.zip_longest(theirs, ours, fillvalue=("nothing", 0)):
            if old != new:
                now, then = params.model_dump(), self.about.params
                changed = [f"{k}={v}" for k, v in then.items() if k in now and now[k] != v]
                raise UsageError(
                    f"{self.spec} was trained on another observation layout: it has {old[0]} of "
                    f"size {old[1]} where {model.id} has {new[0]} of size {new[1]}."
                    + (f" It was trained with {', '.join(changed)}." if changed else "")
                )
        if self.about.signals and self.about.actions != model.actions(self.team, params):
            raise UsageError(
                f"{self.spec} sends the signals {dict(self.about.signals)}, and {model.id} "
                f"{self.team} has {dict(model.actions(self.team, params).signals) or 'none'}. "
                f"Play it in {self.about.env}."
            )

    def controllers(self, group: Group) -> list[Controller]:
        worlds, members, shape = group.worlds, group.members, self.network.state_shape
        theirs = layout(worlds.model, self.team, worlds.params)
        ours = self.about.observation
        if self._kind and theirs != ours and _unranked(theirs) == _unranked(ours):
            resized = copy.copy(self)
            resized._lay_out(theirs)
            return resized.controllers(group)
        self.require_fit(worlds.model, worlds.params)
        if self.about.members and len(group.agents) > self.about.members:
            raise UsageError(
                f"{self.spec} has a network for each of {self.about.members} members, so it "
                f"cannot play {len(group.agents)}."
            )
        states = np.empty((worlds.n_worlds, len(group.agents), *shape), np.float32)
        if states.size:
            record = np.dtype([("state", np.float32, states.shape[1:])])
            states = group.notes((self.key, "state"), record)["state"]

        def choose(which: Indices, starting: Flags) -> Floats:
            state = states[which]
            if state.size:
                state[starting] = 0
            some = which if len(which) < worlds.n_worlds else None
            seen = worlds.observe(self.team, some)[:, members]
            alive = worlds.living(self.team)[which, members]
            actions = self.steer(
                seen, alive, state, group.keys(which) if self.about.mixture else None
            )
            states[which] = state
            return worlds.actions[self.team].silent(actions)

        return [held_controller(group, self.key, self.interval, choose)]

    def steer(
        self, observations: Floats, alive: Flags, state: Floats, keys: Keys | None = None
    ) -> Floats:
        """Continuous actions for `observations`, for the `alive`. All start with [world, agent].

        Updates the recurrent `state`, in which the dead forget. A mixture samples by `keys`.
        """
        rows = slice(None) if alive.all() else np.flatnonzero(alive)  # a slice spares copies
        memory = state.reshape(alive.size, *state.shape[2:])
        remembered = memory[rows]
        members = np.nonzero(alive)[1] if self.about.members else None
        seen = observations.reshape(alive.size, observations.shape[-1])[rows]
        outputs = self._outputs(seen, remembered, members)
        chosen = self._actions(outputs, None if keys is None else keys.ravel()[rows])
        actions = np.zeros((alive.size, self.about.actions.size), np.float32)
        actions[rows] = self.about.actions.numbered[chosen] if self.about.discrete else chosen
        if state.size:
            state[alive] = remembered
            state[~alive] = 0
        return actions.reshape(*alive.shape, actions.shape[1])

    def predict(
        self,
        observation: ArrayLike | Worlds,
        state: State | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], State | None]:
        """Actions for a raw `observation`[..., feature], and the next state, as in SB3.

        A recurrent policy takes the `state` that it last gave, and forgets it in the rows flagged
        in `episode_start`. Only a mixture can act other than `deterministic`ally. With a network
        for each member, rows run through the members again and again. Like any policy, it also
        takes animals from `swarm_agents.place`.
        """
        if isinstance(observation, Worlds):
            return super().predict(observation, state, episode_start, deterministic)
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
        if len(rows) % (members := self.about.members or 1):
            raise UsageError(f"{self.spec} takes observations for all its {members} members.")
        if not (deterministic or self.about.mixture):
            warnings.warn(f"deterministic=False has no effect on {self.spec}.", stacklevel=2)
        keys = (
            None
            if deterministic
            else np.random.default_rng().integers(0, 2**63, len(rows), np.uint64)
        )
        chosen = self._actions(self._outputs(rows, memory, np.arange(len(rows)) % members), keys)
        hidden, cell = np.moveaxis(memory, 0, 2)
        actions = chosen.reshape((*seen.shape[:-1], *chosen.shape[1:]))
        return actions, (hidden, cell) if memory.size else None

    def _outputs(self, observations: Floats, state: Floats, members: Indices | None) -> Floats:
        if members is None or not self.about.members:
            return self.network(observations, state)
        outputs = np.empty((len(observations), self.about.n_outputs), np.float32)
        for member in np.unique(members):
            rows, own = members == member, state[members == member]
            outputs[rows] = self.network.members[member](observations[rows], own)
            state[rows] = own
        return outputs

    def _actions(self, outputs: Floats, keys: Keys | None) -> NDArray[Any]:
        if not np.isfinite(outputs).all():
            raise UsageError(f"{self.spec} is damaged: it chose an action that is not finite.")
        if self.about.mixture:
            outputs = _from_mixture(outputs, self.about.mixture, self.about.actions.size, keys)
        return np.asarray(outputs.argmax(axis=1) if self.about.discrete else outputs.clip(-1, 1))


def _unranked(observation: Layout) -> set[tuple[str, int]]:
    """Its kinds of field, however many neighbours it lists."""
    return {(re.sub(r"_\d+\.", ".", name), size) for name, size in observation}


def _from_mixture(outputs: Floats, components: int, dim: int, keys: Keys | None) -> Floats:
    """A sample for each row's key, or without keys the mean of the likeliest Gaussian."""
    rows, logits = np.arange(len(outputs)), outputs[:, :components]
    means, log_stds = outputs[:, components:].reshape(-1, 2, components, dim).swapaxes(0, 1)
    if keys is None:
        return np.asarray(means[rows, logits.argmax(axis=1)])
    pick, first, second = np.hsplit(uniforms(keys, 1 + 2 * dim), [1, 1 + dim])
    edges = np.exp(logits - logits.max(axis=1, keepdims=True)).cumsum(axis=1)
    chosen = rows, (edges[:, :-1] <= pick * edges[:, -1:]).sum(axis=1)
    return np.asarray(means[chosen] + np.exp(log_stds[chosen]) * normals(first, second), np.float32)
