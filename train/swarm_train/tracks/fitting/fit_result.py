"""What `fit` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from swarm_agents.policies.policy import Policy
from swarm_envs.aliases import old_spellings
from swarm_envs.tank_v0 import MODEL
from swarm_envs.version import __version__
from swarm_train.common.page import Headline, Part, Picture
from swarm_train.common.result import Result
from swarm_train.common.tables import text_table
from swarm_train.tracks import measures
from swarm_train.tracks.fitting import clips
from swarm_train.tracks.fitting.classifier import Score
from swarm_train.tracks.fitting.search import file_name
from swarm_train.tracks.fitting.stretches import TEST, Stretches
from swarm_train.tracks.fitting.tank import TEAM, Tank
from swarm_train.tracks.trajectories import Tracks, draw_paths, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT = 1
# The files of a fit's folder.
ABOUT = "fit.json"
REAL = "real.npz"
CONFIG = "tank.toml"
CONTROLS = {
    "real": "real against real",
    "random_walkers": "random walkers",
    "backwards": "played backwards",
    "shifted": "shifted in time",
}
_TESTS = {"backwards": "the order of their moves right", "shifted": "their interactions right"}
_HOPELESS = 0.95  # a fit's accuracy
_CAUGHT = 0.9  # a control's
_MODELS = {
    "vicsek": "The rule of Vicsek et al. (1995): go the way that neighbours go, with noise.",
    "couzin": "The rule of Couzin et al. (2002): avoid, align with or approach others, by distance.",
    "network": "A neural network that learned to predict these animals' steps, then to pass for them.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """One fitted model.

    - `rule`: its name.
    - `policy`: it plays the prey of `tank`.
    - `recording`: its simulated tracks, as long as the real ones.
    - `score`: the classifier's `accuracy` on the test stretches, and its `interval`.
    - `by_measure`: the same, for a classifier that is shown only one measure.
    - `validation_accuracy`: that on the stretches which choose the best fit.
    - `measured`: each measure's values on the test stretches.
    - `long_score`: the `score` for whole stretches, and not for short clips.
    """

    rule: str
    policy: Policy
    recording: Tracks
    score: Score
    by_measure: Mapping[str, Score]
    validation_accuracy: float
    measured: clips.Measured
    long_score: Score

    @property
    def giveaway(self) -> str | None:
        """The measure that best tells it from the animals, if any beats chance."""
        telling = {name: s.accuracy for name, s in self.by_measure.items() if s.interval[0] > 0.5}
        return max(telling, key=telling.__getitem__, default=None)


@old_spellings
@dataclass(eq=False, repr=False)
class FitResult(Result):
    """Models fitted to tracks, and how well a classifier tells each from the animals.

    - `real`: the tracks.
    - `fits`: `{rule: Fit}`, each with a `policy`, a `recording` and a `score`.
    - `controls`: the scores of `real` against real, `random_walkers`, the film played `backwards`,
      and its animals `shifted` in time. `long_controls` are those for whole stretches.
    - `tank`, `stretches`: the arena, and how the film was divided.
    - `measured`: each measure's real values on the test stretches.
    - `notes`: what a reader of the figures should know.
    - `out`: its folder, if it has one.
    """

    real: Tracks
    fits: dict[str, Fit]
    controls: Mapping[str, Score]
    tank: Tank
    stretches: Stretches
    measured: clips.Measured
    notes: list[str]
    out: Path | None
    long_controls: Mapping[str, Score] = field(default_factory=dict)

    @property
    def best(self) -> Fit:
        """The hardest to tell from the animals, on the validation stretches."""
        real = self.real.measures

        def rank(fit: Fit) -> tuple[float, float]:
            errors = [
                abs(v - real[name]) / (real[name] or 1)
                for name, v in fit.recording.measures.items()
            ]
            return np.nan_to_num(fit.validation_accuracy, nan=1), np.nansum(errors)

        return min(self.fits.values(), key=rank)

    @property
    def params(self) -> dict[str, Any]:
        """The parameters that make the env `tank` this film's arena."""
        return self.tank.params.model_dump(exclude_unset=True)

    @property
    def table(self) -> pd.DataFrame:
        """A row for the real tracks and for each fit: the three measures, and a fit's accuracy."""
        rows: list[dict[str, Any]] = [{"rule": "real", **self.real.measures}]
        for rule, fit in self.fits.items():
            rows.append({"rule": rule, **fit.recording.measures})
            for prefix, (accuracy, (low, high)) in {"": fit.score, "long_": fit.long_score}.items():
                rows[-1] |= {
                    f"{prefix}accuracy": accuracy,
                    f"{prefix}low": low,
                    f"{prefix}high": high,
                }
        return pd.DataFrame(rows)

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints."""

        def path(name: str) -> str | None:
            return str(self.out / name) if self.out else None

        fits = [
            {
                "rule": rule,
                "policy": path(file_name(rule)),
                "params": fit.policy.rule_params(),
                "measures": fit.recording.measures,
                **fit.score._asdict(),
                "long": fit.long_score._asdict(),
                "giveaway": fit.giveaway,
                "accuracy_by_measure": {name: s.accuracy for name, s in fit.by_measure.items()},
                "recording": path(f"{rule}.npz"),
            }
            for rule, fit in self.fits.items()
        ]
        tests = self.stretches.starts[self.stretches.of_role(TEST)].tolist()
        return {
            "format": FORMAT,
            "release": __version__,
            "file": self.real.source,
            "files": list(self.real.files),
            "animals": self.real.animals,
            "frames": self.real.frames,
            "fps": self.real.fps,
            "real": self.real.measures,
            "fits": fits,
            "best": self.best.rule,
            "controls": {
                name: {**score._asdict(), "long": self.long_controls[name]._asdict()}
                for name, score in self.controls.items()
            },
            "clip_frames": [self.stretches.clip, self.stretches.length],
            "test_stretches": [[start, start + self.stretches.length] for start in tests],
            "env": MODEL.name,
            "team": TEAM,
            "params": self.params,
            "settings": self.params,
            "origin": self.tank.origin.tolist(),
            "config": path(CONFIG),
            "notes": [*self.real.notes, *self.notes],
        }

    def summary(self) -> list[Part]:
        real, params, stretches = self.real, self.tank.params, self.stretches
        lengths = [f"at {n} frames" for n in dict.fromkeys([stretches.clip, stretches.length])]

        def accuracies(short: Score, long: Score) -> list[str]:
            return [_accuracy(short), _accuracy(long)][: len(lengths)]

        rows = [["real", *map(figure, real.measures.values()), *[""] * len(lengths), ""]]
        for rule, fit in self.fits.items():
            compared = [
                _beside(v, real.measures[name]) for name, v in fit.recording.measures.items()
            ]
            scores = accuracies(fit.score, fit.long_score)
            rows.append([rule, *compared, *scores, fit.giveaway or "no single measure"])
        controls = [
            [CONTROLS[name], *accuracies(score, self.long_controls[name])]
            for name, score in self.controls.items()
        ]
        alone = [
            [name, *(f"{fit.by_measure[name].accuracy:.2f}" for fit in self.fits.values())]
            for name in self.best.by_measure
        ]
        values = [
            f"{rule}: {', '.join(f'{name} {value:g}' for name, value in found.items())}."
            for rule, fit in self.fits.items()
            if (found := fit.policy.rule_params())
        ]
        return [
            Headline(self._finding()),
            *real.understood(),
            f"The arena is a {params.arena} of {params.width:.4g} by {params.height:.4g} (--arena). "
            f"Distances are in {real.units['nearest_neighbour']}, and speeds in {real.units['speed']}.",
            text_table(rows, ["", *real.measures, *lengths, "given away by"]),
            f"Each accuracy, with its 95% interval, is the share of clips of that length that a "
            f"classifier rightly called real or simulated, in {len(stretches.of_role(TEST))} stretches "
            "of film that no fit saw. 0.5 is a perfect fit. The best fit is the one with the lowest "
            "accuracy on other stretches, or among equals the closest in the three measures. A measure "
            "can give a model away by its spread, even if its median is right.",
            text_table(
                controls, ["control", *lengths], "The first should be near 0.5, the rest near 1"
            ),
            *self._blind_spots(),
            text_table(alone, ["measure", *self.fits], f"Accuracy from one measure, {lengths[0]}"),
            *values,
            *["`swarm list tank` says what each parameter is, and its unit."] * bool(values),
            *self.notes,
        ]

    def _finding(self) -> str:
        best, stretches = self.best, self.stretches
        told = f"from the animals in {best.score.accuracy:.0%} of {stretches.clip}-frame clips"
        if stretches.length > stretches.clip:
            told += f" and {best.long_score.accuracy:.0%} of {stretches.length}-frame ones"
        told += ", where guessing gets 50%."
        if min(fit.score.accuracy for fit in self.fits.values()) > _HOPELESS:
            return f"No fit passes for the animals. A classifier tells even {best.rule} {told}"
        return f"The best fit is {best.rule}. A classifier tells it {told}"

    def _blind_spots(self) -> list[str]:
        """What a low accuracy is no evidence for, since the classifier missed that control."""
        return [
            f"The classifier catches the animals {CONTROLS[name]} in only {score.accuracy:.0%} of "
            f"the longest clips. So on this film, a low accuracy does not show that a model has {what}."
            for name, what in _TESTS.items()
            if (score := self.long_controls.get(name)) and not score.accuracy >= _CAUGHT
        ]

    def plots(self) -> list[Picture]:
        accuracy = (
            f"Accuracy on {self.stretches.clip}-frame clips, with 95% intervals. Below the models "
            "are the classifier's controls."
        )
        spreads = (
            "Measures of {} and of the animals: the share of values in each bin, "
            "on the test stretches. Bold marks the one that gives it away. Tall peaks are cut off."
        )
        return [
            Picture.of(self._accuracies(), accuracy),
            Picture.of(self._paths(), self.real.paths_caption),
            *(Picture.of(self._spreads(f), spreads.format(rule)) for rule, f in self.fits.items()),
        ]

    def _background(self) -> list[Part]:
        rows = [[rule, _MODELS[rule]] for rule in self.fits]
        return [
            text_table(rows, ["model", "what it is"], "The models"),
            "Animals that are shifted in time each come from another part of the film, so they "
            "cannot answer each other. Among the measures, encounters is how two close animals move "
            "before and after, and group is where an animal's neighbours are and how they keep pace.",
        ]

    def _accuracies(self) -> "Figure":
        from swarm_train.common.plots import WIDE, dots, panels  # matplotlib takes a second

        scores = {rule: fit.score for rule, fit in self.fits.items()}
        scores |= {CONTROLS[name]: score for name, score in self.controls.items()}
        plot, (ax,) = panels(size=(WIDE[0], 0.9 + 0.4 * len(scores)))
        dots(ax, list(scores), *zip(*scores.values()))
        ax.axvline(0.5, color="0.4", linestyle=":")
        ax.set(xlim=(0, 1.03), xlabel="share of clips called rightly (0.5 is a perfect fit)")
        return plot

    def _paths(self) -> "Figure":
        films = {"real": self.real.without_jumps()}
        films |= {rule: fit.recording.positions for rule, fit in self.fits.items()}
        plot, axes = _in_pairs(len(films), height=2.6)
        (x, y), params = self.tank.origin, self.tank.params
        for ax, (name, film) in zip(axes, films.items()):
            draw_paths(ax, film[:500], self.tank.period)
            ax.set(title=name, xlim=(x, x + params.width), ylim=(y, y + params.height))
            ax.yaxis.set_inverted(not self.real.y_up)
        return plot

    def _spreads(self, fit: Fit) -> "Figure":
        from swarm_train.common.plots import COLOURS

        plot, axes = _in_pairs(len(self.measured), height=1.4)
        for ax, name in zip(axes, self.measured):
            sides = [self.measured[name], fit.measured.get(name, np.empty(0))]
            real, simulated = map(measures.known, sides)
            high = np.nanmax([0, measures.median(simulated), *np.quantile(real, [0.99])])
            bins = np.linspace(real.min(initial=0), 1.02 * high + 0.01, 41)
            shares = [np.histogram(v, bins)[0] / max(len(v), 1) for v in (real, simulated)]
            ax.stairs(shares[0], bins, fill=True, color="#c3c9d2", label="the animals")
            ax.stairs(shares[1], bins, color=COLOURS[1], linewidth=1.5, label=fit.rule)
            weight = "bold" if name == fit.giveaway else "normal"
            ax.set_title(f"accuracy {fit.by_measure[name].accuracy:.2f}", size=9, weight=weight)
            ax.set_ylabel("share", size=9)
            ax.set_xlabel(f"{name} ({clips.MEASURES[name]})", size=9)
            ax.set(ylim=(0, min(max(map(np.max, shares)), 3 * shares[0].max()) * 1.05 or 1))
            ax.tick_params(labelsize=8)
        plot.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
        return plot


def _in_pairs(count: int, height: float) -> tuple["Figure", list["Axes"]]:
    """So many panels, two in a row."""
    from swarm_train.common.plots import WIDE, panels

    plot, axes = panels(2, (count + 1) // 2, (WIDE[0] / 2, height))
    if count % 2:
        axes.pop().remove()
    return plot, axes


def _beside(value: float, real: float) -> str:
    return f"{figure(value)} ({value / real - 1:+.0%})" if real > 0 else figure(value)


def _accuracy(score: Score) -> str:
    return "{:.2f} [{:.2f}, {:.2f}]".format(score.accuracy, *score.interval)
