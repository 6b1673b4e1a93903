"""What an experiment on a paper's claims works with, and what it yields."""

import functools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, TypeVar

from matplotlib.figure import Figure

from swarm_agents.playing.evaluation import Metrics
from swarm_agents.playing.game import Game
from swarm_agents.playing.matchup import Matchup
from swarm_envs.engine.model import Model

T = TypeVar("T")
_COLUMNS = (
    *("claim", "expected", "measured", "verdict", "note", "source"),
    *("control", "control_failed", "control_measured"),
)


@dataclass(frozen=True, eq=False)
class Control:
    """Breaks the mechanism behind a claim with `settings` or `policies`. `broken` says how."""

    broken: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    policies: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Claim:
    """One result of a source, as it was checked. Make it with `first_hand` or `second_hand`."""

    claim: str  # what the source reports
    expected: str  # the check, with its tolerance
    measured: str
    holds: Any
    control: Control | None  # under which the same check must fail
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
        row = {name: getattr(self, name) for name in _COLUMNS}
        return row | {"control": self.control.broken if self.control else "none"}


first_hand = functools.partial(Claim, source="first-hand")
second_hand = functools.partial(Claim, source="second-hand")


@dataclass(frozen=True)
class Plot:
    caption: str  # names the source's figure that it redraws
    figure: Figure


@dataclass(frozen=True)
class Conditions:
    """Plays one model. `settings` and `policies` overrule an experiment's, to break it on purpose."""

    model: Model
    full: bool = False
    seed: int = 0
    settings: Mapping[str, Any] = field(default_factory=dict)
    policies: Mapping[str, Any] = field(default_factory=dict)
    _results: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def under(self, control: Control) -> "Conditions":
        """These, broken by `control`. A team that it touches goes back to the source's rule."""
        touched = {*control.policies, *(key.partition(".")[0] for key in control.settings)}
        settings, policies = (
            {key: value for key, value in given.items() if key.partition(".")[0] not in touched}
            for given in (self.settings, self.policies)
        )
        return replace(
            self, settings=settings | {**control.settings}, policies=policies | {**control.policies}
        )

    def size(self, quick: T, full: T) -> T:
        """`full` is the source's own size."""
        return full if self.full else quick

    def matchup(self, settings: Mapping[str, Any], **policies: Any) -> Matchup:
        merged = {**settings, **self.settings}
        kept = {
            key: value
            for key, value in merged.items()
            if key.partition(".")[0] not in self.policies
        }
        return Matchup.of(self.model, kept, {**policies, **self.policies})

    def play(self, episodes: int, settings: Mapping[str, Any], **policies: Any) -> Metrics:
        """`{metric: [episode]}`. `settings` hold world parameters and `TEAM.KEY`s."""
        return self.once(Matchup.play, self.matchup(settings, **policies), episodes)

    def once(self, run: Callable[[Matchup, int, int], T], matchup: Matchup, episodes: int) -> T:
        """`run(matchup, episodes, seed)`, remembered: a control makes many cells of a sweep alike."""
        key = repr((run, matchup.settings, matchup.specs, episodes))
        if key not in self._results:
            self._results[key] = run(matchup, episodes, self.seed)
        return self._results[key]  # type: ignore[no-any-return]

    def start(self, episodes: int, settings: Mapping[str, Any], **policies: Any) -> Game:
        """For time series: call `advance(ticks)` and read `worlds.memory`."""
        return self.matchup(settings, **policies).start(range(episodes), self.seed)


Findings = Iterator[Claim | Plot]
Experiment = Callable[[Conditions], Findings]


def listed(values: Iterable[float], decimals: int = 2) -> str:
    return ", ".join(f"{value:.{decimals}f}" for value in values)


def verdicts(experiment: Experiment, conditions: Conditions) -> dict[str, str]:
    return {
        found.claim: found.verdict for found in experiment(conditions) if isinstance(found, Claim)
    }


def controlled(
    claims: Sequence[Claim], experiment: Experiment, conditions: Conditions
) -> list[Claim]:
    """The `claims` of an `experiment`, with the outcome of running it again under each control."""
    done = {claim.claim: claim for claim in claims}
    for control in dict.fromkeys(claim.control for claim in claims if claim.control):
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
