"""Runs the experiments on the papers' claims, and reports them."""

import importlib
import importlib.util
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from swarm_agents.playing.matchup import Matchup
from swarm_envs.engine.model import Model
from swarm_envs.errors import UsageError, whole_number
from swarm_train.common.page import Heading, Part, Picture, page
from swarm_train.common.parallel import run_jobs
from swarm_train.common.tables import Table
from swarm_train.reproduction.experiment import Claim, Conditions, Experiment

VERDICTS = ("reproduced", "fitted", "not reproduced")


@dataclass
class Reproduction:
    """One model's claims and figures."""

    model: Model
    claims: list[Claim] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)

    def table(self) -> Table:
        rows = [[c.verdict, c.claim, c.expected, c.measured] for c in self.claims]
        return Table(["verdict", "claim", "expected", "measured"], rows)

    def notes(self) -> list[str]:
        return [
            f"{claim.claim} ({claim.verdict}): {claim.note}" for claim in self.claims if claim.note
        ]


def has_claims(model: Model) -> bool:
    return importlib.util.find_spec(f"swarm_train.reproduction.claims.{model.name}") is not None


def _experiments(model: Model) -> Sequence[Experiment]:
    if not has_claims(model):
        raise UsageError(f"{model.name} has no claims to reproduce.")
    return importlib.import_module(f"swarm_train.reproduction.claims.{model.name}").EXPERIMENTS  # type: ignore[no-any-return]


def check(labs: Sequence[Conditions]) -> None:
    """Refuse a mistake before anything is played."""
    for conditions in labs:
        whole_number("seed", conditions.seed, 0, 2**64 - 1)
        _experiments(conditions.model)
        Matchup.of(conditions.model, conditions.settings, conditions.policies)


def _perform(experiment: Experiment, conditions: Conditions) -> list[Claim | Picture]:
    return [
        found if isinstance(found, Claim) else Picture.of(found.figure, found.caption)
        for found in experiment(conditions)
    ]


def reproduce(
    labs: Sequence[Conditions],
    jobs: int | None,
    cluster: str | None,
    progress: Callable[[float], None],
) -> list[Reproduction]:
    work = [
        (experiment, conditions)
        for conditions in labs
        for experiment in _experiments(conditions.model)
    ]
    findings = {}
    for index, found in run_jobs(_perform, work, jobs, cluster):
        findings[index] = found
        progress(len(findings) / len(work))
    results = {conditions.model: Reproduction(conditions.model) for conditions in labs}
    for index, (_, conditions) in enumerate(work):
        results[conditions.model].claims += [
            item for item in findings[index] if isinstance(item, Claim)
        ]
        results[conditions.model].pictures += [
            item for item in findings[index] if isinstance(item, Picture)
        ]
    return list(results.values())


def tally(results: Sequence[Reproduction]) -> Table:
    counts = {r.model.name: Counter(claim.verdict for claim in r.claims) for r in results}
    if len(counts) > 1:
        counts["all"] = sum(counts.values(), Counter())
    return Table(
        ["env", *VERDICTS],
        [[name, *(count[v] for v in VERDICTS)] for name, count in counts.items()],
    )


def report(results: Sequence[Reproduction], conditions: str) -> bytes:
    parts: list[Part] = [
        "Each claim of a source is a coded check with a tolerance. It is fitted, rather than reproduced, "
        f"if a value or a reading was chosen to make it hold. {conditions}",
        tally(results),
    ]
    for result in results:
        parts += [Heading(f"{result.model.name}: {result.model.summary}"), result.table()]
        parts += [*result.notes(), *result.pictures]
    return page("The papers' results beside ours", parts)
