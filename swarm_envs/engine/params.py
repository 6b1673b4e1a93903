"""Typed parameters. Kernels read them by the same names."""

import contextlib
import functools
import inspect
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_serializer,
    model_validator,
)

from swarm_envs.errors import UsageError, unknown
from swarm_envs.jit.structs import fields

MAX_AGENTS = 2_000_000
# Products of a few parameters must fit in float32.
_SMALLEST, _LARGEST = 1e-6, 1e9


def param(default: Any, doc: str, needs: str = "", **limits: Any) -> Any:
    """A parameter with this `default`, and `doc` as its line in the docs.

    `limits` are any of `ge`, `gt`, `le` and `lt`. If it has an effect only while another parameter
    is on, or has one value, `needs` says so: `"confusion"`, or `"neighbourhood=visual"`.
    """
    notes = {"needs": needs} if needs else None
    return Field(default, description=doc, **{"json_schema_extra": notes, **limits})


def added_param(default: Any, doc: str, needs: str = "", **limits: Any) -> Any:
    """A `param` that is newer than its model's first release. Dumps leave it out at its default.

    Stored runs compare and hash those dumps when they resume. `dict(params)` has every value.
    """
    return param(default, doc, json_schema_extra={"off": default, "needs": needs}, **limits)


def with_preset(presets: Mapping[str, Mapping[str, Any]]) -> Any:
    """A validator under which the parameter `preset` gives others the defaults in `presets`."""

    def fill(values: dict[str, Any]) -> dict[str, Any]:
        return {**presets.get(str(values.get("preset")).strip().lower(), {}), **values}

    return model_validator(mode="before")(fill)


def _notes(field: Any) -> dict[str, Any]:
    return field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}


class BaseParams(BaseModel):
    """Parameters: subclass it, and declare each with `param`. Values are checked, then frozen.

    Kernels read them by name, and also each property that returns a number.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        cls.__doc__ = f"{inspect.cleandoc(cls.__doc__ or 'The parameters:')}\n\n{cls.describe()}"

    @classmethod
    def describe(cls) -> str:
        """A line for each parameter, with its default and its meaning. It ends the docstring."""
        named = sorted(cls.model_fields.items(), key=lambda item: "off" in _notes(item[1]))
        return "\n".join(f"- `{n}={f.default!r}`: {f.description or n}" for n, f in named)

    @classmethod
    def parse(cls, values: Mapping[str, Any], kind: str = "parameter") -> Self:
        """Check the `values` that a user gave. An error calls each of them a `kind`."""
        for name in values:
            if name not in cls.model_fields:
                raise unknown(kind, name, cls.model_fields)
        try:
            return cls(**values)
        except ValidationError as error:
            raise UsageError(" ".join(_explain(e, kind) for e in error.errors())) from None

    def __getitem__(self, name: str) -> Any:
        """`params["size"]` is `params.size`."""
        if not hasattr(self, name):
            raise unknown("parameter", name, type(self).model_fields)
        return getattr(self, name)

    @field_validator("*", mode="before")
    @classmethod
    def _as_typed(cls, value: Any, info: Any) -> Any:
        """Read "1e5" as a count, "3" as the choice 3, "Metric" as "metric"; not True as a number."""
        annotation = cls.model_fields[info.field_name].annotation
        if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
            value = value.item()
        kinds = {annotation, *get_args(annotation)}  # as of `int | None`
        if isinstance(value, bool) and bool not in kinds and kinds & {int, float}:
            raise ValueError("it should be a number")
        if int in kinds and str not in kinds and isinstance(value, str):
            with contextlib.suppress(ValueError):  # pydantic explains it
                return float(value) if "e" in value.lower() else value
        if get_origin(annotation) is Literal:
            text = str(value).strip().lower().removesuffix(".0")
            return next((choice for choice in get_args(annotation) if str(choice) == text), value)
        return value

    @field_validator("*")
    @classmethod
    def _in_range(cls, value: Any) -> Any:
        if isinstance(value, int | float) and value and not _SMALLEST <= abs(value) <= _LARGEST:
            raise ValueError(f"its size must be 0 or from {_SMALLEST:g} to {_LARGEST:g}")
        return value

    def _idle(self) -> Iterator[tuple[str, str]]:
        """Each parameter that was changed to no effect, and the one that makes it so."""
        for name, field in type(self).model_fields.items():
            switch, _, choice = _notes(field).get("needs", "").partition("=")
            changed = switch and self[name] != field.default
            if changed and not (str(self[switch]) == choice if choice else self[switch]):
                yield name, switch

    @model_validator(mode="after")
    def _all_take_effect(self) -> Self:
        """Only a warning if the switch is named too, as in a sweep, or if release 0.1 took it."""
        for name, switch in self._idle():
            message = f"{name} has no effect while {switch} is {self[switch]!r}"
            if switch not in self.model_fields_set and "off" in _notes(
                type(self).model_fields[name]
            ):
                raise ValueError(f"{message}: set {switch} too")
            warnings.warn(f"{message}.", stacklevel=1)
        return self

    @model_serializer(mode="wrap")
    def _without_unused_additions(self, dump: Any) -> Any:
        unused = {  # under a subclass with another default, leaving it out would mean that one
            name
            for name, field in type(self).model_fields.items()
            if "off" in _notes(field) and _notes(field)["off"] == self[name] == field.default
        } - {switch for _, switch in self._idle()}
        return {name: value for name, value in dump(self).items() if name not in unused}

    @classmethod
    def kernel_fields(cls) -> dict[str, Any]:
        annotations = {name: field.annotation for name, field in cls.model_fields.items()}
        for base in reversed(cls.__mro__[: cls.__mro__.index(BaseParams)]):
            for name, member in vars(base).items():
                if isinstance(member, property) and member.fget:
                    annotations[name] = member.fget.__annotations__["return"]
        return {
            name: annotation
            for name, annotation in annotations.items()
            if annotation in (int, float, bool) or get_origin(annotation) is Literal
        }

    def kernel_values(self) -> tuple[Any, ...]:
        """The fields as they are stored: a choice of strings is its position."""
        values = ((getattr(self, name), kind) for name, kind in fields(type(self)).items())
        return tuple(get_args(kind).index(v) if isinstance(v, str) else v for v, kind in values)


def _explain(error: Any, kind: str) -> str:
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if not error["loc"]:
        return f"{reason.rstrip('.')}."
    if re.fullmatch(r"\s*[-+]?\d*,\d+\s*", str(error["input"])):
        reason = "write decimals with a point, and thousands with no separator"
    return f"The {kind} {error['loc'][0]} cannot be {error['input']!r}: {reason}."


@dataclass(frozen=True)
class Space:
    """Where a model lives. Walls are the model's own business.

    - `dim`: 1, 2 or 3 dimensions.
    - `size`: the side of the box, from 0, if it wraps; otherwise about how far bodies spread.
    - `periodic`: whether it wraps.
    - `reach`: the usual radius of a neighbour search, which sizes the cell list.
    - `delay`: ticks by which perception of others lags.
    - `columns`: whether the model uses `parts.neighbour_sums`.
    """

    dim: int
    size: float
    periodic: bool = False
    reach: float = math.inf
    delay: int = 0
    columns: bool = False


_sector_param = functools.partial(added_param, needs="sector_vision")


class WorldParams(BaseParams):
    """The base of a model's parameters. A subclass defines `population` and `space`."""

    max_cycles: int = param(1000, "ticks after which an episode is truncated", ge=1)
    shaping: float = param(0.0, "weight of the shaping reward; 0 leaves the task alone", ge=0)
    sector_vision: int = added_param(0, "sectors in the field of view; 0 is off", ge=0, le=360)
    sector_teams: str = _sector_param("all", "who has sector vision: all, or teams joined by +")
    sector_angle: float = _sector_param(360.0, "its field of view, in degrees", gt=0, le=360)
    sector_range: float = _sector_param(0.0, "its range; 0 is the team's sensing range", ge=0)
    sector_occlusion: bool = _sector_param(True, "a sector's closest animal hides the other kinds")

    @field_validator("sector_teams", mode="before")
    @classmethod
    def _joined(cls, teams: Any) -> Any:
        return "+".join(map(str, teams)) if isinstance(teams, list | tuple) else teams

    @model_validator(mode="after")
    def _sectors_fit(self) -> Self:
        if self.sector_vision and (dim := self.space().dim) != 2:
            raise ValueError(f"sector_vision needs a 2D world, and this one is {dim}D")
        for team in self.named_sector_teams():
            if team not in self.population():
                raise unknown("team in sector_teams", team, self.population())
        return self

    def named_sector_teams(self) -> list[str]:
        """Those in `sector_teams`, unless that is `all`."""
        names = [name.strip() for name in re.split("[+,]", self.sector_teams)]
        return [] if names == ["all"] else names

    def sees_sectors(self, team: str) -> bool:
        """Whether `team` has sector vision."""
        return self.sector_vision > 0 and team in (self.named_sector_teams() or [team])

    def population(self) -> dict[str, int]:
        """How many bodies of each kind: the teams in order, then any that take no actions."""
        raise NotImplementedError

    def space(self) -> Space:
        """The dimensions, size and edges of the world."""
        raise NotImplementedError

    def sight(self, team: str) -> float:
        """Beyond this distance, nobody affects the model's own fields for `team`."""
        return math.inf

    def sector_sight(self, team: str) -> float:
        """How far `team`'s sector vision reaches, unless `sector_range` says."""
        return self.sight(team) if math.isfinite(self.sight(team)) else self.space().size

    def lengths(self) -> dict[str, int]:
        """The length of each span that the model adds to `World`."""
        return {}


class ListingParams(WorldParams):
    """Of a model whose observations list the nearest animals."""

    n_shown: int = added_param(
        0,
        "how many of each team an observation lists; 0 is the env's choice",
        ge=0,
        le=64,
    )

    def shown(self, usual: int) -> int:
        """How many of a team to list, where the env `usual`ly lists so many."""
        return self.n_shown or usual
