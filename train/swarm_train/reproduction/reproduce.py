"""`swarm_train.reproduce`: runs the experiments on the papers' claims, and reports them."""

import importlib
import importlib.util
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from swarm_agents.playing.matchup import Matchup
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import BUILT_IN, find_model
from swarm_envs.errors import UsageError, flag, whole_number
from swarm_envs.jit.threads import thread_count
from swarm_train.common import folders, parallel
from swarm_train.common.arguments import MAX_SEED, Reporter, entries, named, reporter
from swarm_train.common.page import Heading, Part, Picture, fragment, page
from swarm_train.common.result import Result, optional
from swarm_train.common.tables import text_table
from swarm_train.reproduction.experiment import Claim, Conditions, Experiment, Plot, controlled

VERDICTS = ["reproduced", "fitted", "not reproduced"]
_OUTCOMES = {True: "fails", False: "PASSES, so this check shows nothing", None: "not run"}
_CLAIMS = "swarm_train.reproduction.claims"
_INTRODUCTION = (
    "Each claim of a source is a coded check with a tolerance. It is fitted, rather than reproduced, "
    "if a value or a reading was chosen to make it hold. Its control is the same check with the "
    "responsible mechanism broken, which must fail. A second-hand source was not read itself."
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
        parts: list[Part] = [_INTRODUCTION, self._tally()]
        for model, findings in self.findings.items():
            parts += [*self._section(model), *(f for f in findings if not isinstance(f, Claim))]
        return parts

    def _repr_html_(self) -> str:
        return fragment(self.report())

    def _section(self, model: Model) -> list[Part]:
        claims = self.table[self.table["env"] == model.name]
        notes = [
            f"{c['claim']} ({c['verdict']}): {c['note']}" for _, c in claims.iterrows() if c["note"]
        ]
        outcomes = claims["control_failed"].map(_OUTCOMES.get)
        claims = claims.assign(
            claim=claims["claim"] + " (" + claims["source"] + ")",
            control=claims["control"] + ": " + outcomes,
        )
        shown = text_table(claims[["verdict", "claim", "expected", "measured", "control"]])
        return [Heading(f"{model.name}: {model.summary}"), shown, *notes]

    def _tally(self) -> pd.DataFrame:
        names = [model.name for model in self.findings]
        counts = pd.crosstab(self.table["env"], self.table["verdict"])
        counts = counts.reindex(index=names, columns=VERDICTS, fill_value=0)
        if self.table["control_failed"].notna().any():
            counts["controls that fail"] = (
                self.table["control_failed"].eq(True).groupby(self.table["env"]).sum()
            )
        if len(names) > 1:
            counts.loc["all"] = counts.sum()
        return text_table(counts.reset_index(), title=self.conditions)


def reproduce(
    envs: str | Model | Sequence[str | Model] | None = None,
    policies: Mapping[str, Any] | None = None,
    *,
    full: bool = False,
    controls: bool = True,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporter | None = None,
) -> ReproduceResult:
    """Check what the sources of `envs` claim, and redraw their figures. Default: every env.

    - `policies`, one for a team, and `settings` overrule the sources' own, to see a check fail.
    - `full`: use the sources' own sizes. This takes hours.
    - `controls`: also run each check with its mechanism broken. Without, it takes about half as long.
    - `seed`: the same seed gives the same episodes.
    - `out`: a new folder for the claims and a report. Without it nothing is written.
    - `jobs`, `cluster`: a number of worker processes, by default one for each core, or a Dask
      scheduler's address.
    - `progress(fraction, note)` is called at the start and after each experiment.
    """
    full, seed = flag("full", full), whole_number("seed", seed, 0, MAX_SEED)
    controls = flag("controls", controls)
    out, progress = folders.destination(out, resume=False), reporter(progress)
    settings = named("settings", settings)
    work, overruled = [], dict(settings)
    for model in (models := _models(envs)):
        chosen = _players(model, policies, settings)
        overruled = {team: policy.spec for team, policy in chosen.items()} | overruled
        conditions = Conditions(model, full, seed, settings, chosen)
        work += [
            (e, conditions, controls)
            for e in importlib.import_module(f"{_CLAIMS}.{model.name}").EXPERIMENTS
        ]
    parallel.check(jobs, cluster)
    about = f"Seed {seed}, at {'the full' if full else 'the default'} sizes."
    if changes := ", ".join(f"{key}={value}" for key, value in overruled.items()):
        about += f" Not the sources' conditions: overruled by {changes}."
    result = ReproduceResult({model: [] for model in models}, about, out)
    progress(0, "")
    with folders.claim(
        out, "reproduce", {"envs": [m.id for m in models], "conditions": about}, False
    ):
        done = {}
        for index, found in parallel.run_jobs(
            _perform, work, jobs or min(thread_count(), 16), cluster
        ):
            done[index] = found
            progress(len(done) / len(work), "")
        for index, (_, conditions, _) in enumerate(work):
            result.findings[conditions.model] += done[index]
        if out:
            result.write(
                out,
                {
                    "claims.json": lambda: folders.as_json({"claims": result.claims}),
                    "report.html": lambda: page("The papers' results beside ours", result.report()),
                },
            )
    return result


def _has_claims(model: Model) -> bool:
    return importlib.util.find_spec(f"{_CLAIMS}.{model.name}") is not None


def _models(envs: Any) -> list[Model]:
    if envs is None:
        return list(filter(_has_claims, map(find_model, BUILT_IN)))
    models = list(
        dict.fromkeys(map(find_model, envs if isinstance(envs, list | tuple) else [envs]))
    )
    if not models:
        raise UsageError("No env is listed.")
    for model in models:
        if not _has_claims(model):
            raise UsageError(f"{model.name} has no claims to reproduce.")
    return models


def _players(model: Model, policies: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Loaded, with their settings, since a worker may not have their files."""
    listed = entries(model, policies)
    for team, own in listed.items():
        if len(own) > 1:
            raise UsageError(f"A claim is checked with one policy for {team}, not {len(own)}.")
    loaded = Matchup.of(model, settings, {team: own[0].spec for team, own in listed.items()})
    return {team: loaded.policies[team] for team in listed}


def _perform(experiment: Experiment, conditions: Conditions, controls: bool) -> list[Claim | Part]:
    def drawn(plot: Plot) -> list[Part]:
        return optional(lambda: [Picture.of(plot.figure, plot.caption)], "A figure")

    findings = list(experiment(conditions))
    claims = [found for found in findings if isinstance(found, Claim)]
    figures = [part for found in findings if isinstance(found, Plot) for part in drawn(found)]
    return [*(controlled(claims, experiment, conditions) if controls else claims), *figures]
