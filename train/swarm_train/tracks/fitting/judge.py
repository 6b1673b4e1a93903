"""Plays a policy for as long as the film, and has the classifier score it."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swarm_agents.policies.policy import Policy
from swarm_agents.specs import load
from swarm_envs.tank_v0 import MODEL
from swarm_train.tracks.fitting import clips
from swarm_train.tracks.fitting.classifier import Classifier, Scores
from swarm_train.tracks.fitting.fit_result import Fit
from swarm_train.tracks.fitting.moments import Moments
from swarm_train.tracks.fitting.stretches import TEST, TRAINING, VALIDATION, Stretches
from swarm_train.tracks.fitting.tank import TEAM, Tank
from swarm_train.tracks.measures import Array
from swarm_train.tracks.trajectories import Tracks


@dataclass(frozen=True)
class Judge:
    """`film` is the real `tracks` without their jumps, cut into `stretches`. `tank` is its arena."""

    tracks: Tracks
    film: Array
    stretches: Stretches
    tank: Tank
    seed: int

    @cached_property
    def _classifier(self) -> Classifier:
        return Classifier(Moments.of(self.film, self.tank), self.stretches, self.seed)

    def tested(self, film: Array) -> clips.Measured:
        """The measures of the test stretches of a `film` that is cut as the real one is."""
        return clips.measure(self._with_gaps(film)[self.stretches.of_role(TEST)], self.tank)

    def judged(self, rule: str, policy: Policy) -> Fit:
        """The `policy` that was fitted for `rule`, with its simulated tracks and its scores."""
        (positions,) = self.tank.simulate(policy, range(1), self.tracks.frames, self.seed)
        names = tuple(f"{TEAM}_{number}" for number in range(self.tracks.animals))
        film, classifier = self.stretches.cut(positions), self._classifier
        moments = Moments.of(self._with_gaps(film), self.tank)
        scores = classifier.scores(moments)
        return Fit(
            rule,
            policy,
            dataclasses.replace(
                self.tracks, positions=positions, names=names, source=rule, notes=(), files=()
            ),
            scores.short,
            {name: classifier.scores(moments, name).short for name in classifier.real.features},
            classifier.scores(moments, on=VALIDATION).short.accuracy,
            self.tested(film),
            scores.long,
        )

    def controls(self) -> dict[str, Scores]:
        """Real against real, which it should not tell apart, and three films that it should."""
        walkers = load(MODEL, TEAM, "vicsek", speed=self.tank.speed, noise=math.tau, radius=0)
        walks = self.tank.simulate(walkers, range(len(self.film)), self.stretches.length, self.seed)
        films = {"random_walkers": self._with_gaps(walks), "backwards": self.film[:, ::-1]}
        if self.tracks.animals > 1:
            films["shifted"] = shifted(self.film, self.stretches)
        classifier = self._classifier
        told = {name: classifier.scores(Moments.of(f, self.tank)) for name, f in films.items()}
        return {"real": classifier.real_against_real(), **told}

    def _with_gaps(self, film: Array) -> Array:
        """Those of the real film, which would otherwise give a simulation away."""
        return np.where(np.isnan(self.film), np.nan, film)


def shifted(film: Array, stretches: Stretches) -> Array:
    """Each animal of film[stretch, frame, animal, xy] from another stretch, so that they cannot
    answer each other. No path crosses between the test stretches and the others."""
    moved, animals = film.copy(), film.shape[2]
    for among in (stretches.of_role(TRAINING, VALIDATION), stretches.of_role(TEST)):
        apart = max(len(among) // animals, 1)
        for animal in range(animals):
            moved[among, :, animal] = film[np.roll(among, animal * apart), :, animal]
    return moved
