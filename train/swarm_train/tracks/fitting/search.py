"""Finds the policy of each kind that moves most like the film. It never sees the test stretches."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swarm_agents.policies import files
from swarm_agents.policies.learned import LearnedPolicy
from swarm_agents.policies.network import Network
from swarm_agents.policies.policy import Policy
from swarm_agents.specs import load
from swarm_envs.errors import UsageError
from swarm_envs.tank_v0 import MODEL
from swarm_train.common.cma_search import Search
from swarm_train.tracks.fitting import clips, cloning
from swarm_train.tracks.fitting.cloning import Pace
from swarm_train.tracks.fitting.rehearsal import rehearse
from swarm_train.tracks.fitting.tank import TEAM, Tank, rounded, with_mirror_images
from swarm_train.tracks.measures import Array

NETWORK = "network"
RULES = "vicsek", "couzin", NETWORK

_SEARCHES, _GENERATIONS = {"vicsek": 1, "couzin": 3}, 22  # the zones have several local optima
_POSITIONS = 12_000  # simulated for each candidate of a rule
_EPISODE_FRAMES = 400
_FIRST_EPISODE = 1  # episode 0 is the one that is scored


def file_name(rule: str) -> str:
    """Of the policy file that `Fitter.fit` gives the content of."""
    return f"{rule}.safetensors" if rule == NETWORK else f"{rule}.json"


def policy_from(rule: str, content: bytes) -> Policy:
    """The policy whose file has this `content`."""
    if rule == NETWORK:
        return LearnedPolicy(MODEL, TEAM, rule, content)
    return load(MODEL, TEAM, rule, **files.decode_tuned(content, rule).params)


@dataclass(frozen=True)
class Fitter:
    """`training` and `validation` are [stretch, frame, animal, xy], filmed in `tank`.

    A `clip` is so many frames.
    """

    tank: Tank
    training: Array
    validation: Array
    clip: int
    seed: int

    def fit(self, rule: str, pace: Pace) -> bytes:
        """A policy file for one of `RULES`."""
        return self._network(pace) if rule == NETWORK else self._rule(rule, pace)

    @property
    def _film(self) -> Array:
        return np.concatenate([self.training, self.validation])

    @cached_property
    def _real(self) -> dict[str, Array]:
        return clips.quantiles(clips.measure(self._film, self.tank))

    def _simulated(self, policy: Policy, positions: int, trial: int) -> clips.Measured:
        """About so many `positions`. Each `trial` has its own luck."""
        frames = max(positions // self.tank.params.n_prey, self.clip)
        count = math.ceil(frames / _EPISODE_FRAMES)
        episodes = range(first := _FIRST_EPISODE + trial * count, first + count)
        return clips.measure(
            self.tank.simulate(policy, episodes, frames // count, self.seed), self.tank
        )

    def _rule(self, rule: str, pace: Pace) -> bytes:
        """CMA-ES, over the logarithms of its parameters. Its speed is the film's median."""
        ranges, fixed = self._ranges(rule), {"speed": rounded(self.tank.speed, 4)}
        fixed |= {"flight_distance": 0} if rule == "couzin" else {}
        bounds = {name: (math.log(low), math.log(high)) for name, (low, _, high) in ranges.items()}
        start = {name: math.log(np.clip(v, low, high)) for name, (low, v, high) in ranges.items()}

        def values(logs: Mapping[str, float]) -> dict[str, float]:
            return fixed | {name: rounded(math.exp(log), 3) for name, log in logs.items()}

        def loss(logs: Mapping[str, float], trial: int = 0, positions: int = _POSITIONS) -> float:
            simulated = self._simulated(load(MODEL, TEAM, rule, **values(logs)), positions, trial)
            return float(np.linalg.norm(clips.differences(self._real, clips.quantiles(simulated))))

        count, found = _SEARCHES[rule], []
        for number in range(count):
            search = Search(bounds, (), start, self.seed + number)
            for generation in itertools.count(1):
                points = search.ask()
                search.tell(points, [loss(search.values(point), generation) for point in points])
                if pace((number + generation / _GENERATIONS) / count) >= (number + 1) / count:
                    break
            found.append(search.values(search.centre()))
        best = min(found, key=lambda logs: loss(logs, positions=5 * _POSITIONS))
        return files.Tuned(env=MODEL.id, team=TEAM, rule=rule, params=values(best)).text().encode()

    def _ranges(self, rule: str) -> Mapping[str, tuple[float, float, float]]:
        """Each parameter's least value, a first guess, and its greatest."""
        spacing, across = self.tank.spacing, self.tank.params.diagonal
        turn = float(np.median(self._real.get("turning", 0.1)))
        least = min(spacing, across) / 30
        if rule == "vicsek":
            return {"noise": (0.005, 3.4 * turn, math.tau), "radius": (least, 2 * spacing, across)}
        return {
            "noise": (0.005, turn, math.pi),
            "max_turn": (0.005, 2 * turn, math.pi),
            "field_of_view": (90, 270, 360),
            "repulsion_radius": (least, spacing / 2, across),
            "orientation_width": (least, spacing, across),
            "attraction_width": (least, 4 * spacing, across),
        }

    def _network(self, pace: Pace) -> bytes:
        training, validation = map(self.tank.demonstrations, (self.training, self.validation))
        if not (len(training[0]) and len(validation[0])):
            raise UsageError(
                "The tracks have too few unbroken runs of frames to clone a network from."
            )
        training = with_mirror_images(*training, self.tank.params)
        clone = cloning.Clone(training, np.random.default_rng(self.seed))
        clone.learn(validation, lambda done: 3 * pace(done / 3))
        rehearse(clone, self.tank, self._film, lambda done: (3 * pace((1 + 2 * done) / 3) - 1) / 2)
        return self._file(clone.network())

    def _file(self, network: Network) -> bytes:
        about = files.About.of(
            MODEL,
            TEAM,
            self.tank.params,
            discrete=False,
            interval=1,
            layers=network.layers,
            mixture=cloning.GAUSSIANS,
            training={"algorithm": "cloned from tracks", "seed": self.seed},
        )
        return files.encode_policy(about, network)
