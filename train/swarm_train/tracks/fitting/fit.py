"""`fit`: from tracks to policies, each scored on film that it never saw."""

import dataclasses
import hashlib
import json
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from swarm_agents.policies import files
from swarm_agents.policies.policy import Policy
from swarm_envs.errors import UsageError, unknown, whole_number
from swarm_train.common import folders
from swarm_train.common.arguments import MAX_SEED, Reporter, reporter
from swarm_train.common.clock import Budget, Clock
from swarm_train.common.run import Progress, Run, open_run
from swarm_train.common.tables import as_csv
from swarm_train.tracks.extras import require_extra
from swarm_train.tracks.fitting.cloning import Pace
from swarm_train.tracks.fitting.fit_result import ABOUT, CONFIG, REAL, FitResult
from swarm_train.tracks.fitting.judge import Judge
from swarm_train.tracks.fitting.search import NETWORK, RULES, Fitter, file_name, policy_from
from swarm_train.tracks.fitting.stretches import MIN_FRAMES, TEST, TRAINING, VALIDATION, Stretches
from swarm_train.tracks.fitting.tank import MAX_ANIMALS, Tank
from swarm_train.tracks.reading.examples import download
from swarm_train.tracks.reading.files import PathLike, names_in, read_tracks, require_positive
from swarm_train.tracks.trajectories import Tracks

_SEARCHING = 0.7  # of the time; the rest is for scoring
_EFFORT = {"vicsek": 1, "couzin": 2, NETWORK: 5}  # how the time is shared
_FEW_CLIPS = 30


def fit(
    file: PathLike | Sequence[PathLike] | Tracks | None = None,
    rules: str | Sequence[str] | None = None,
    *,
    example: str | None = None,
    minutes: float = 5,
    arena: str | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    resume: bool = False,
    progress: Reporter | None = None,
    **reading: Any,
) -> FitResult:
    """Fit models to tracks, and score each by how well a classifier tells it from the animals.

    Args:
        file: Whatever `read_tracks` reads, or what it returned.
        rules: Any of `vicsek`, `couzin` and `network`. By default, all.
        example: Instead of a file, the name of public tracks to download: `zebrafish`.
        minutes: About the most that it may take. A search that would take longer is cut short.
        arena: `box` or `disc`. By default, the one that holds the tracks in less area.
        seed: The same seed gives the same fits, unless a search is cut short.
        out: A new folder for the policies, the simulated tracks and the report.
        resume: Keep the policies that an interrupted fit left in `out`.
        progress: Is called with the fraction done, and a note.
        reading: The arguments of `read_tracks`, such as `fps`.
    """
    began = time.monotonic()
    report = reporter(progress)
    folder = folders.destination(out, resume)
    chosen = _rules(RULES if rules is None else rules)
    require_positive("minutes", minutes)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    require_extra("sklearn", "Scoring a fit")
    real = tracks_to_fit(file, example, reading)
    _require_fittable(real)

    stretches = Stretches.of(real.frames, real.animals)
    cleaned = dataclasses.replace(real, positions=real.without_jumps())
    film = stretches.cut(cleaned.positions)
    training, validation = (film[stretches.of_role(role)] for role in (TRAINING, VALIDATION))
    tank = Tank.around(np.concatenate([training, validation]), real.period, arena)
    identity = stretches.cut(real.without_jumps(keep_strays=True))  # as every release has taken it
    digest = hashlib.sha256(np.ascontiguousarray(identity).data).hexdigest()
    config = {"tracks": digest, "rules": chosen, "arena": tank.params.arena, "seed": seed}
    fresh = Progress(budget=Budget(minutes=minutes))
    with (
        open_run(folder, "fit", config, resume, fresh, fresh.budget, report, began) as run,
        threadpool_limits(1, "blas"),  # how BLAS rounds depends on its number of threads
    ):
        fitter = Fitter(tank, training, validation, stretches.clip, seed)
        judge = Judge(real, film, stretches, tank, seed)
        notes = _notes(real, stretches)
        result = FitResult(real, {}, {}, tank, stretches, judge.tested(film), notes, folder)
        report(0, "compiling")
        for rule in set(chosen) - {NETWORK}:  # or the first search would spend its time on that
            tank.simulate(rule, range(1), 1, seed)
        for rule, pace in _paces(run, chosen, minutes * _SEARCHING):
            result.fits[rule] = judge.judged(rule, _policy(rule, fitter, pace, result))
        notes += run.state.warnings
        report(1, "controls")
        controls = judge.controls()
        result.controls = {name: scores.short for name, scores in controls.items()}
        result.long_controls = {name: scores.long for name, scores in controls.items()}
        if folder:
            _write(result, folder, cleaned)
    return result


def _paces(run: Run[Progress], rules: list[str], minutes: float) -> Iterator[tuple[str, Pace]]:
    """Share `minutes` among the searches for `rules`, in turn. Each gets some of what is left over."""
    searching = Clock(Budget(minutes=minutes))
    total = left = sum(_EFFORT[rule] for rule in rules)

    def pace(done: float) -> float:
        # Only the second half of the time counts, so that a timely search is left as it is.
        late = 2 * clock.fraction() - 1
        if late > done:
            run.warn(f"The search for {rule} was cut short. --minutes gives it longer.")
        done = max(done, late)
        run.report(1 - (left - done * _EFFORT[rule]) / total, rule)
        return done

    for rule in rules:
        seconds = max(searching.seconds_left() * _EFFORT[rule] / left, 1e-9)
        clock = Clock(Budget(minutes=seconds / 60))
        yield rule, pace
        left -= _EFFORT[rule]


def _policy(rule: str, fitter: Fitter, pace: Pace, result: FitResult) -> Policy:
    """From the result's folder if it is there. Otherwise it is fitted, and written at once."""
    if result.out and (path := result.out / file_name(rule)).exists():
        return policy_from(rule, files.read(path))
    content = fitter.fit(rule, pace)
    if result.out:
        result.write(result.out, {file_name(rule): lambda: content})
    return policy_from(rule, content)


def _rules(rules: object) -> list[str]:
    names = [name.lower() for name in names_in("rules", rules)]
    for name in names:
        if name not in RULES:
            raise unknown("rule", name, RULES)
    return [rule for rule in RULES if rule in names]


def tracks_to_fit(file: Any, example: str | None, reading: dict[str, Any]) -> Tracks:
    """Those of the `file` or the `example`, read with the arguments `reading`."""
    if (file is None) == (example is None):
        raise UsageError("Give either a file of tracks or --example zebrafish.")
    if not isinstance(file, Tracks):
        return read_tracks(file if example is None else download(example), **reading)
    if given := [name for name, value in reading.items() if value is not None]:
        raise UsageError(
            f"These tracks are already read, so give {', '.join(given)} to read_tracks."
        )
    return file


def _require_fittable(real: Tracks) -> None:
    most = int(np.isfinite(real.positions[..., 0]).sum(axis=1).max())
    if (dim := real.positions.shape[2]) != 2:
        advice = " To leave z out, give --columns x=COLUMN,y=COLUMN." * (dim == 3)
        raise UsageError(f"A fit needs tracks in 2D, and {real.source} is in {dim}D.{advice}")
    if real.frames < MIN_FRAMES or real.animals > MAX_ANIMALS:
        raise UsageError(
            f"{real.source} has {real.animals:,} animals in {real.frames:,} frames. A fit needs at "
            f"least {MIN_FRAMES} frames, and takes at most {MAX_ANIMALS:,} animals."
        )
    if 4 * real.animals > 5 * most:
        raise UsageError(
            f"{real.source} names {real.animals:,} animals, but no frame shows more than {most:,}, so "
            "the group's size is not known. Join each animal's pieces of track, or choose with --animals."
        )


def _notes(real: Tracks, stretches: Stretches) -> list[str]:
    notes, faults = [], real.faults
    if faults[["missing", "jumps"]].any(axis=None):
        notes.append(
            f"{faults['missing'].sum():,} positions are missing, and {faults['jumps'].sum():,} more "
            "are left out because an identity jump ends there. The classifier sees simulated clips "
            "with the same gaps."
        )
    if (count := len(stretches.of_role(TEST)) * (stretches.length // stretches.clip)) < _FEW_CLIPS:
        notes.append(
            f"The film gives only {count} clips to test on, and few to learn from, so every accuracy "
            "is weak evidence. A film of a few thousand frames gives better."
        )
    if real.stride > 1:
        notes.append(f"A tick of the fitted policies is {real.stride:g} frames.")
    return notes


def _write(result: FitResult, folder: Path, cleaned: Tracks) -> None:
    makers: dict[str, Callable[[], bytes | str]] = {
        REAL: cleaned.as_npz,
        **{f"{rule}.npz": fit.recording.as_npz for rule, fit in result.fits.items()},
        CONFIG: lambda: "".join(f"{key} = {json.dumps(v)}\n" for key, v in result.params.items()),
        ABOUT: lambda: json.dumps(result.as_json(), indent=2) + "\n",
        "fits.csv": lambda: as_csv(result.table),
    }
    result.write(folder, makers)
    result.write_report(folder, "Can a classifier tell the models from the animals?")
