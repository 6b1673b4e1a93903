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
from swarm_train.tracks.fitting.classifier import Classifier, Score
from swarm_train.tracks.fitting.fit_result import Fit
from swarm_train.tracks.fitting.stretches import TEST, VALIDATION, Stretches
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
        return Classifier(self._measured(self.film), self.stretches, self.seed)

    def tested(self, film: Array) -> clips.Measured:
        """The measures of the test stretches of a `film` that is cut as the real one is."""
        return self._measured(film, self.stretches.of_role(TEST))

    def judged(self, rule: str, policy: Policy) -> Fit:
        """The `policy` that was fitted for `rule`, with its simulated tracks and its scores."""
        (positions,) = self.tank.simulate(policy, range(1), self.tracks.frames, self.seed)
        names = tuple(f"{TEAM}_{number}" for number in range(self.tracks.animals))
        film, classifier = self.stretches.cut(positions), self._classifier
        features = classifier.features(self._measured(film))
        return Fit(
            rule,
            policy,
            dataclasses.replace(
                self.tracks, positions=positions, names=names, source=rule, notes=()
            ),
            classifier.score(features),
            {name: classifier.score(features, name) for name in features},
            classifier.score(features, on=VALIDATION).accuracy,
            self.tested(film),
        )

    def controls(self) -> dict[str, Score]:
        """Real against real, and against walkers that take the median step in any direction."""
        walkers = load(MODEL, TEAM, "vicsek", speed=self.tank.speed, noise=math.tau, radius=0)
        film = self.tank.simulate(walkers, range(len(self.film)), self.stretches.length, self.seed)
        classifier = self._classifier
        return {
            "real": classifier.real_against_real(),
            "random_walkers": classifier.score(classifier.features(self._measured(film))),
        }

    def _measured(self, film: Array, which: Array | slice = slice(None)) -> clips.Measured:
        """With the real film's gaps, which would otherwise give a simulation away."""
        return clips.measure(np.where(np.isnan(self.film), np.nan, film)[which], self.tank)
