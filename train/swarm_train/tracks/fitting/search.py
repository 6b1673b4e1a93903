"""Finds the policy of each kind that moves most like the film. It never sees the test stretches."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from swarm_agents.policies import files
from swarm_agents.policies.learned import LearnedPolicy
from swarm_agents.policies.network import Network
from swarm_agents.specs import load
from swarm_envs.errors import UsageError
from swarm_envs.tank_v0 import MODEL
from swarm_train.common.cma_search import Search
from swarm_train.tracks.fitting import clips, cloning
from swarm_train.tracks.fitting.tank import TEAM, Tank, rounded, with_mirror_images
from swarm_train.tracks.measures import Array

NETWORK = "network"
RULES = "vicsek", "couzin", NETWORK
Pace = Callable[[float], float]  # from the fraction of the work done, to that or of the time used

_GENERATIONS = {"vicsek": 20, "couzin": 40}
_POSITIONS = 12_000  # simulated for each candidate of a rule
_NETWORK_POSITIONS, _TRIALS = 60_000, 20  # in each trial of a round of calibration
_REACHES = 1.0, 0.5  # of each round's trials
_PULLS = "velocity", "all_prey.centre", "prey_close", "prey_0.velocity", "wall.direction"
_PULL, _SPREAD = 0.04, 0.07  # a reach of 1, in typical actions and in log deviations
_EPISODE_FRAMES = 400
_FIRST_EPISODE = 1  # episode 0 is the one that is scored


def file_name(rule: str) -> str:
    """Of the policy file that `Fitter.fit` gives the content of."""
    return f"{rule}.safetensors" if rule == NETWORK else f"{rule}.json"


def policy_from(rule: str, content: bytes) -> Any:
    """The policy whose file has this `content`."""
    if rule == NETWORK:
        return LearnedPolicy(MODEL, TEAM, rule, content)
    return load(MODEL, TEAM, rule, **files.decode_tuned(content, rule).params)


@dataclass(frozen=True)
class Fitter:
    """`training` and `validation` are [stretch, frame, animal, xy], filmed in `tank`."""

    tank: Tank
    training: Array
    validation: Array
    seed: int

    def fit(self, rule: str, pace: Pace) -> bytes:
        """A policy file for one of `RULES`."""
        return self._network(pace) if rule == NETWORK else self._rule(rule, pace)

    @cached_property
    def _real(self) -> dict[str, Array]:
        film = np.concatenate([self.training, self.validation])
        return clips.quantiles(clips.measure(film, self.tank))

    def _differences(self, policy: Any, positions: int, trial: int) -> Array:
        """From the film, of about so many simulated `positions`. Each `trial` has its own luck."""
        frames = max(positions // self.tank.params.n_prey, 20)
        count = math.ceil(frames / _EPISODE_FRAMES)
        episodes = range(first := _FIRST_EPISODE + trial * count, first + count)
        film = self.tank.simulate(policy, episodes, frames // count, self.seed)
        return clips.differences(self._real, clips.quantiles(clips.measure(film, self.tank)))

    def _rule(self, rule: str, pace: Pace) -> bytes:
        """CMA-ES, over the logarithms of its parameters. Its speed is the film's median."""
        ranges, fixed = self._ranges(rule), {"speed": rounded(self.tank.speed, 4)}
        fixed |= {"flight_distance": 0} if rule == "couzin" else {}
        bounds = {name: (math.log(low), math.log(high)) for name, (low, _, high) in ranges.items()}
        start = {name: math.log(np.clip(v, low, high)) for name, (low, v, high) in ranges.items()}
        search = Search(bounds, (), start, self.seed)

        def values(point: list[float]) -> dict[str, float]:
            return fixed | {n: rounded(math.exp(v), 3) for n, v in search.values(point).items()}

        for generation in itertools.count(1):
            points = search.ask()
            policies = (load(MODEL, TEAM, rule, **values(point)) for point in points)
            errors = [self._differences(policy, _POSITIONS, generation) for policy in policies]
            search.tell(points, np.linalg.norm(errors, axis=1).tolist())
            if pace(generation / _GENERATIONS[rule]) >= 1:
                break
        found = files.Tuned(env=MODEL.id, team=TEAM, rule=rule, params=values(search.centre()))
        return found.text().encode()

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
        training, rng = (
            with_mirror_images(*training, self.tank.params),
            np.random.default_rng(self.seed),
        )
        network = cloning.clone(training, validation, rng, lambda done: 2 * pace(done / 2))
        return self._calibrated(network, training, rng, lambda done: 2 * pace((1 + done) / 2) - 1)

    def _calibrated(
        self, network: Network, examples: cloning.Examples, rng: np.random.Generator, pace: Pace
    ) -> bytes:
        """A clone's small errors add up over many steps, until the group is too loose or too fast.

        So it gets weak pulls along `_PULLS`, and a little more or less noise. Their effects are
        regressed from trials, and the amounts that bring it closest are solved for (Gauss-Newton).
        """
        pulls = self._pulls(*examples)

        def content(amounts: Array) -> bytes:
            pull, spread = np.tensordot(amounts[1:], pulls, 1), math.exp(_SPREAD * amounts[0])
            return self._file(cloning.nudged(network, pull, spread))

        best, trial = np.zeros(1 + len(pulls)), 0
        for reach in _REACHES:
            offsets, errors = reach * rng.choice([-1, 1], (_TRIALS, len(best))), []
            offsets[1::2] = -offsets[::2]
            for offset in offsets:
                if pace(trial / (_TRIALS * len(_REACHES))) >= 1:
                    return content(best)
                policy, trial = policy_from(NETWORK, content(best + offset)), trial + 1
                errors.append(self._differences(policy, _NETWORK_POSITIONS, trial))
            (error, *slopes), *_ = np.linalg.lstsq(
                np.c_[np.ones(_TRIALS), offsets], np.array(errors)
            )
            best += optimize.lsq_linear(np.transpose(slopes), -error, (-reach, reach)).x
        return content(best)

    def _pulls(self, observations: Array, actions: Array) -> Array:
        """[pull, feature, xy]: each of `_PULLS` that these animals sense, at a reach of 1."""
        names = [f.name for f in MODEL.fields(TEAM, self.tank.params) for _ in range(f.size)]
        pulls = [np.eye(len(names))[:, np.array(names) == name] for name in _PULLS]
        sizes = [np.linalg.norm(observations @ pull, axis=1).mean() for pull in pulls]
        return _PULL * np.abs(actions).mean() * np.array([p / s for p, s in zip(pulls, sizes) if s])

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
