"""Each generation trains a best response to the other pool's mixture (Lanctot et al. 2017)."""

from collections.abc import Callable
from pathlib import Path

from swarm_train.coevolution.league import blend
from swarm_train.coevolution.responses import Response, Trainer
from swarm_train.common.clock import Budget
from swarm_train.training.loop import rehearse
from swarm_train.training.plan import Plan


class PSRO:
    """Makes generations with `trainer`. A share `anchor` of episodes meets the scripted rival."""

    generations_in_a_minute = 2.5**0.5

    def __init__(self, trainer: Trainer, anchor: float) -> None:
        self._trainer, self._anchor = trainer, anchor

    def rehearse(self) -> list[Plan]:
        """Each team's first plan, after raising whatever training by it would."""
        plans = [self._trainer.plan(response) for response in self._responses()]
        for plan in plans:
            rehearse(plan)
        return plans

    def breed(self, out: Path, budget: Budget, goal: int, report: Callable[[float], None]) -> None:
        """Write the next of `goal` generations in `out` within `budget`. `report` its progress."""
        done = iter((0.5, 1))
        self._trainer.train(self._responses(), budget, out, lambda: report(next(done)))

    def _responses(self) -> list[Response]:
        """After the first generation, each goes on from its team's most weighted, latest policy."""
        league, responses = self._trainer.league, []
        for team in league.teams:
            rival = league.rival(team)
            against = blend(
                (league.mixture(rival), 1 - self._anchor), (league.scripted(rival), self._anchor)
            )
            start, _ = max(reversed(league.mixture(team)), key=lambda pair: pair[1])
            name = league.name(team, league.generations + 1)
            responses.append(Response(name, against, start if league.generations else None))
        return responses
