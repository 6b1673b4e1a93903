"""Which of a team's policies is best, said no more strongly than the evidence allows."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_agents.policies.function import FunctionPolicy
from swarm_agents.policies.mixed import MixedPolicy
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.scripted import RulePolicy
from swarm_agents.rules import rules_for
from swarm_train.common.descriptions import listed
from swarm_train.common.statistics import (
    FEWEST_EPISODES,
    FEWEST_SEEDS,
    UNLIMITED,
    Interval,
    estimate,
    lead_interval,
)


@dataclass(frozen=True)
class Contender:
    """One policy's `scores`, as [training seed, episode]. It is `trained` if a seeded search made it."""

    scores: NDArray[np.float64]
    trained: bool = False

    @classmethod
    def of(cls, played: Sequence[tuple[Policy, NDArray[np.float64]]]) -> "Contender":
        """From each episode's score in several matchups. Each network is averaged over its own."""
        runs: dict[Hashable, list[NDArray[np.float64]]] = {}
        for policy, scores in played:
            run = policy.key if policy.trained else None
            runs.setdefault(run, []).append(scores)
        means = np.array([np.mean(own, axis=0) for own in runs.values()])
        return cls(means, _is_trained(played[0][0]))

    @property
    def seeds(self) -> int:
        return len(self.scores)


def _is_trained(policy: Policy) -> bool:
    if isinstance(policy, MixedPolicy):
        return any(_is_trained(part) for part, _ in policy.parts)
    if isinstance(policy, RulePolicy):  # tuned values go by another name than their rule's
        names = *rules_for(policy.model, policy.team), policy.rule.name
        return policy.spec not in names and not policy.spec.endswith(f":{policy.rule.name}")
    if isinstance(policy, FunctionPolicy):
        return policy.has_weights
    return policy.trained


@dataclass(frozen=True)
class Verdict:
    """On the `contenders` for `team`, by label. It wants more of `sign` times their scores.

    No score can lie outside `limits`.
    """

    team: str
    contenders: Mapping[str, Contender]
    sign: int = 1
    limits: Interval = UNLIMITED

    @functools.cached_property
    def order(self) -> list[str]:
        """The labels, from the best mean to the worst."""
        means = {label: self.sign * own.scores.mean() for label, own in self.contenders.items()}
        return sorted(means, key=lambda label: -means[label])

    def lead(self, first: str, second: str) -> tuple[float, Interval]:
        """By how much `first` does better than `second`, with its 95% interval."""
        minuend, subtrahend = (self.contenders[n].scores for n in (first, second)[:: self.sign])
        bounds = lead_interval(minuend, subtrahend, self.limits)
        return float(minuend.mean() - subtrahend.mean()), bounds

    def shortage(self, first: str, second: str) -> str:
        """Why no verdict can be given between these two, if none can."""
        pair = self.contenders[first], self.contenders[second]
        if pair[0].scores.shape[1] < FEWEST_EPISODES:
            return f"A verdict takes at least {FEWEST_EPISODES} episodes."
        if any(1 < own.seeds < FEWEST_SEEDS for own in pair):
            return f"A verdict on a way of training takes at least {FEWEST_SEEDS} seeds."
        return ""

    def beats(self, first: str, second: str) -> bool:
        """Whether the evidence shows that `first` is better than `second`."""
        return not self.shortage(first, second) and self.lead(first, second)[1][0] > 0

    @functools.cached_property
    def rival(self) -> str:
        """The first that the leader does not beat, or else the second in order."""
        leader, *others = self.order
        return next((label for label in others if not self.beats(leader, label)), others[0])

    def opening(self) -> str:
        """The start of a sentence, such as `As prey, evade does best`."""
        leader, *others = self.order
        if not others:
            return f"As {self.team}"
        if self.shortage(leader, self.rival):
            return f"As {self.team}, there is no verdict between {leader} and {self.rival}"
        if self.beats(leader, self.rival):
            return f"As {self.team}, {leader} does best"
        return f"As {self.team}, {leader} and {self.rival} are too close to call"

    def scope(self) -> list[str]:
        """Sentences that say what the `opening` rests on, where training had a part in it."""
        if len(self.order) < 2:
            return []
        pair = self.order[0], self.rival
        if shortage := self.shortage(*pair):
            return [shortage]
        sentences = []
        if any(self.contenders[label].seeds > 1 for label in pair):
            lead = estimate(*self.lead(*pair), "+")
            sentences.append(f"Across training seeds, {pair[0]} leads {pair[1]} by {lead}.")
        if single := self._single_runs(*pair):
            files = "these two files" if len(single) > 1 else "that file"
            sentences.append(
                f"With one run {'each ' * (len(single) > 1)}of {listed(single)}, this speaks of "
                f"{files} alone. A verdict on a way of training takes {FEWEST_SEEDS} seeds or more."
            )
        return sentences

    def matched_by(self, blind: str) -> str:
        """A sentence on those that do not beat the contender `blind`, if there are any."""
        judged = [
            n for n in self.order if n not in (blind, "random") and not self.shortage(n, blind)
        ]
        beaten = [label for label in judged if self.beats(blind, label)]
        level = [n for n in judged if n not in beaten and not self.beats(n, blind)]
        clauses = [f"beats {listed(beaten)}"] if beaten else []
        clauses += [f"is too close to call with {listed(level)}"] if level else []
        subject = f"As {self.team}, {blind}, which holds one action whatever it sees,"
        return f"{subject} {', and '.join(clauses)}." if clauses else ""

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints of it."""
        pair = self.order[0], self.rival
        lead, bounds = self.lead(*pair)
        return {
            "order": self.order,
            "best": pair[0] if self.beats(*pair) else None,
            "rival": pair[1],
            "lead": lead,
            "interval": bounds,
            "enough_evidence": not self.shortage(*pair),
            "single_runs": self._single_runs(*self.order),
        }

    def _single_runs(self, *labels: str) -> list[str]:
        return [n for n in labels if self.contenders[n].trained and self.contenders[n].seeds == 1]
