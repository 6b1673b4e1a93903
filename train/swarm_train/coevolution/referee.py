"""Plays a league's pairings on one set of episodes, and each of them only once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.evaluation import Metrics
from swarm_agents.policies.policy import Policy
from swarm_train.coevolution.league import League, Mixture
from swarm_train.common.scoring import play_each
from swarm_train.common.statistics import metric_of, share_ended


@dataclass(frozen=True)
class Referee:
    """For the policies of `league`, on these `episodes` of `seed`, in `jobs` or on a `cluster`."""

    league: League
    episodes: range
    seed: int
    jobs: int
    cluster: str | None
    _played: dict[frozenset[object], Metrics] = field(default_factory=dict)

    def play(self, pairs: Iterable[tuple[Policy, Policy]]) -> list[Metrics]:
        """For each of `pairs`, which have a policy of each team in either order."""
        keyed = [(frozenset((p.team, p.key) for p in pair), pair) for pair in pairs]
        new = {key: self.league.matchup(*pair) for key, pair in keyed if key not in self._played}
        if new:
            played = play_each([*new.values()], self.episodes, self.seed, self.jobs, self.cluster)
            self._played.update(zip(new, played))
        return [self._played[key] for key, _ in keyed]

    def scores(self, mixture: Mixture, rivals: Sequence[Policy]) -> NDArray[np.float64]:
        """[rival, episode]: how `mixture` does against each of `rivals`, in its team's metric."""
        members, weights = zip(*mixture)
        metric = self.league.model.teams[members[0].team].metric
        played = self.play((member, rival) for rival in rivals for member in members)
        scores = np.reshape([own[metric] for own in played], (len(rivals), len(members), -1))
        return np.asarray(np.average(scores, 1, weights))

    def ended(self, mixture: Mixture, rival: Policy) -> float | None:
        """The share of those episodes that ended before the limit, if one cuts that metric off."""
        members, weights = zip(*mixture)
        model, params = self.league.model, self.league.params
        metric = metric_of(model, model.teams[members[0].team].metric)
        if not metric.cut_off:
            return None
        played = self.play((member, rival) for member in members)
        shares = [share_ended(metric, own, params).mean() for own in played]
        return float(np.average(shares, weights=weights))
