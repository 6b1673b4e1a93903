"""Finds the policy of each kind that moves most like the film. It never sees the test stretches."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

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
from swarm_train.tracks.fitting.tank import TEAM, Tank, rounded, with_mirror_images
from swarm_train.tracks.measures import Array

NETWORK = "network"
RULES = "vicsek", "couzin", NETWORK

_SEARCHES, _GENERATIONS = {"vicsek": 1, "couzin": 3}, 22  # the zones have several local optima
_POSITIONS = 12_000  # simulated for each candidate of a rule
_NETWORK_POSITIONS, _TRIALS = 60_000, 24  # in each trial of a round of calibration
_REACHES = 1.0, 0.5  # of each round's trials
_PULLS = "velocity", "all_prey.centre", "prey_close", "prey_0.velocity", "wall.direction"
_PULL, _NOISE = 0.04, (0.07, 0.1)  # a reach of 1: in typical actions; in log spread and sharpness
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

    @cached_property
    def _measured(self) -> clips.Measured:
        return clips.measure(np.concatenate([self.training, self.validation]), self.tank)

    @cached_property
    def _real(self) -> dict[str, Array]:
        return clips.quantiles(self._measured)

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
        rng = np.random.default_rng(self.seed)
        network = cloning.clone(training, validation, rng, lambda done: 2 * pace(done / 2))
        return self._calibrated(network, training, rng, lambda done: 2 * pace((1 + done) / 2) - 1)

    def _calibrated(
        self, network: Network, examples: cloning.Examples, rng: np.random.Generator, pace: Pace
    ) -> bytes:
        """A clone's small errors add up over many steps, until the group is too loose or too fast.

        So it gets weak pulls along `_PULLS`, and a little more or less noise. Their effects are
        regressed from trials, and the amounts that bring it closest are solved for (Gauss-Newton).
        """
        pulls, typical = self._pulls(*examples), clips.typical_clip(self._measured, self.clip)

        def content(amounts: Array) -> bytes:
            pull, noise = np.tensordot(amounts[2:], pulls, 1), np.exp(amounts[:2] * _NOISE)
            return self._file(cloning.nudged(network, pull, *noise))

        def differences(amounts: Array, trial: int) -> Array:
            found = self._simulated(
                policy_from(NETWORK, content(amounts)), _NETWORK_POSITIONS, trial
            )
            pooled = clips.differences(self._real, clips.quantiles(found))
            return np.append(
                pooled, clips.clip_differences(typical, clips.typical_clip(found, self.clip))
            )

        best, trial = np.zeros(2 + len(pulls)), 0
        for reach in _REACHES:
            offsets, errors = reach * rng.choice([-1, 1], (_TRIALS, len(best))), []
            offsets[1::2] = -offsets[::2]
            for offset in offsets:
                if pace(trial / (_TRIALS * len(_REACHES))) >= 1:
                    return content(best)
                errors.append(differences(best + offset, trial := trial + 1))
            design = np.c_[np.ones(_TRIALS), offsets]
            error, *slopes = np.linalg.lstsq(design, np.array(errors))[0]
            best += optimize.lsq_linear(np.transpose(slopes), -error, (-reach, reach)).x
        return content(best)

    def _pulls(self, observations: Array, actions: Array) -> Array:
        """[pull, feature, xy]: each of `_PULLS` that these animals sense, at a reach of 1."""
        names = [f.name for f in MODEL.fields(TEAM, self.tank.params) for _ in range(f.size)]
        pulls = [np.eye(len(names))[:, np.array(names) == name] for name in _PULLS]
        sizes = [np.linalg.norm(observations @ pull, axis=1).mean() for pull in pulls]
        scaled = np.array([pull / size for pull, size in zip(pulls, sizes) if size])
        return np.asarray(_PULL * np.abs(actions).mean() * scaled)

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
