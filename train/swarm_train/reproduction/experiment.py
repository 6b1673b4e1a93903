"""What an experiment on a paper's claims works with, and what it yields."""

import functools
import itertools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, TypeVar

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


@dataclass(frozen=True, eq=False)
class Control:
    """Breaks the mechanism behind a claim with `params` or `policies`. `broken` says how."""

    broken: str
    params: Mapping[str, Any] = field(default_factory=dict)
    policies: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Claim:
    """One result of a source, as it was checked. Make it with `first_hand` or `second_hand`."""

    claim: str  # what the source reports
    expected: str  # the check, with its tolerance
    measured: str
    holds: Any
    control: Control  # under which the same check must fail
    _: KW_ONLY
    source: Literal["first-hand", "second-hand"]  # whether we read the paper itself
    fitted: bool = False  # a value or a reading was chosen to make it hold
    note: str = ""  # what was fitted; or, if it does not hold, what was tried
    control_failed: bool | None = None  # None until the control has run
    control_measured: str = ""

    @property
    def verdict(self) -> str:
        return "not reproduced" if not self.holds else "fitted" if self.fitted else "reproduced"

    def as_row(self) -> dict[str, Any]:
        names = (
            "claim expected measured verdict note source control control_failed control_measured"
        )
        return {name: getattr(self, name) for name in names.split()} | {
            "control": self.control.broken
        }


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
    """Plays one model. `params` and `policies` overrule an experiment's, to break it on purpose."""

    model: Model
    full: bool = False
    seed: int = 0
    params: Mapping[str, Any] = field(default_factory=dict)
    policies: Mapping[str, Any] = field(default_factory=dict)
    archive: Archive = field(default_factory=Archive)

    def under(self, control: Control) -> "Conditions":
        """These, broken by `control`. A team that it touches goes back to the source's rule."""
        touched = {*control.policies, *(key.partition(".")[0] for key in control.params)}
        params, policies = (
            {key: value for key, value in given.items() if key.partition(".")[0] not in touched}
            for given in (self.params, self.policies)
        )
        return replace(
            self, params=params | {**control.params}, policies=policies | {**control.policies}
        )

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
        return self.once(Matchup.play, self.matchup(params, **policies), episodes)

    def grid(
        self, episodes: int, params: Mapping[str, Any], axes: Mapping[str, Any], **policies: Any
    ) -> Metrics:
        """`play` at every combination of the values of `axes`, as `{metric: [*axes, episode]}`."""
        cells = (dict(zip(axes, values)) for values in itertools.product(*axes.values()))
        runs = [self.play(episodes, {**params, **cell}, **policies) for cell in cells]
        shape = (*map(len, axes.values()), episodes)
        return {name: np.reshape([run[name] for run in runs], shape) for name in runs[0]}

    def once(self, run: Run, matchup: Matchup, episodes: int) -> Arrays:
        """`run(matchup, episodes, seed)`, remembered: a control makes many cells of a sweep alike."""
        key = self.model.id, matchup.all_params, matchup.specs, episodes
        return self.archive.each(run, [(key, (matchup, episodes, self.seed))])[0]

    def trained(self, run: Run, *arms: Mapping[str, Any]) -> list[Arrays]:
        """For the world params of each arm, `run(params, seed)` as `{name: [training seed, ...]}`."""
        work = []
        for arm in arms:
            params = {**arm, **self.params}
            meaning = self.model.params.parse(params).model_dump()
            work += [((meaning, n), (params, self.seed + n)) for n in range(SEEDS)]
        found = self.archive.each(run, work)
        by_arm = (found[first : first + SEEDS] for first in range(0, len(found), SEEDS))
        return [{name: _stacked([one[name] for one in arm]) for name in arm[0]} for arm in by_arm]

    def start(self, episodes: int, params: Mapping[str, Any], **policies: Any) -> Game:
        """For time series: call `advance(ticks)` and read `worlds.memory`."""
        return self.matchup(params, **policies).start(range(episodes), self.seed)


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
            found.claims.append(replace(one, holds=bool(one.holds)))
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
                    done[claim.claim] = replace(
                        claim, control_failed=not found.holds, control_measured=found.measured
                    )
                if not waiting:
                    break
    return [done[claim.claim] for claim in claims]
