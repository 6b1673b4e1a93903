"""`swarm_train.reproduce`: runs the experiments on the papers' claims, and reports them."""

import importlib
import importlib.util
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from swarm_agents.playing.matchup import Matchup, described
from swarm_envs.aliases import old_spellings
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import BUILT_IN, find_model
from swarm_envs.errors import UsageError, flag, whole_number
from swarm_envs.jit.threads import thread_count
from swarm_envs.version import __version__
from swarm_train.common import folders, parallel
from swarm_train.common.arguments import MAX_SEED, Reporter, entries, named, reporter
from swarm_train.common.page import Heading, Headline, Part
from swarm_train.common.result import Result
from swarm_train.common.tables import text_table
from swarm_train.reproduction.archive import Archive
from swarm_train.reproduction.experiment import SEEDS, Claim, Conditions, Experiment, Found, perform

VERDICTS = ["reproduced", "fitted", "not reproduced"]
_CLAIMS = "swarm_train.reproduction.claims"
_INTRODUCTION = (
    "Each claim of a source is a coded check with a tolerance. It is fitted, rather than reproduced, "
    "if it holds only with a value or a reading that was chosen to fit the source. Its control is "
    "the same check with the responsible mechanism removed, which must fail. A control counts only "
    "if the claim holds and something is left to measure. A second-hand source was not read itself."
)


@dataclass(repr=False, eq=False)
class ReproduceResult(Result):
    """Each model's `findings`, claims and figures, under the `conditions` that are put in words.

    `out` is its folder, if it has one.
    """

    findings: dict[Model, list[Claim | Part]]
    conditions: str
    out: Path | None

    @property
    def claims(self) -> list[dict[str, Any]]:
        """Each claim, as `--json` prints it."""
        return [
            {"env": model.name, **found.as_row()}
            for model, findings in self.findings.items()
            for found in findings
            if isinstance(found, Claim)
        ]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each claim: what was `expected` and `measured`, the `verdict` and the `control`."""
        return pd.DataFrame(self.claims)

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"claims": self.claims, "conditions": self.conditions, "out": self.out}

    def summary(self) -> list[Part]:
        return [*(part for model in self.findings for part in self._section(model)), self._tally()]

    def report(self) -> list[Part]:
        """The summary, with each model's figures."""
        verdicts = self.table["verdict"]
        headline = (
            f"{(verdicts != 'not reproduced').sum()} of the sources' {len(verdicts)} claims hold "
            f"here; {(verdicts == 'fitted').sum()} of those were fitted."
        )
        parts: list[Part] = [Headline(headline), _INTRODUCTION, self._tally()]
        for model, findings in self.findings.items():
            parts += [*self._section(model), *(f for f in findings if not isinstance(f, Claim))]
        return parts

    def _section(self, model: Model) -> list[Part]:
        claims = [found for found in self.findings[model] if isinstance(found, Claim)]
        rows = [
            {
                "verdict": claim.verdict,
                "claim": f"{claim.claim} ({claim.source})",
                "expected": claim.expected,
                "measured": claim.measured,
                "control": _outcome(claim),
            }
            for claim in claims
        ]
        notes = [
            f"{'; '.join(f'{c.claim} ({c.verdict})' for c in claims if c.note == note)}: {note}"
            for note in dict.fromkeys(claim.note for claim in claims if claim.note)
        ]
        shown = text_table(pd.DataFrame(rows))
        return [Heading(f"{model.name}: {model.summary}"), shown, *notes]

    def _tally(self) -> pd.DataFrame:
        names = [model.name for model in self.findings]
        counts = pd.crosstab(self.table["env"], self.table["verdict"])
        counts = counts.reindex(index=names, columns=VERDICTS, fill_value=0)
        if self.table["control_measured"].any():
            held = self.table[self.table["verdict"] != "not reproduced"]
            outcomes = {
                "controls that fail": held["control_failed"].eq(True),
                "pass": held["control_failed"].eq(False),
                "void": held["control_void"].ne(""),
            }
            totals = pd.DataFrame(outcomes).groupby(held["env"]).sum()
            counts = counts.join(totals.reindex(names, fill_value=0))
        if len(names) > 1:
            counts.loc["all"] = counts.sum()
        return text_table(counts.reset_index(), title=self.conditions)


def _outcome(claim: Claim) -> str:
    """A claim's control and what came of it, in words."""
    if not claim.control_measured:
        return f"{claim.control.broken}: not run"
    if claim.control_void:
        outcome = f"VOID, since {claim.control_void}"
    elif not claim.control_failed:
        outcome = "PASSES, so this check shows nothing"
    else:
        outcome = "fails" if claim.holds else "fails as the claim does, so it is not counted"
    return f"{claim.control.broken}: {outcome} ({claim.control_measured})"


@old_spellings
def reproduce(
    envs: str | Model | Sequence[str | Model] | None = None,
    policies: Mapping[str, Any] | None = None,
    *,
    full: bool = False,
    learning: bool = False,
    controls: bool = True,
    params: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporter | None = None,
) -> ReproduceResult:
    """Check what the sources of `envs` claim, and redraw their figures. Default: every env.

    - `policies`, one for a team, and `params` overrule the sources' own, to see a check fail.
    - `full`: use the sources' own sizes. This takes hours.
    - `learning`: check the studies of learning and evolution instead, each over three trainings.
    - `controls`: also run each check with its mechanism broken. Without, it takes about half as long.
    - `seed`: the same seed gives the same episodes.
    - `out`: a new folder for the claims and a report. Without it nothing is written.
    - `resume`: go on with the run in `out`, given the same arguments.
    - `jobs`, `cluster`: a number of worker processes, by default one for each core, or a Dask
      scheduler's address.
    - `progress(fraction, note)` is called at the start and as it goes.
    """
    full, seed = flag("full", full), whole_number("seed", seed, 0, MAX_SEED)
    controls, learning = flag("controls", controls), flag("learning", learning)
    out, progress = folders.destination(out, resume), reporter(progress)
    params = named("params", params)
    if learning and (full or policies or any("." in key for key in params)):
        raise UsageError("The studies of learning have one size, and play no rule or given policy.")
    models = _models(envs, "STUDIES" if learning else "EXPERIMENTS")
    players = {model: _players(model, policies, params) for model in models}
    parallel.check(jobs, cluster)
    overruled = {team: p.spec for own in players.values() for team, p in own.items()} | params
    about = f"Seed {seed}, at {'the full' if full else 'the default'} sizes."
    about = f"Training seeds {seed} to {seed + SEEDS - 1}." if learning else about
    if changes := ", ".join(f"{key}={value}" for key, value in overruled.items()):
        about += f" Not the sources' conditions: overruled by {changes}."
    config = {
        "envs": [model.id for model in models],
        "conditions": about,
        "controls": controls,
        "policies": [described(policy) for own in players.values() for policy in own.values()],
    }
    # A long experiment stays in this process, on every core, so that it can report each part.
    here = learning or (full and not jobs and not cluster)
    jobs = jobs or (None if cluster else min(thread_count(), 16))
    archive = Archive(out / "played" if out and (here or not cluster) else None)
    if learning:
        archive.jobs, archive.cluster = jobs, cluster
    work = {
        f"{model.name}-{experiment.__name__}": (experiment, conditions, controls)
        for model, experiments in models.items()
        for conditions in [Conditions(model, full, seed, params, players[model], archive)]
        for experiment in experiments
    }
    tracker = _Tracker(list(work), len(work), progress)
    findings = Archive(out and out / "found", tracker.finish)
    if not here:
        findings.jobs, findings.cluster = jobs, cluster
    if here or (jobs == 1 and not cluster):
        archive.on_each = tracker.add_part
    result = ReproduceResult({model: [] for model in models}, about, out)
    with folders.claim(out, "reproduce", config, resume):
        progress(0, "")
        for (_, conditions, _), kept in zip(work.values(), findings.each(perform, [*work.items()])):
            found = Found.model_validate_json(kept["json"].tobytes())
            result.findings[conditions.model] += [*found.claims, *found.figures]
            if out:
                files = {f"{n}.safetensors": partial(bytes, c) for n, c in found.files.items()}
                result.write(out / "policies", files)
        if out:
            claims = {"claims": result.claims, "release": __version__}
            result.write(out, {"claims.json": lambda: folders.as_json(claims)})
            result.write_report(out, "The papers' results beside ours")
    return result


@dataclass
class _Tracker:
    """Reports the share of `total` experiments that are done, and the `parts` of the present one."""

    waiting: list[str]
    total: int
    progress: Reporter
    parts: int = 0

    def finish(self, name: str) -> None:
        self.waiting.remove(name)
        self.parts = 0
        self.progress(1 - len(self.waiting) / self.total, "")

    def add_part(self, _: Any) -> None:
        self.parts += 1
        self.progress(1 - len(self.waiting) / self.total, f"{self.waiting[0]}, part {self.parts}")


def _listed(model: Model, kind: str) -> list[Experiment]:
    name = f"{_CLAIMS}.{model.name}"
    return (
        getattr(importlib.import_module(name), kind, []) if importlib.util.find_spec(name) else []
    )


def _models(envs: Any, kind: str) -> dict[Model, list[Experiment]]:
    """Each one's `EXPERIMENTS` or `STUDIES`."""
    given = BUILT_IN if envs is None else envs if isinstance(envs, list | tuple) else [envs]
    models = {model: _listed(model, kind) for model in map(find_model, given)}
    if not models:
        raise UsageError("No env is listed.")
    for model, experiments in models.items():
        if envs is not None and not experiments:
            if kind == "STUDIES":
                raise UsageError(f"{model.name} has no study of learning to reproduce.")
            hint = " Its studies of learning need --learning." * bool(_listed(model, "STUDIES"))
            raise UsageError(f"{model.name} has no claims to reproduce.{hint}")
    return {model: experiments for model, experiments in models.items() if experiments}


def _players(model: Model, policies: Any, params: Mapping[str, Any]) -> dict[str, Any]:
    """Loaded, with their params, since a worker may not have their files."""
    listed = entries(model, policies)
    for team, own in listed.items():
        if len(own) > 1:
            raise UsageError(f"A claim is checked with one policy for {team}, not {len(own)}.")
    loaded = Matchup.of(model, params, {team: own[0].spec for team, own in listed.items()})
    return {team: loaded.policies[team] for team in listed}
