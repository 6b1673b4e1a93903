"""The `tank` env as a film's arena: built from the film, played, and shown the film's frames."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from swarm_agents.playing.game import start_game
from swarm_envs.engine.program import Program, plain
from swarm_envs.engine.schedule import REFRESH_CELL_LIST
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError
from swarm_envs.tank_v0 import MODEL
from swarm_envs.tank_v0.params import Params
from swarm_envs.tank_v0.world import PREY_AGILITY
from swarm_train.tracks import measures
from swarm_train.tracks.measures import Array

TEAM = "prey"
MAX_ANIMALS = 2000
SETTLING = 300  # ticks that are played before any are kept
_MOST_OUTLINE_POINTS = 20_000


@dataclass(frozen=True)
class Tank:
    """The env's `params`, and the `origin` of its coordinates in the file's.

    `speed` and `spacing` are the film's typical step and distance to a neighbour.
    """

    params: Params
    origin: Array
    speed: float
    spacing: float

    @classmethod
    def around(cls, film: Array, period: float, arena: str | None) -> "Tank":
        """The least `arena` that holds film[stretch, frame, animal, xy]; by default, of any shape."""
        points = film[np.isfinite(film[..., 0])]
        step_lengths = measures.known(measures.lengths(measures.steps(film, period)))
        if not step_lengths.any():
            raise UsageError(
                "No animal moves from one frame to the next, so there is nothing to fit."
            )
        speed = float(np.median(step_lengths) or step_lengths.mean())
        arena, origin, sides = _outline(points, period, arena, speed)
        spacing = measures.median(measures.nearest_neighbours(film, period)[0])
        spacing = spacing if spacing > 0 else float(sides.min()) / 10
        frames = film[np.isfinite(film[..., 0]).any(axis=2)]
        spread = measures.median(measures.lengths(frames - np.nanmean(frames, 1, keepdims=True)))
        lengths = {
            "width": sides[0],
            "height": sides[1],
            "start_radius": max(1.5 * spread, spacing),
            "prey_speed": 1.05 * step_lengths.max(),
            "predator_speed": 2 * speed,
            "capture_distance": spacing / 8,
        }
        settings = {name: rounded(length, 6) for name, length in lengths.items()}
        params = Params.parse(
            {"n_predators": 0, "n_prey": film.shape[2], "arena": arena, **settings}
        )
        return cls(params, origin, speed, spacing)

    @property
    def period(self) -> float:
        """The side of an arena that wraps, or 0."""
        return self.params.width if self.params.arena == "periodic" else 0.0

    def wall_distance(self, positions: Array) -> Array:
        """NaN where space wraps."""
        half = np.array([self.params.width, self.params.height]) / 2
        outward = positions - self.origin - half
        if self.params.arena == "disc":
            return np.asarray(half[0] - measures.lengths(outward))
        room = half - np.abs(outward)
        return np.asarray(np.minimum(room[..., 0], room[..., 1]) * (np.nan if self.period else 1))

    def simulate(self, policy: Any, episodes: range, frames: int, seed: int) -> Array:
        """[episode, frame, animal, xy] in the file's coordinates, once the start is forgotten."""
        params = self.params.model_copy(update={"max_cycles": SETTLING + frames})
        game = start_game(MODEL, params, {TEAM: policy}, episodes, seed)
        game.advance(SETTLING)
        film = np.empty((len(episodes), frames, params.n_prey, 2))
        now = game.worlds.memory["bodies"]["position"][..., :2]
        for frame in range(frames):
            film[:, frame] = now
            game.advance(1)
        film += self.origin
        return film

    def demonstrations(self, film: Array, steps_before: int = 3) -> tuple[Array, Array]:
        """What each animal of film[stretch, frame, animal, xy] observes, and the action it takes.

        The env is led through the film, so that the animals' memories are its own. After a gap,
        `steps_before` steps only fill that memory.
        """
        players = Players(self, len(film), seed=0)
        bodies, known_steps = players.bodies, np.zeros(film.shape[::2], int)
        observations, actions = [], []
        for now, step in zip(film.swapaxes(0, 1), measures.steps(film, self.period).swapaxes(0, 1)):
            bodies["position"][..., :2] = np.nan_to_num(now - self.origin)
            seen = players.observe(np.isfinite(now[..., 0]))
            change = (step - bodies["velocity"][..., :2]) / (PREY_AGILITY * self.params.prey_speed)
            forward = bodies["facing"][..., :2]
            axes = np.stack([forward, forward[..., ::-1] * [-1, 1]], axis=-2)
            action = (axes @ change[..., None])[..., 0]
            known_steps = (known_steps + 1) * np.isfinite(step[..., 0])
            observations.append(seen[known_steps.ravel() > steps_before])
            actions.append(action[known_steps > steps_before])
            players.step(np.nan_to_num(action))
        return np.concatenate(observations), np.concatenate(actions).astype(np.float32)


class Players:
    """The `bodies`[world, animal] of `count` worlds of a `tank`, which never end."""

    def __init__(self, tank: Tank, count: int, seed: int) -> None:
        params = tank.params.model_copy(update={"max_cycles": 10**9})
        self._worlds = worlds = Worlds(MODEL, params, count, seed=seed, rewarded=False)
        worlds.start(np.arange(count))
        self._look = Program(worlds.memory, plain(REFRESH_CELL_LIST))
        self._tick = Program(worlds.memory, worlds.tick_stages())
        self.bodies = worlds.memory["bodies"]

    def observe(self, visible: Array | bool = True) -> Array:
        """A row for each body. Until the next call, only the `visible` ones are seen or move."""
        self.bodies["alive"] = visible
        self._worlds.memory["stale"] = True
        self._worlds.memory["intact"] = False
        self._look.run()
        return self._worlds.observe(TEAM).reshape(self.bodies.size, -1)

    def step(self, actions: Array) -> None:
        """One tick, with an action for each body."""
        self.bodies["action"][..., :2] = actions.reshape(*self.bodies.shape, 2).clip(-1, 1)
        self._tick.run()


def with_mirror_images(observations: Array, actions: Array, params: Params) -> tuple[Array, Array]:
    """Twice the examples: each also with left and right swapped. The arena's axes are mirrored too,
    so a network can still learn that the animals favour one side or one way round."""
    flip = np.array([1, -1], np.float32)
    signs = np.concatenate([np.resize(flip, field.size) for field in MODEL.fields(TEAM, params)])
    return np.vstack([observations, observations * signs]), np.vstack([actions, actions * flip])


def rounded(value: float, digits: int) -> float:
    """To so many significant `digits`, so that it can be quoted exactly."""
    return float(f"{value:.{digits}g}")


def _outline(
    points: Array, period: float, arena: str | None, least: float
) -> tuple[str, Array, Array]:
    """The arena's shape, its lowest corner, and its sides, which are at `least` so long."""
    if arena not in ((None,) if period else (None, "box", "disc")):
        choices = "left out, since these tracks wrap" if period else "box or disc"
        raise UsageError(f"--arena must be {choices}, not {arena!r}.")
    if period:
        return "periodic", np.zeros(2), np.full(2, period)
    low, sides = points.min(axis=0), np.maximum(np.ptp(points, axis=0), least)
    unit = (points[:: len(points) // _MOST_OUTLINE_POINTS + 1] - low) / sides.max()

    def reach(centre: Array) -> float:
        return float(measures.lengths(unit - centre).max())

    middle = optimize.minimize(reach, sides / sides.max() / 2, method="Nelder-Mead").x
    centre = low + middle * sides.max()
    radius = max(float(measures.lengths(points - centre).max()), least)
    if arena == "disc" or (arena is None and math.pi * radius**2 < sides.prod()):
        return "disc", centre - radius, np.full(2, 2 * radius)
    return "box", low, sides
