"""What `explain` returns."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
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
from swarm_train.common.statistics import estimate, number
from swarm_train.common.tables import as_csv, text_table
from swarm_train.explaining.responses import THIN, Maps, Profile, Sightings, rings
from swarm_train.explaining.senses import Loss
from swarm_train.tracks.trajectories import Tracks

MATE = "team-mate"
_NAMED = 3  # senses, in a sentence
_SLIGHT = 0.1  # of a policy's strongest answer to anyone: a weaker one is not put into words
_ANSWERS = {
    "attraction": {1: "toward it", -1: "away from it"},
    "alignment": {1: "the way that it is heading", -1: "against its heading"},
}


@dataclass(repr=False, eq=False)
class ExplainResult(Result):
    """How some policies of `team`, or the animals in `tracks`, answer what is around them.

    - `sightings[whom][policy]`: of the nearest `team-mate`, and of the nearest of the other team.
      A film's one policy is `real`. `maps` and `profiles` are made from these.
    - `senses[policy][field]`: the `loss` when that field is scrambled, and its `interval`.
    - `matchups`, `played`: each policy's world, and its metrics with nothing scrambled.
    - `compiled`: the policies that read the world itself, and not the observation.
    - `out`: the report's folder, if it has one.
    """

    sightings: dict[str, dict[str, Sightings]]
    team: str = "animal"
    tracks: Tracks | None = None
    matchups: dict[str, Matchup] = field(default_factory=dict)
    senses: dict[str, dict[str, Loss]] = field(default_factory=dict)
    played: dict[str, Metrics] = field(default_factory=dict)
    compiled: list[str] = field(default_factory=list)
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

    @cached_property
    def maps(self) -> dict[str, dict[str, Maps]]:
        """`[whom][policy]`, all of one `whom` on the same grid."""
        return {
            whom: {label: Maps.of(seen, self.reach(whom)) for label, seen in each.items()}
            for whom, each in self.sightings.items()
        }

    @cached_property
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
        `alignment` or `loss`), `of` whom or which field, `distance`, `value`, `low` and `high`.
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
        for label, losses in self.senses.items():
            rows += [
                [label, "loss", name, None, one.loss, *one.interval] for name, one in losses.items()
            ]
        columns = ["policy", "measure", "of", "distance", "value", "low", "high"]
        return pd.DataFrame(rows, columns=columns).astype({"distance": float})

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints."""

        def spelled(whom: str) -> dict[str, Any]:
            return {
                label: {name: values.tolist() for name, values in profile._asdict().items()}
                for label, profile in self.profiles.get(whom, {}).items()
            }

        nothing: dict[str, Any] = {name: [] for name in Profile._fields}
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
            "senses": {
                label: {name: one._asdict() for name, one in losses.items()}
                for label, losses in self.senses.items()
            },
            "profiles": dict.fromkeys(self.matchups, nothing) | spelled(MATE),
            "opponent_profiles": spelled(next((w for w in self.profiles if w != MATE), "")),
            "findings": self.findings(),
        }

    def findings(self) -> list[str]:
        """In sentences: what differs between the policies, then how each answers its neighbours."""
        found = [self._scores(), *self._needs()] if self.matchups else []
        for whom, each in self.profiles.items():
            answers = {label: self._answers(label, profile) for label, profile in each.items()}
            for answer in dict.fromkeys(answers.values()):
                labels = listed(label for label in answers if answers[label] == answer)
                who = "An animal" if self.tracks else f"With {labels}, a {self.team}"
                neighbour = "neighbour" if self.tracks else whom
                found.append(f"{who} {answer.format(f'its nearest {neighbour}')}.")
        return found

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

    def _needed(self, label: str) -> list[str]:
        """The fields whose loss has an interval above zero, the largest loss first."""
        losses = self.senses[label]
        shown = [name for name, one in losses.items() if one.interval[0] > 0]
        return sorted(shown, key=lambda name: -losses[name].loss)

    def _needs(self) -> Iterator[str]:
        for label, losses in self.senses.items():
            rivals = [self.senses[other] for other in self.senses if other != label]
            needed = self._needed(label)
            own = [
                name
                for name in needed
                if rivals and all(r[name].interval[1] < losses[name].interval[0] for r in rivals)
            ]

            def named(names: list[str], losses: dict[str, Loss] = losses) -> str:
                sharing = itertools.groupby(names, lambda field: losses[field].loss)
                spelled = (f"{next(alike)} ({number(loss)})" for loss, alike in sharing)
                return listed(itertools.islice(spelled, _NAMED))

            if not needed:
                yield f"For {label}, no loss is told from zero. More --episodes may show one."
                continue
            yield f"{label} loses most without {named(needed)}."
            if own:
                yield f"{label} depends more than the rest on {named(own)}."

    def _answers(self, label: str, profile: Profile) -> str:
        """With `{}` for the neighbour: where the intervals of `profile` leave no doubt of its sign."""
        all_of = [each[label] for each in self.profiles.values() if label in each]
        typical = [
            np.abs([p.attraction, p.alignment])[:, p.count >= p.count.max() / 20] for p in all_of
        ]
        slight = _SLIGHT * max(values.max() for values in typical)
        clauses = []
        for (measure, words), (low, high) in zip(
            _ANSWERS.items(), profile.intervals.swapaxes(1, 2)
        ):
            signs = ((low > 0).astype(int) - (high < 0)) * (abs(getattr(profile, measure)) > slight)
            for sign, run in itertools.groupby(zip(signs, profile.distance), lambda pair: pair[0]):
                distances = [f"{distance:.2g}" for _, distance in run]
                if sign and len(distances) > 1:  # one alone among so many may be chance
                    ends = (f"{float(distances[end]):g}" for end in (0, -1))
                    clauses.append(f"{words[sign]} at distances of {' to '.join(ends)}")
        if not clauses:
            return "shows no clear attraction to {} or alignment with it"
        return f"answers {{}} by accelerating {listed(clauses)}"

    def summary(self) -> list[Part]:
        parts: list[Part] = [*map(Headline, self.findings())]
        if self.tracks:
            parts.append(" ".join(self.tracks.understood()))
        else:
            parts += [self._sense_table(), *self._sense_notes()]
        parts.append(
            "Maps and profiles leave out what an animal's own place and velocity predict, such as a "
            "turn at a wall. They are averages over what happened, so they still hold whatever goes "
            "along with the neighbour's place, such as a second neighbour."
        )
        if self.tracks:
            frames = self.tracks.stride * frames_apart(self.tracks)
            parts.append(
                f"Moves are measured over {frames:g} frames, to lessen the tracker's noise."
            )
        return parts

    def _sense_table(self) -> pd.DataFrame:
        def cell(one: Loss) -> str:
            if math.isnan(one.loss):
                return "not measured"
            return "none" if one.interval == (0, 0) else estimate(*one, "+")

        each = list(self.senses.values())
        names = sorted(each[0], key=lambda n: -max(np.nan_to_num(one[n].loss) for one in each))
        count = len(next(iter(self.played.values()))[self._metric.name])
        title = (
            f"Loss in {statistics.with_unit(self._first.model, self._metric.name)} with one field "
            f"scrambled: mean [95% interval] of {count:,} episodes"
        )
        rows = [[name, *(cell(losses[name]) for losses in each)] for name in names]
        return text_table(rows, ["field", *self.senses], title)

    def _sense_notes(self) -> Iterator[str]:
        yield (
            "A scrambled field takes, at each decision, a value that some animal met at another "
            "time. None means that every episode scored the same. Each interval stands alone, so "
            "among many fields one may miss by chance."
        )
        if self.compiled:
            yield (
                f"A compiled rule ({listed(self.compiled)}) reads the world and not the observation. "
                "For it, the places or the motions of a whole team are scrambled, and the fields "
                "that this changes share one loss. A field that none of them changes is not measured."
            )
        for label, matchup in self.matchups.items():
            if matchup.policies[self.team].remembers:
                yield (
                    f"{label} has a memory, which it kept in all these episodes. Its maps average "
                    "over what it remembered, and it may make up for a scrambled sense by remembering."
                )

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
