"""What `explain` returns."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swarm_agents.playing.evaluation import Metrics
from swarm_agents.playing.matchup import Matchup
from swarm_envs.engine.model import Metric
from swarm_train.common import descriptions, statistics
from swarm_train.common.descriptions import listed
from swarm_train.common.page import Headline, Part, Picture
from swarm_train.common.result import Result
from swarm_train.common.statistics import estimate
from swarm_train.common.tables import as_csv, text_table
from swarm_train.explaining.responses import THIN, Maps, Profile, Sightings, frames_apart, rings
from swarm_train.explaining.senses import Loss
from swarm_train.tracks.measures import Array
from swarm_train.tracks.trajectories import Tracks

MATE = "team-mate"
_NAMED = 3  # senses, in a sentence
_IN_A_ROW = 3  # distances; in shifted films, two neighbouring ones often agree by chance
_SLIGHT = 0.1  # of a policy's strongest answer to anyone: a weaker one is not put into words
_PRINTED = "distance", "attraction", "alignment", "intervals", "count"
_ANSWERS = {
    "attraction": {1: "toward it", -1: "away from it"},
    "alignment": {1: "along its heading", -1: "against its heading"},
}


@dataclass(repr=False, eq=False)
class ExplainResult(Result):
    """How some policies of `team`, or the animals in `tracks`, answer what is around them.

    - `sightings[whom][policy]`: of the nearest `team-mate`, and of the nearest of the other team.
      A film's one policy is `real`. `maps` and `profiles` are made from these.
    - `senses[policy][field]`: the `loss` when that field is scrambled, and its `interval`.
    - `quantities[policy][name]`: the same for the positions, or the motion, of a whole team.
    - `matchups`, `played`: each policy's world, and its metrics with nothing scrambled.
    - `out`: the report's folder, if it has one.
    """

    sightings: dict[str, dict[str, Sightings]]
    team: str = "animal"
    tracks: Tracks | None = None
    matchups: dict[str, Matchup] = field(default_factory=dict)
    senses: dict[str, dict[str, Loss]] = field(default_factory=dict)
    quantities: dict[str, dict[str, Loss]] = field(default_factory=dict)
    played: dict[str, Metrics] = field(default_factory=dict)
    out: Path | None = None

    @property
    def title(self) -> str:
        """Of its report."""
        if self.tracks:
            return f"What the animals in {self.tracks.file_names} respond to"
        return f"What {self._first.model.name}'s {self.team} policies respond to"

    @property
    def _first(self) -> Matchup:
        return next(iter(self.matchups.values()))

    @property
    def _metric(self) -> Metric:
        model = self._first.model
        return statistics.metric_of(model, model.teams[self.team].metric)

    def reach(self, whom: str) -> float:
        """From the centre of the `maps` of `whom` to their sides."""
        farthest = max(np.quantile(seen.distance, 0.9) for seen in self.sightings[whom].values())
        return float(f"{max(farthest, 1e-9):.2g}")

    @functools.cached_property
    def maps(self) -> dict[str, dict[str, Maps]]:
        """`[whom][policy]`, all of one `whom` on the same grid."""
        return {
            whom: {label: Maps.of(seen, self.reach(whom)) for label, seen in each.items()}
            for whom, each in self.sightings.items()
        }

    @functools.cached_property
    def profiles(self) -> dict[str, dict[str, Profile]]:
        """`[whom][policy]`: attraction and alignment against distance."""
        found = {}
        for whom, each in self.sightings.items():
            edges = rings(list(each.values()))
            found[whom] = {label: Profile.of(seen, edges) for label, seen in each.items()}
        return found

    @property
    def table(self) -> pd.DataFrame:
        """A row for each point of a profile and for each sense: `policy`, `measure` (`attraction`,
        `alignment` or `loss`), `of` whom or what, `distance`, `value`, `low` and `high`.
        """
        rows: list[list[Any]] = [
            [label, measure, whom, distance, value, *bounds]
            for whom, each in self.profiles.items()
            for label, profile in each.items()
            for measure, intervals in zip(_ANSWERS, profile.intervals)
            for distance, value, bounds in zip(
                profile.distance, getattr(profile, measure), intervals
            )
        ]
        for label in self.senses:
            for name, one in self._measured(label).items():
                rows.append([label, "loss", name, None, one.loss, *one.interval])
        columns = ["policy", "measure", "of", "distance", "value", "low", "high"]
        return pd.DataFrame(rows, columns=columns).astype({"distance": float})

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints."""

        def spelled(whom: str) -> dict[str, Any]:
            return {
                label: {name: getattr(profile, name).tolist() for name in _PRINTED}
                for label, profile in self.profiles.get(whom, {}).items()
            }

        def losses(each: dict[str, dict[str, Loss]]) -> dict[str, Any]:
            return {label: {n: one._asdict() for n, one in each[label].items()} for label in each}

        nothing: dict[str, Any] = {name: [] for name in _PRINTED}
        about: dict[str, Any] = {"files": self.tracks.file_names} if self.tracks else {}
        if self.matchups:
            model, metric = self._first.model, self._metric.name
            about = {
                "env": model.name,
                "version": model.version,
                "team": self.team,
                "metric": metric,
            }
            about["episodes"] = len(next(iter(self.played.values()))[metric])
            about["scores"] = {label: float(m[metric].mean()) for label, m in self.played.items()}
        return {
            **about,
            "senses": losses(self.senses),
            "quantities": losses(self.quantities),
            "profiles": dict.fromkeys(self.matchups, nothing) | spelled(MATE),
            "opponent_profiles": spelled(next((w for w in self.profiles if w != MATE), "")),
            "findings": self.findings(),
        }

    def findings(self) -> list[str]:
        """In sentences: what differs between the policies, then what each needs and does."""
        return [*self._opening(), *self._details()]

    def _opening(self) -> Iterator[str]:
        if self.matchups:
            yield self._scores()
        for label in self.senses if len(self.senses) > 1 else ():
            rivals = {other: self._measured(other) for other in self.senses if other != label}
            own = {
                name: one
                for name, one in self._measured(label).items()
                if all(name in r and r[name].interval[1] < one.interval[0] for r in rivals.values())
            }
            if named := self._greatest(own):
                yield f"{label} loses more than {listed(rivals)} without {named}."
        for whom, each in self.profiles.items():
            first, *others = each
            for label in others:
                if difference := self._difference(whom, label, first):
                    yield f"Beside {first}, {label} answers its nearest {whom} with {difference}."

    def _details(self) -> Iterator[str]:
        for label in self.senses:
            fields = {n: one for n, one in self.senses[label].items() if one.scrambled == n}
            if named := self._greatest(fields) or self._greatest(self.quantities[label]):
                yield f"{label} loses most without {named}."
            elif all(one.interval == (0, 0) for one in self._measured(label).values()):
                yield f"For {label}, no scrambling changes any episode's score."
            else:
                yield f"For {label}, no loss is told from zero. More --episodes may show one."
        for whom, each in self.profiles.items():
            neighbour = f"its nearest {'neighbour' if self.tracks else whom}"
            for label, profile in each.items():
                who = "An animal" if self.tracks else f"With {label}, a {self.team}"
                low, high = np.moveaxis(profile.intervals, -1, 0)
                strong = np.abs(profile.answers) > self._slight(label)
                signs = ((low > 0).astype(int) - (high < 0)) * strong
                if answer := _stretches(signs, profile.distance, _ANSWERS.values()):
                    yield f"{who} answers {neighbour} by accelerating {answer}."
                else:
                    yield f"{who} shows no clear attraction to {neighbour} or alignment with it."

    def _scores(self) -> str:
        model, metric, params = self._first.model, self._metric, self._first.params
        scores = []
        for label, metrics in self.played.items():
            ended = statistics.mean_share_ended(metric, [(metrics, params)])
            mean = float(metrics[metric.name].mean())
            scores.append(f"{descriptions.quantity(model, metric.name, mean, ended)} with {label}")
        mean_of = descriptions.mean_of(model, metric.name)
        limit = descriptions.with_limit(model, metric.name, [params])
        return f"{mean_of[0].upper()}{mean_of[1:]} is {listed(scores)}{limit}."

    def _measured(self, label: str) -> dict[str, Loss]:
        """The quantities, and the fields that were scrambled one by one."""
        alone = {name: one for name, one in self.senses[label].items() if one.scrambled == name}
        return self.quantities[label] | alone

    def _greatest(self, losses: dict[str, Loss]) -> str:
        """The few largest `losses` whose intervals lie above zero, or nothing."""
        shown = [name for name, one in losses.items() if one.interval[0] > 0]
        shown.sort(key=lambda name: -losses[name].loss)
        amount = functools.partial(descriptions.quantity, self._first.model, self._metric.name)
        return listed(f"{n} ({amount(losses[n].loss)})" for n in shown[:_NAMED]) if shown else ""

    def _slight(self, label: str) -> float:
        """An answer that is too weak for words, beside its strongest at a usual distance."""
        profiles = [each[label] for each in self.profiles.values() if label in each]
        usual = [
            np.abs(one.answers)[:, 20 * one.count >= one.count.max(initial=0)] for one in profiles
        ]
        return _SLIGHT * float(max(answers.max(initial=0) for answers in usual))

    def _difference(self, whom: str, label: str, rival: str) -> str:
        """Where the intervals of two policies' profiles are apart."""
        ours, theirs = self.profiles[whom][label], self.profiles[whom][rival]
        _, here, there = np.intersect1d(ours.ring, theirs.ring, return_indices=True)
        above = ours.intervals[:, here, 0] > theirs.intervals[:, there, 1]
        below = ours.intervals[:, here, 1] < theirs.intervals[:, there, 0]
        gaps = np.abs(ours.answers[:, here] - theirs.answers[:, there])
        signs = (above.astype(int) - below) * (gaps > min(map(self._slight, (label, rival))))
        words = [{1: f"more {measure}", -1: f"less {measure}"} for measure in _ANSWERS]
        return _stretches(signs, ours.distance[here], words)

    def summary(self) -> list[Part]:
        opening, details = list(self._opening()), list(self._details())
        parts: list[Part] = [*map(Headline, opening)]
        parts += details if len(opening) > 1 else map(Headline, details)
        if self.tracks:
            frames = self.tracks.stride * frames_apart(self.tracks)
            span = f"Moves are measured over {frames:g} frames, to lessen the tracker's noise."
            parts.append(" ".join([*self.tracks.understood(), span]))
        else:
            parts += [self._loss_table(), *self._notes()]
        parts.append(
            "Maps and profiles leave out what is due to an animal's own place and velocity, such as "
            "a turn at a wall. They are averages over what happened, so they still hold whatever "
            "goes along with the neighbour's place, such as a second neighbour."
        )
        return parts

    def _loss_table(self) -> pd.DataFrame:
        def cell(name: str, one: Loss) -> str:
            if math.isnan(one.loss):
                return "not measured"
            if one.scrambled is None:
                return "constant"
            if one.interval == (0, 0):
                return "none"
            if one.scrambled != name:
                return f"see {one.scrambled}"
            return estimate(one.loss, one.interval, "+")

        rows = []
        for kind in (self.quantities, self.senses):
            each = list(kind.values())
            for name in sorted(each[0], key=lambda n: -np.nan_to_num(each[-1][n].loss)):
                if any(losses[name].scrambled or losses[name].loss for losses in each):
                    rows.append([name, *(cell(name, losses[name]) for losses in each)])
        count = len(next(iter(self.played.values()))[self._metric.name])
        title = (
            f"Loss in {statistics.with_unit(self._first.model, self._metric.name)} with one thing "
            f"scrambled: mean [95% interval] of {count:,} episodes"
        )
        return text_table(rows, ["scrambled", *self.senses], title)

    def _notes(self) -> Iterator[str]:
        yield (
            "What is scrambled takes, at each decision, a value that some animal had at another "
            "time. None means that every episode scored the same. Fields that never varied are left "
            "out. Scrambling one field leaves an animal's axes alone, so if they point at an opponent, "
            "it keeps that direction. Each interval stands alone, so among many one may miss by chance."
        )
        for label, matchup in self.matchups.items():
            if any(one.scrambled in self.quantities[label] for one in self.senses[label].values()):
                yield (
                    f"{label} reads the world and not the observation, so its fields cannot be "
                    "scrambled singly. Each names the least harmful quantity that changes it."
                )
            if matchup.policies[self.team].remembers:
                yield (
                    f"{label} has a memory, which it kept in all these episodes. Its maps average "
                    "over what it remembered, and it may make up for a scrambled sense by remembering."
                )
            for kind in (MATE if team == self.team else team for team in matchup.model.teams):
                present = f"{kind}s' motion" if kind == MATE else f"{kind} motion"
                if present in self.quantities[label] and label not in self.sightings.get(kind, ()):
                    yield f"{label} has too few sightings of a {kind} for a map. Raise --episodes."

    def _background(self) -> list[Part]:
        if not self.matchups:
            return []
        own = [(label, matchup.policies[self.team]) for label, matchup in self.matchups.items()]
        rest = [(p.spec, p) for team, p in self._first.policies.items() if team != self.team]
        return [*descriptions.changes(self._first.model), descriptions.policy_table(own + rest)]

    def plots(self) -> list[Picture]:
        from swarm_train.explaining import pictures  # matplotlib takes a second

        units = "the world's units"
        if self.tracks:
            time = "seconds" if self.tracks.fps else "frames"
            units = f"{self.tracks.units['nearest_neighbour']} and {time}"
        found = []
        for whom in self.sightings:
            neighbour = "neighbour" if self.tracks else whom
            maps = pictures.maps(self.maps[whom], self.reach(whom))
            found += [
                Picture.of(
                    maps,
                    f"Maps of the nearest {neighbour}, in {units}. The animal is at the centre and "
                    f"heads up the page. Hatched cells hold fewer than {THIN} sightings.",
                ),
                Picture.of(
                    pictures.profiles(self.profiles[whom]),
                    f"Profiles of the nearest {neighbour}, in {units}, with 95% intervals. Attraction "
                    "is the acceleration toward it, and alignment that along its heading.",
                ),
            ]
        return found

    def files(self) -> dict[str, Callable[[], bytes | str]]:
        """What makes each file of its folder."""
        return {"explained.csv": lambda: as_csv(self.table)}


def _stretches(signs: Array, distance: Array, words: Iterable[dict[int, str]]) -> str:
    """Such as `toward it at distances of 2 to 5`, from `signs`[measure, distance], or nothing."""
    found: dict[str, list[str]] = {}
    for row, meaning in zip(signs, words):
        for sign, run in itertools.groupby(zip(row, distance), lambda pair: pair[0]):
            first, *rest = (float(f"{distance:.2g}") for _, distance in run)
            if sign and 1 + len(rest) >= _IN_A_ROW:
                found.setdefault(meaning[sign], []).append(f"{first:g} to {rest[-1]:g}")
    clauses = (f"{way} at distances of {listed(spans)}" for way, spans in found.items())
    return "; ".join(clauses)
