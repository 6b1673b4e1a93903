"""Fields and terms in words, as text, as LaTeX and as Python."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from swarm_agents.policies.files import Term
from swarm_agents.policies.formula import AXES, Reader
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_train.common.statistics import number
from swarm_train.explaining.imitation import is_vector

_RANKED = re.compile(r"(\w+)_(\d+)\.(\w+)")
_ORDINALS = "", "second ", "third ", "fourth ", "fifth ", "sixth "
_SYMBOLS = {
    "direction": r"\hat{\mathbf{u}}",
    "velocity": r"\mathbf{v}",
    "distance": "d",
    "offset": r"\mathbf{r}",
    "centre": r"\mathbf{c}",
}
_POINTERS = "unit vector toward ", "offset to "


@dataclass(frozen=True)
class Wording:
    """For `team` of `model` with `params`. `scales[field]` is what 1 in it is in the world's units."""

    model: Model
    team: str
    params: WorldParams
    scales: dict[str, float]

    @property
    def _reader(self) -> Reader:
        return Reader.of(self.model, self.team, self.params)

    def _doc(self, name: str) -> str:
        fields = self.model.fields(self.team, self.params)
        return next(field.doc for field in fields if field.name == name).replace("`", "")

    def _whom(self, name: str) -> str | None:
        """Whom or what the field `name` is about, if its name or its doc says."""
        if (ranked := _RANKED.fullmatch(name)) and int(ranked[2]) < len(_ORDINALS):
            kind = "team-mate" if ranked[1] == self.team else ranked[1]
            return f"the {_ORDINALS[int(ranked[2])]}nearest {kind}"
        group = name.rpartition(".")[0]
        if f"{group}.crowding" in self._reader.sizes:
            mates = group.removeprefix("all_") in (self.team, f"{self.team}s")
            return f"the {'team-mates' if mates else group.replace('_', ' ')} in range"
        pointer = self._doc(
            f"{group}.direction" if f"{group}.direction" in self._reader.sizes else name
        )
        for opening in _POINTERS:
            if pointer.startswith(opening):
                return pointer.removeprefix(opening).partition(", over")[0].partition(";")[0]
        return None

    def meaning(self, name: str) -> str:
        """The field `name` as a noun, such as `the velocity of the nearest prey`."""
        whom, quantity = self._whom(name), name.rpartition(".")[2]
        if name in ("velocity", "heading", "speed"):
            return f"its own {name}"
        if name == "radius" and self._doc(name).startswith("distance from the centre"):
            return "its distance from the centre"
        if whom and name.endswith((".centre", ".velocity")) and whom.endswith(" in range"):
            return f"the {'centre' if quantity == 'centre' else 'mean velocity'} of {whom}"
        if whom and quantity in ("direction", "distance", "offset", "centre"):
            return f"the {'offset' if quantity == 'centre' else quantity} to {whom}"
        if whom and quantity in ("velocity", "heading", "closeness", "crowding", "present"):
            return f"the {'presence' if quantity == 'present' else quantity} of {whom}"
        return f"{name} ({self._doc(name)})"

    def words(self, term: Term) -> str:
        """What `term` makes the animal do, such as `toward the nearest prey`."""
        way = self._way(term)
        if term.factor is None:
            return way
        if term.decay:
            whom = self._whom(term.factor) or term.factor
            within = f"{number(self._decay(term))}{'' if term.factor in self.scales else ' of the range'}"
            return f"{way}, fading as {whom} gets farther than {within}"
        factor = self.meaning(term.factor)
        if self._reader.dim > 1 and is_vector(term.factor, self._reader):
            factor = f"the forward part of {factor}"
        elif self._reader.sizes[term.factor] > 1:
            factor = f"number {term.part} of {factor}"
        return f"{way}, in proportion to {factor}"

    def _way(self, term: Term) -> str:
        positive = term.weight >= 0
        if term.vector is None:
            opposites = dict(zip(AXES, ("backward", "right", "down")))
            if term.axis in opposites:
                return str(term.axis) if positive else opposites[term.axis]
            return f"{'raise' if positive else 'lower'} the signal {term.axis}"
        way = self.meaning(term.vector)
        if place := re.match(r"the (?:direction|offset) to (.*)|(the centre of .*)", way):
            way = f"{'toward' if positive else 'away from'} {place[1] or place[2]}"
        else:
            way = f"{'with' if positive else 'against'} {way}"
        return f"sideways, {way}" if term.sideways else way

    def _decay(self, term: Term) -> float:
        return (term.decay or 0) * self.scales.get(str(term.factor), 1)

    def text(self, term: Term) -> str:
        """Without its weight, such as `exp(-prey_0.distance / 25) * prey_0.velocity / 8`."""

        def scaled(name: str) -> str:
            return name if self.scales.get(name, 1) == 1 else f"{name} / {self.scales[name]:g}"

        vector = scaled(term.vector) if term.vector else str(term.axis)
        vector = f"sideways({vector})" if term.sideways else vector
        if term.factor is None:
            return vector
        if term.decay:
            factor = f"exp(-{term.factor} / {number(self._decay(term))})"
        elif self._reader.sizes[term.factor] == 1:
            factor = scaled(term.factor)
            factor = factor if factor == term.factor else f"({factor})"
        elif is_vector(term.factor, self._reader):
            factor = f"forward({scaled(term.factor)})"
        else:
            factor = f"{term.factor}[{term.part}]"
        return f"{factor} * {vector}"

    def latex(self, term: Term) -> str:
        """With its sign and weight."""

        def scaled(name: str, mark: str = "") -> str:
            symbol = _symbol(name) + mark
            scale = self.scales.get(name, 1)
            return symbol if scale == 1 else rf"\frac{{{symbol}}}{{{_figure(scale, 4)}}}"

        if term.vector:
            parts = [scaled(term.vector, r"^{\perp}" * term.sideways)]
        else:
            parts = [rf"\hat{{\mathbf{{e}}}}_{{{_upright(str(term.axis))}}}"]
        if term.factor and term.decay:
            parts.insert(0, f"e^{{-{_symbol(term.factor)}/{_figure(self._decay(term))}}}")
        elif term.factor and self._reader.sizes[term.factor] == 1:
            parts.insert(0, scaled(term.factor))
        elif term.factor and is_vector(term.factor, self._reader):
            parts.insert(0, scaled(term.factor, r"^{\parallel}"))
        elif term.factor:
            parts.insert(0, f"{_symbol(term.factor)}[{term.part}]")
        sign = "-" if term.weight < 0 else "+"
        return r"\,".join([f"{sign} {_figure(abs(term.weight))}", *parts])

    def python(self, terms: Sequence[Term], interval: int) -> str:
        """A module that defines `terms` as the `numpy_rule` called `formula`, with tunable weights."""
        reader = self._reader
        lines = []
        for n, term in enumerate(terms, 1):
            parts = [f"w{n}"]
            if term.factor:
                value = f"seen[{term.factor!r}]"
                value += f"[:, [{term.part}]]" * (reader.sizes[term.factor] > 1)
                decaying = f"np.exp(-{value} / {term.decay!r}) * ({value} > 0)"
                parts.append(decaying if term.decay else value)
            if term.vector:
                parts.append(f"seen[{term.vector!r}]" + " * SIDEWAYS" * term.sideways)
                target = "move"
            else:
                target = f"action[:, [{reader.axes.index(str(term.axis))}]]"
            lines += [f"# {' '.join(self.words(term).split())}", f"{target} += {' * '.join(parts)}"]
        weights = {f"w{n}": term.weight for n, term in enumerate(terms, 1)}
        bounds = {
            name: tuple(sorted((0, float(f"{4 * w:.3g}") or 1))) for name, w in weights.items()
        }
        return _MODULE.format(
            title=f"A formula for {self.model.id} {self.team}, from swarm distil.",
            sideways=[0, *[1] * (reader.dim - 1)],
            bounds=bounds,
            interval=interval,
            weights=", ".join(f"{name}={weight!r}" for name, weight in weights.items()),
            any_field=next(iter(reader.sizes)),
            size=len(reader.axes),
            dim=reader.dim,
            terms="\n    ".join(lines),
        )


_MODULE = '''\
# {title}
# Fields are as the animal observes them: scaled to lie within 1, and as (forward, left, up).
import numpy as np

from swarm_agents import numpy_rule

SIDEWAYS = np.array({sideways})
BOUNDS = {bounds}


@numpy_rule(interval={interval}, tunable=BOUNDS)
def formula(seen, {weights}):
    """A weighted sum of what it sees."""
    action = np.zeros((len(seen[{any_field!r}]), {size}))
    move = action[:, :{dim}]
    {terms}
    move /= np.maximum(np.abs(move).max(axis=1, keepdims=True), 1)  # shortened to fit
    return action
'''


def _symbol(name: str) -> str:
    """Such as a bold v with the subscript `prey 0`."""
    owner, _, quantity = name.rpartition(".")
    if quantity not in _SYMBOLS:
        return _upright(name)
    return _SYMBOLS[quantity] + (f"_{{{_upright(owner)}}}" if owner else "")


def _upright(name: str) -> str:
    """A user's name can hold no command."""
    return r"\mathrm{" + r"\ ".join(re.findall("[A-Za-z0-9]+", name) or ["field"]) + "}"


def _figure(value: float, digits: int = 3) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", f"{value:.{digits}g}")
