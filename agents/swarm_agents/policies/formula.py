"""A formula, playing: a weighted sum of things that the animal observes."""

import hashlib
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_agents.policies.controller import Controller, Group, held_controller
from swarm_agents.policies.files import Formula, Term
from swarm_agents.policies.policy import Policy
from swarm_envs.engine.actions import ActionLayout, Floats
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.program import Indices
from swarm_envs.engine.step import Flags
from swarm_envs.errors import UsageError

AXES = "forward", "left", "up"


class Reader:
    """Computes terms from observations, which have these `fields`, for these `actions`."""

    def __init__(self, fields: Sequence[tuple[str, int]], actions: ActionLayout) -> None:
        self.dim = actions.dim
        self.sizes = dict(fields)
        self._starts = dict(zip(self.sizes, np.cumsum([0, *self.sizes.values()]).tolist()))
        #: The name of each number in an action.
        self.axes = list(AXES[: actions.dim])
        for name, size in actions.signals:
            self.axes += [f"{name}[{n}]" for n in range(size)]

    @classmethod
    def of(cls, model: Model, team: str, params: WorldParams) -> "Reader":
        """For `team` of `model`, in a world with these `params`."""
        fields = [(field.name, field.size) for field in model.fields(team, params)]
        return cls(fields, model.actions(team, params))

    def field(self, name: str, seen: Floats) -> Floats:
        """[..., size]: the field of this `name`, out of the observations `seen`[..., feature]."""
        return seen[..., self._starts[name] : self._starts[name] + self.sizes[name]]

    def lacks(self, term: Term) -> str | None:
        """What `term` needs that is not here, if anything."""
        if term.axis and term.axis not in self.axes:
            return f"the action {term.axis}"
        if term.vector and self.sizes.get(term.vector) != self.dim:
            return f"the vector {term.vector}"
        if term.factor and self.sizes.get(term.factor, 0) <= term.part:
            return f"the field {term.factor}"
        return None

    def factor(self, term: Term, seen: Floats, decay: Any = None) -> Floats:
        """[...]: what `term` scales its vector by, apart from its weight. `decay` replaces its own."""
        if term.factor is None:
            return np.ones(seen.shape[:-1], np.float32)
        value = seen[..., self._starts[term.factor] + term.part]
        if term.decay is None:
            return value
        length = np.float32(term.decay) if decay is None else decay
        return np.asarray(np.exp(-np.abs(value) / length) * (value > 0))  # 0 means nobody is there

    def components(self, term: Term, seen: Floats) -> dict[int, Any]:
        """The vector of `term`, as its value[...] in each number of the action that it changes."""
        if term.vector is None:
            return {self.axes.index(str(term.axis)): np.float32(1)}
        start = self._starts[term.vector]
        return {axis: seen[..., start + axis] for axis in range(term.sideways, self.dim)}

    def actions(
        self, terms: Sequence[Term], seen: Floats, weights: Any = None, decays: Any = None
    ) -> Floats:
        """[..., size]: the sum of `terms`. `weights` and `decays`[term, ...] replace their own."""
        total = np.zeros((len(self.axes), *seen.shape[:-1]), np.float32)
        for number, term in enumerate(terms):
            strength = np.float32(term.weight) if weights is None else weights[number]
            if term.factor:
                decay = None if decays is None else decays[number]
                strength = strength * self.factor(term, seen, decay)
            for axis, value in self.components(term, seen).items():
                total[axis] += strength * value
        total[: self.dim] /= np.maximum(np.abs(total[: self.dim]).max(axis=0), 1)  # not bent
        return np.moveaxis(total.clip(-1, 1), 0, -1)


class FormulaPolicy(Policy):
    """The `formula`, playing `team` of `model` under the name `spec`.

    It finds its fields by name, so it plays wherever they are observed.
    """

    trained = True

    def __init__(self, model: Model, team: str, spec: str, formula: Formula) -> None:
        super().__init__(model, team, spec)
        formula.require_for(spec, model, team)
        self.formula = formula
        self.digest = hashlib.sha256(repr((formula.terms, formula.interval)).encode()).hexdigest()

    @property
    def signature(self) -> Hashable:
        return self.digest

    def content(self) -> bytes:
        return self.formula.text().encode()

    def reader(self, model: Model, params: WorldParams) -> Reader:
        """For worlds of `model` with `params`. Refuses those that lack something that it needs."""
        reader = Reader.of(model, self.team, params)
        for term in self.formula.terms:
            if lacking := reader.lacks(term):
                raise UsageError(
                    f"The formula {self.spec} needs {lacking}, which {model.id} {self.team} lacks "
                    f"with these parameters. It was found in {self.formula.env}."
                )
        return reader

    def controllers(self, group: Group) -> list[Controller]:
        worlds = group.worlds
        reader = self.reader(worlds.model, worlds.params)

        def choose(which: Indices, starting: Flags) -> Floats:
            seen = worlds.observe(self.team, which)[:, group.members]
            alive = worlds.living(self.team)[which, group.members]
            return np.asarray(self._choose(reader, seen, which) * alive[..., None])

        return [held_controller(group, self.key, self.formula.interval, choose)]

    def _choose(self, reader: Reader, seen: Floats, which: Indices) -> Floats:
        """Actions for what is `seen`[world, agent, feature] in the worlds `which`."""
        return reader.actions(self.formula.terms, seen)

    def _from_observations(self, observation: Any) -> NDArray[Any]:
        params = self.model.params.parse(self.formula.params)
        reader = self.reader(self.model, params)
        seen, size = np.asarray(observation, np.float32), sum(reader.sizes.values())
        if seen.shape[-1:] != (size,) or not np.isfinite(seen).all():
            raise UsageError(
                f"{self.spec} takes finite observations of size {size}, not these of {seen.shape}."
            )
        return reader.actions(self.formula.terms, seen)
