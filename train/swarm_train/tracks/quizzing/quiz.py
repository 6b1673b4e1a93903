"""`quiz`: one page of paired clips, real and simulated, from what `fit` found."""

import html
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from swarm_agents.storage import user_path
from swarm_envs.errors import UsageError, unknown, whole_number
from swarm_train.common import folders
from swarm_train.common.arguments import MAX_SEED
from swarm_train.common.page import Part
from swarm_train.common.result import Result
from swarm_train.tracks.fitting.fit_result import ABOUT, FORMAT, REAL, FitResult
from swarm_train.tracks.fitting.search import RULES
from swarm_train.tracks.measures import Array
from swarm_train.tracks.reading.files import PathLike, read_tracks, require_positive
from swarm_train.tracks.trajectories import Tracks, listed

_CLIP_FRAMES, _MOST_POSITIONS = 150, 2_000_000  # in a clip, and in a page
_GRID = 4000  # positions are whole numbers, up to this across the arena


@dataclass(eq=False, repr=False)
class Quiz(Result):
    """A page that works offline. A notebook shows it in a frame.

    - `html`: its text.
    - `rule`: the fit that its simulated clips come from.
    - `starts`: for each pair, the row of the real tracks at which its clip begins.
    - `frames`: in each clip.
    - `out`: its file, if it has one.
    """

    html: str
    rule: str
    starts: list[int]
    frames: int
    out: Path | None

    @property
    def table(self) -> pd.DataFrame:
        """A row for each pair: the `start` and `stop` of its clips, as rows of the tracks."""
        return pd.DataFrame({"start": self.starts, "stop": np.add(self.starts, self.frames)})

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "rule": self.rule,
            "pairs": len(self.starts),
            "frames": self.frames,
            "out": self.out,
        }

    def summary(self) -> list[Part]:
        text = f"{len(self.starts)} pairs of {self.frames}-frame clips, real against {self.rule}."
        return [f"{text} Open {self.out} in a browser." if self.out else text]

    def _repr_html_(self) -> str:
        return f'<iframe srcdoc="{html.escape(self.html)}" width="100%" height="680"></iframe>'


def quiz(
    fits: FitResult | PathLike,
    rule: str | None = None,
    *,
    pairs: int = 20,
    fps: float | None = None,
    seed: int = 0,
    out: PathLike | None = None,
) -> Quiz:
    """Make a page on which a person tries to tell real clips from simulated ones.

    Args:
        fits: What `fit` returned, or the folder that it wrote.
        rule: Whose clips to show. By default, the best fit's.
        pairs: How many, or as many as the film's test stretches give.
        fps: The speed of play. By default, what `fit` was given, or 30 frames a second.
        seed: Chooses among real clips that are equally complete.
        out: An .html file to write.
    """
    pairs, seed = whole_number("pairs", pairs, 1), whole_number("seed", seed, 0, MAX_SEED)
    if fps is not None:
        require_positive("fps", fps)
    path = None if out is None else user_path(out)
    if path and (path.suffix.lower() not in (".html", ".htm") or path.is_dir()):
        raise UsageError(f"--out must be a file that ends in .html, not {path}.")
    try:
        about, rule, real, simulated = _load(fits, rule)
        stride = simulated.stride
        width, height, arena = (about["settings"][key] for key in ("width", "height", "arena"))
        starts, frames = _choose(real, about["test_stretches"], pairs, np.random.default_rng(seed))
        rows, scale = np.add.outer(starts, np.arange(frames)), _GRID / max(width, height)
        # Both sides get the same gaps, rounding and bounds, so that only motion tells them apart.
        clips = (
            np.stack([real[rows], simulated.positions[rows]], axis=1) - about["origin"]
        ) * scale
        whole = np.where(np.isnan(real[rows])[:, None], -1, clips.clip(0, _GRID).round())
        data = {
            "pairs": whole.astype(int).reshape(len(starts), 2, -1).tolist(),
            "animals": real.shape[1],
            "width": width * scale,
            "height": height * scale,
            "arena": arena,
            "fps": (fps or about["fps"] or 30 * stride) / stride,
        }
        name = listed(about.get("files") or [Path(about["file"]).name], 3)
    except (LookupError, TypeError) as error:
        raise UsageError(f"The fit in {fits} is damaged ({error!r:.100}).") from None
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    text = templates.get_template("quiz.html").render(data=data, rule=rule, name=name)
    result = Quiz(text, rule, starts, frames, path)
    if path:
        result.write(path.parent, {path.name: lambda: text})
    return result


def _load(fits: FitResult | PathLike, rule: str | None) -> tuple[Any, str, Array, Tracks]:
    """The fit's JSON, the rule, the real positions, and the simulated tracks."""
    if isinstance(fits, FitResult):
        about = fits.as_json()
    elif not (path := user_path(fits) / ABOUT).is_file():
        raise UsageError(f"{fits} holds no finished fit. Make one with swarm fit FILE --out DIR.")
    elif (about := folders.read_json(path))["format"] > FORMAT:
        raise UsageError(f"{path} was written by a later release of swarm-envs. Upgrade.")
    fitted = [fit["rule"] for fit in about["fits"] if fit["rule"] in RULES]
    if (rule := str(rule or about["best"]).strip().lower()) not in fitted:
        raise unknown("fitted rule", rule, fitted)
    if isinstance(fits, FitResult):
        return about, rule, fits.real.without_jumps(), fits.fits[rule].recording
    real, simulated = (read_tracks(path.with_name(name)) for name in (REAL, f"{rule}.npz"))
    if real.positions.shape != simulated.positions.shape:
        raise UsageError(f"{real.source} and {simulated.source} are not of one fit.")
    return about, rule, real.positions, simulated


def _choose(
    real: Array, stretches: list[list[int]], pairs: int, rng: np.random.Generator
) -> tuple[list[int], int]:
    """The first rows of the clips with the fewest gaps in the test `stretches`, and their length."""
    frames = min(_CLIP_FRAMES, *(stop - start for start, stop in stretches))
    missing = {
        row: np.isnan(real[row : row + frames]).mean()
        for start, stop in stretches
        for row in range(start, stop - frames + 1, frames)
    }
    usable = [row for row in rng.permutation(list(missing)).tolist() if missing[row] < 1]
    if not usable:
        raise UsageError("No animal is seen in the film's test stretches.")
    most = _MOST_POSITIONS // (2 * frames * real.shape[1])
    return sorted(sorted(usable, key=missing.__getitem__)[: min(pairs, most)]), frames
