"""The files that hold policies. They are data: nothing that they name is imported or run."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import safetensors
import safetensors.numpy
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from swarm_agents.policies.network import Network
from swarm_envs.engine.actions import ActionLayout
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import UsageError
from swarm_envs.version import __version__

FORMAT = 4  # the newest that can be read; a file states the oldest that can hold it
MAX_BYTES = 64_000_000
BEST, TUNED = "best.safetensors", "tuned.json"  # what a run folder stands for
POPULATION = "{}.population.safetensors"  # of a team
POPULATION_KEY = "swarm_population"
FORMULA = "formula.json"  # and what a folder of `distil` does
SHIPPED = Path(__file__).parents[1] / "shipped"
_KEY = "swarm_policy"


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    format: int = 1
    release: str | None = None  # of swarm-envs, that wrote it
    env: str  # with its version, as in chase_v0
    base: str | None = None  # if `env` is a variant, the env that it changes
    team: str

    def text(self, indent: int | None = None) -> str:
        """As JSON, without the optional keys that it does not use."""
        newer = any(getattr(self, name, None) for name in ("members", "mixture", "module"))
        needed = 3 if getattr(self, "signals", None) else 2 if newer else self.format
        needed = 4 if getattr(self, "network", None) else needed
        written = {"format": needed, "release": self.release or __version__}
        stored = self.model_copy(update=written)
        unused = {name for name, value in stored if value is None}
        return stored.model_dump_json(indent=indent, exclude=unused)

    def require_for(self, spec: str, model: Model, team: str) -> None:
        """Refuse to play, as `spec`, for another `team` or in another `model` and its variants."""
        if (self.base or self.env, self.team) != (model.base.id, team):
            raise UsageError(
                f"{spec} is a policy for {self.env} {self.team}, not {model.id} {team}."
            )


class About(_Record):
    """A policy file's metadata."""

    params: dict[str, Any]
    observation: list[tuple[str, int]]
    dim: Literal[1, 2, 3]
    signals: list[tuple[str, Annotated[int, Field(ge=1, le=64)]]] | None = None  # after the move
    discrete: bool
    interval: int = Field(ge=1, le=10**9)
    layers: list[str] = Field(max_length=1000)
    members: int | None = Field(default=None, ge=1)  # if each of so many has a network of its own
    mixture: int | None = Field(
        default=None, ge=1
    )  # if it samples its action from so many Gaussians
    network: str | None = None  # the class of its `module` layer, which is never imported
    training: dict[str, Any]

    @classmethod
    def of(cls, model: Model, team: str, params: WorldParams, **more: Any) -> "About":
        """For `team` of `model` in worlds with `params`. `more` are the remaining keys."""
        return cls.model_validate(
            {
                **env_keys(model),
                "team": team,
                "params": params.model_dump(),
                "observation": layout(model, team, params),
                "dim": params.space().dim,
                "signals": model.actions(team, params).signals or None,
                **more,
            }
        )

    @functools.cached_property
    def actions(self) -> ActionLayout:
        return ActionLayout(self.dim, tuple(self.signals or ()))

    @property
    def n_outputs(self) -> int:
        if self.mixture:  # each Gaussian's logit, then their means, then their log deviations
            return self.mixture * (1 + 2 * self.actions.size)
        return len(self.actions.numbered) if self.discrete else self.actions.size


class Tuned(_Record):
    """A rule, by name, and values for its parameters."""

    rule: str
    module: str | None = None  # where a user's own rule was defined; it is never imported
    params: dict[str, Any]
    tuning: dict[str, Any] = {}  # how they were found

    def text(self, indent: int | None = 2) -> str:
        return super().text(indent) + "\n"


class Population(_Record):
    """A population file's metadata. Its tensors are genomes, and a file for each of the `players`."""

    players: list[str]
    interval: int = Field(ge=1, le=10**9)


class Term(BaseModel):
    """One term of a formula: a `weight`, times a number that is observed, times a vector.

    The vector is the field `vector`, or only its `sideways` part, or else one `axis` of the action.
    The number is this `part` of the field `factor`, or 1 if there is none. With a `decay` it is
    exp(-part / decay) instead, and 0 where the part is 0.
    """

    model_config = ConfigDict(frozen=True, defer_build=True, extra="forbid", allow_inf_nan=False)

    weight: float = Field(default=1, ge=-1e9, le=1e9)
    vector: str | None = Field(default=None, min_length=1)
    sideways: bool = False
    axis: str | None = Field(default=None, min_length=1)
    factor: str | None = Field(default=None, min_length=1)
    part: int = Field(default=0, ge=0)
    decay: float | None = Field(default=None, ge=1e-9, le=1e9)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.vector is None) == (self.axis is None) or (self.sideways and self.axis):
            raise ValueError("a term has either a vector, which may be sideways, or an axis")
        if self.factor is None and (self.part or self.decay):
            raise ValueError("a term with a part or a decay needs a factor")
        return self


class Formula(_Record):
    """A policy that takes the sum of its `terms` as its action, every `interval` ticks."""

    format: int = 4
    terms: list[Term] = Field(min_length=1, max_length=1000)
    interval: int = Field(ge=1, le=10**9)
    params: dict[str, Any] = {}  # of the world in which it was found
    distilling: dict[str, Any] = {}  # how it was found

    def text(self, indent: int | None = 2) -> str:
        return super().text(indent) + "\n"


def env_keys(model: Model) -> dict[str, Any]:
    """The keys by which a stored policy names `model`."""
    return {"env": model.id, "base": None if model.base is model else model.base.id}


def layout(model: Model, team: str, params: WorldParams) -> list[tuple[str, int]]:
    """The name and size of each field that `team` observes in `model` with `params`."""
    return [(field.name, field.size) for field in model.fields(team, params)]


_R = TypeVar("_R", bound=_Record)


def pack(tensors: Mapping[str, NDArray[Any]], key: str, text: str) -> bytes:
    """A safetensors file with one entry of metadata."""
    return safetensors.numpy.save({n: t.copy("C") for n, t in tensors.items()}, {key: text})


def unpack(content: bytes, key: str, name: object) -> tuple[dict[str, NDArray[Any]], str]:
    """The reverse of `pack`."""
    if content[8:9] != b"{":
        pickled = content.startswith((b"PK", b"\x80"))
        raise UsageError(
            f"{name} is a zip or a pickle, which can run code and is never loaded. If you trust it, "
            "load it with SB3 and convert it with swarm_train.export."
            if pickled
            else f"{name} is not a file of swarm-envs: it is not in the safetensors format."
        )
    try:
        header = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
        text = (header.get("__metadata__") or {}).get(key)
        tensors = {} if text is None else safetensors.numpy.load(content)
    except (ValueError, KeyError, AttributeError, RecursionError, safetensors.SafetensorError):
        raise UsageError(f"{name} is truncated or damaged.") from None
    if text is None:
        raise UsageError(f"{name} holds tensors, but not a {key.replace('_', ' ')}.")
    return tensors, text


def encode_policy(about: About, network: Network) -> bytes:
    return pack(network.tensors, _KEY, about.text())


def decode_policy(content: bytes, name: object) -> tuple[About, Network]:
    tensors, text = unpack(content, _KEY, name)
    about = _parse(About, text, name)
    network = Network(about.layers, tensors)
    try:
        outputs = network.output_size(sum(size for _, size in about.observation), about.members)
        if ("module" in about.layers) != bool(about.network):
            raise ValueError("it does not say what its module is")
        if outputs != about.n_outputs or (about.mixture and about.discrete):
            raise ValueError("its outputs do not fit its actions")
    except ValueError as error:
        raise UsageError(f"{name} is damaged: {error}.") from None
    return about, network


def decode_population(content: bytes, name: object) -> tuple[Population, dict[str, NDArray[Any]]]:
    tensors, text = unpack(content, POPULATION_KEY, name)
    return _parse(Population, text, name), tensors


def decode_tuned(content: bytes, name: object) -> Tuned:
    return _parse(Tuned, content, name)


def decode_json(content: bytes, name: object) -> Tuned | Formula:
    """A policy file in JSON, of either kind."""
    try:
        is_formula = "terms" in json.loads(content)
    except (ValueError, RecursionError, TypeError):  # `_parse` says what is wrong
        is_formula = False
    return _parse(Formula, content, name) if is_formula else decode_tuned(content, name)


def read(path: Path) -> bytes:
    if not path.is_file():
        raise UsageError(f"{path} is not a file." if path.exists() else f"There is no {path}.")
    if (size := path.stat().st_size) > MAX_BYTES:
        raise UsageError(
            f"{path} has {size / 1e6:,.0f} MB; a policy's limit is {MAX_BYTES / 1e6:.0f} MB."
        )
    return path.read_bytes()


def policy_in(folder: Path) -> Path:
    for name in (BEST, TUNED, FORMULA):
        if (folder / name).exists():
            return folder / name
    raise UsageError(f"The folder {folder} holds no policy: no {BEST}, {TUNED} or {FORMULA}.")


def _parse(kind: type[_R], text: str | bytes, name: object) -> _R:
    try:
        found = json.loads(text)
    except (ValueError, RecursionError):
        raise UsageError(f"{name} is truncated or damaged: its JSON cannot be read.") from None
    version = found.get("format") if isinstance(found, dict) else None
    if not isinstance(version, int) or version < 1:
        raise UsageError(f"{name} is not a policy of swarm-envs: it states no format version.")
    if version > FORMAT:
        raise UsageError(
            f"{name} has format {version}, and this release reads up to {FORMAT}. "
            "Upgrade swarm-envs."
        )
    try:
        return kind.model_validate(found)
    except ValidationError as error:
        first = error.errors()[0]
        raise UsageError(
            f"{name} is damaged or not a policy: {first['loc'][0]}: {first['msg'].lower()}."
        ) from None
