"""What an experiment on a paper's claims works with, and what it yields."""

import functools
import itertools
import re
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, Self, TypeVar

import numpy as np
from matplotlib.figure import Figure
from pydantic import BaseModel, ConfigDict

from swarm_agents.playing.evaluation import Metrics
from swarm_agents.playing.game import Game
from swarm_agents.playing.matchup import Matchup
from swarm_envs.aliases import old_spellings
from swarm_envs.engine.model import Model
from swarm_train.common.page import Picture
from swarm_train.common.result import optional
from swarm_train.reproduction.archive import Archive, Arrays, Run

T = TypeVar("T")
SEEDS = 3  # of training, in a study
_UNDEFINED = re.compile(r"\b(nan|inf|0 of 0)\b")


@dataclass(frozen=True, eq=False)
class Control:
    """Breaks the mechanism behind a claim with `params` or `policies`. `broken` says how."""

    broken: str
    params: Mapping[str, Any] = field(default_factory=dict)
    policies: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Claim:
    """One result of a source, as it was checked. Make it with `first_hand` or `second_hand`.

    `measured` prints every figure that the check uses, and NaN for one with nothing behind it.
    """

    claim: str  # what the source reports
    expected: str  # the check, with its tolerance
    measured: str
    holds: Any
    control: Control  # under which the same check must fail
    _: KW_ONLY
    source: Literal["first-hand", "second-hand"]  # whether we read the paper itself
    compared: Any = ()  # the values that the check sets against each other, if it does
    fitted: bool = False  # it holds only with a value or a reading that was chosen to fit
    note: str = ""  # what was fitted; or, if it does not hold, what was tried
    control_failed: bool | None = None  # None if the control has not run, or is void
    control_void: str = ""  # why it shows nothing either way
    control_measured: str = ""

    @property
    def verdict(self) -> str:
        return "not reproduced" if not self.holds else "fitted" if self.fitted else "reproduced"

    def with_control(self, broken: Self) -> Self:
        """With the outcome of the same check under its control, which gave the claim `broken`."""
        values, void = np.ravel(broken.compared), ""
        known = values[np.isfinite(values)]
        if _UNDEFINED.search(broken.measured) or len(known) < len(values) / 2:
            void = "nothing was left to measure"
        elif 0 < len(set(known)) <= len(known) / 2:
            void = "the values that it compares are tied"
        failed = None if void else not broken.holds
        return replace(
            self, control_failed=failed, control_void=void, control_measured=broken.measured
        )

    def as_row(self) -> dict[str, Any]:
        names = "claim", "expected", "measured", "verdict", "note", "source", "control"
        outcome = "control_failed", "control_measured", "control_void"
        row = {name: getattr(self, name) for name in (*names, *outcome)}
        return row | {"control": self.control.broken}


first_hand = functools.partial(Claim, source="first-hand")
second_hand = functools.partial(Claim, source="second-hand")


@dataclass(frozen=True)
class Plot:
    caption: str  # names the source's figure that it redraws
    figure: Figure

    def drawn(self) -> list[Picture | str]:
        return optional(lambda: [Picture.of(self.figure, self.caption)], "A figure")


@old_spellings
@dataclass(frozen=True)
class Conditions:
    """Plays one model. `params` and `policies` overrule an experiment's, to break it on purpose.

    A run that a control changes gets a seed of its own. Otherwise a control that makes two arms
    alike would compare a run with itself, and fail by arithmetic.
    """

    model: Model
    full: bool = False
    seed: int = 0
    params: Mapping[str, Any] = field(default_factory=dict)
    policies: Mapping[str, Any] = field(default_factory=dict)
    archive: Archive = field(default_factory=Archive)
    intact: "Conditions | None" = None  # under a control: the same without it

    def under(self, control: Control) -> "Conditions":
        """These, broken by `control`. A team that it touches goes back to the source's rule."""
        touched = {*control.policies, *(key.partition(".")[0] for key in control.params)}
        params, policies = (
            {key: value for key, value in given.items() if key.partition(".")[0] not in touched}
            for given in (self.params, self.policies)
        )
        params |= control.params
        policies |= control.policies
        return replace(self, params=params, policies=policies, intact=self)

    def size(self, quick: T, full: T) -> T:
        """`full` is the source's own size."""
        return full if self.full else quick

    def matchup(self, params: Mapping[str, Any], **policies: Any) -> Matchup:
        merged = {**params, **self.params}
        kept = {
            key: value
            for key, value in merged.items()
            if key.partition(".")[0] not in self.policies
        }
        return Matchup.of(self.model, kept, {**policies, **self.policies})

    def play(self, episodes: int, params: Mapping[str, Any], **policies: Any) -> Metrics:
        """`{metric: [episode]}`. `params` hold world parameters and `TEAM.KEY`s."""
        return self.once(Matchup.play, episodes, params, **policies)

    def grid(
        self, episodes: int, params: Mapping[str, Any], axes: Mapping[str, Any], **policies: Any
    ) -> Metrics:
        """`play` at every combination of the values of `axes`, as `{metric: [*axes, episode]}`."""
        cells = (dict(zip(axes, values)) for values in itertools.product(*axes.values()))
        runs = [self.play(episodes, {**params, **cell}, **policies) for cell in cells]
        shape = (*map(len, axes.values()), episodes)
        return {name: np.reshape([run[name] for run in runs], shape) for name in runs[0]}

    def once(self, run: Run, episodes: int, params: Mapping[str, Any], **policies: Any) -> Arrays:
        """`run(matchup, episodes, seed)`, remembered for the controls and for a resume."""
        matchup, seed = self._seeded(params, policies)
        key: tuple[Any, ...] = self.model.id, matchup.all_params, matchup.specs, episodes
        if seed != self.seed:
            key += (seed,)
        return self.archive.each(run, [(key, (matchup, episodes, seed))])[0]

    def trained(self, run: Run, *arms: Mapping[str, Any]) -> list[Arrays]:
        """For the world parameters of each arm, `run(params, seed)` as `{name: [seed, ...]}`."""
        work = []
        for arm in arms:
            params = {**arm, **self.params}
            meaning = self.model.params.parse(params).model_dump()
            first = SEEDS if self._is_broken(arm, {}) else 0
            work += [((meaning, n), (params, self.seed + n)) for n in range(first, first + SEEDS)]
        found = self.archive.each(run, work)
        by_arm = (found[first : first + SEEDS] for first in range(0, len(found), SEEDS))
        return [{name: _stacked([one[name] for one in arm]) for name in arm[0]} for arm in by_arm]

    def start(self, episodes: int, params: Mapping[str, Any], **policies: Any) -> Game:
        """For time series: call `advance(ticks)` and read `worlds.memory`."""
        matchup, seed = self._seeded(params, policies)
        return matchup.start(range(episodes), seed)

    def _seeded(
        self, params: Mapping[str, Any], policies: Mapping[str, Any]
    ) -> tuple[Matchup, int]:
        seed = self.seed
        if self._is_broken(params, policies):
            asked = " ".join(f"{name}={value}" for name, value in {**params, **policies}.items())
            seed ^= zlib.crc32(asked.encode())
        return self.matchup(params, **policies), seed

    def _is_broken(self, params: Mapping[str, Any], policies: Mapping[str, Any]) -> bool:
        """Whether a control changes the run that an experiment asks for."""
        if not self.intact:
            return False
        broken, intact = self.matchup(params, **policies), self.intact.matchup(params, **policies)
        return (broken.all_params, broken.specs) != (intact.all_params, intact.specs)


Findings = Iterator[Claim | Plot | Arrays]  # the arrays are learned policy files, by name
Experiment = Callable[[Conditions], Findings]


def _stacked(values: Sequence[Any]) -> Any:
    """Policy files differ in length, so only the first seed's is kept."""
    return values[0] if values[0].dtype == np.uint8 else np.stack(values)


class Found(BaseModel):
    """An experiment's `claims`, `figures` or why one is missing, and learned policy `files`."""

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    claims: list[Claim] = []
    figures: list[Picture | str] = []
    files: dict[str, bytes] = {}


def perform(experiment: Experiment, conditions: Conditions, controls: bool) -> Arrays:
    """What is `Found`, with the `controls` run if asked, as JSON for an archive."""
    found = Found()
    for one in experiment(conditions):
        if isinstance(one, Claim):
            found.claims.append(replace(one, holds=bool(one.holds), compared=()))
        elif isinstance(one, Plot):
            found.figures += one.drawn()
        else:
            found.files |= {name: content.tobytes() for name, content in one.items()}
    if controls:
        found.claims = controlled(found.claims, experiment, conditions)
    return {"json": np.frombuffer(found.model_dump_json().encode(), np.uint8)}


def controlled(
    claims: Sequence[Claim], experiment: Experiment, conditions: Conditions
) -> list[Claim]:
    """The `claims` of an `experiment`, with the outcome of running it again under each control."""
    done = {claim.claim: claim for claim in claims}
    for control in dict.fromkeys(claim.control for claim in claims):
        waiting = {claim.claim: claim for claim in claims if claim.control is control}
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # means of nothing
            for found in experiment(conditions.under(control)):
                if isinstance(found, Claim) and (claim := waiting.pop(found.claim, None)):
                    done[claim.claim] = claim.with_control(found)
                if not waiting:
                    break
    return [done[claim.claim] for claim in claims]
