"""What an experiment on a paper's claims works with, and what it yields."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from matplotlib.figure import Figure

from swarm_agents.playing.evaluation import Metrics
from swarm_agents.playing.game import Game
from swarm_agents.playing.matchup import Matchup
from swarm_envs.engine.model import Model

T = TypeVar("T")


@dataclass(frozen=True)
class Claim:
    claim: str  # what the source reports
    expected: str  # the check, with its tolerance
    measured: str
    holds: Any
    fitted: bool = False  # a value or a reading was chosen to make it hold
    note: str = ""  # what was fitted; or, if it does not hold, what was tried

    @property
    def verdict(self) -> str:
        return "not reproduced" if not self.holds else "fitted" if self.fitted else "reproduced"

    def as_row(self) -> dict[str, str]:
        return {
            name: getattr(self, name)
            for name in ("claim", "expected", "measured", "verdict", "note")
        }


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
        return self.matchup(settings, **policies).play(episodes, self.seed)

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
