"""The neighbour search against brute force."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pytest

from swarm_envs import chase_v0
from swarm_envs.engine.params import Space, WorldParams, param
from swarm_envs.engine.program import WORTH_SHARING
from swarm_envs.engine.worlds import Worlds
from swarm_envs.jit import Span, Vec, inlined
from swarm_envs.parts.cell_list import COLUMNS, INDEX
from swarm_envs.parts.lives import kill
from swarm_envs.parts.neighbour_sums import summed_velocity
from swarm_envs.parts.neighbours import Neighbours, nearest, ranked, within
from swarm_envs.parts.noise import in_box
from swarm_envs.parts.world import Body, World

K, SIZE = 5, 10.0


class Params(WorldParams):
    n: int = param(400, "")
    dim: Literal[1, 2, 3] = param(2, "")
    periodic: bool = param(True, "")
    radius: float = param(1.0, "")
    spread: float = param(1.0, "")
    delay: int = param(0, "")

    def population(self):
        return {"predator": 3, "prey": self.n}

    def space(self):
        return Space(self.dim, SIZE, self.periodic, reach=1.0, delay=self.delay, columns=True)


class Searcher(Body):
    count: int
    checksum: int
    summed_count: int
    summed: Vec
    nearest: Annotated[Span[int], K]
    nearest_in_range: Annotated[Span[int], K]
    ranked: Annotated[Span[int], K]
    ranked_count: int


class Crowd(World):
    params: Params
    bodies: Span[Searcher]


@inlined
def start(world: Crowd, scratch: Neighbours):
    """Every seventh is dead, and the first two prey share a spot."""
    p = world.params
    for me in world.bodies:
        me.position = SIZE * (
            p.spread * in_box(me.random, p.dim) - (p.spread - 1) / 2 * in_box(me.random, p.dim)
        )
        me.velocity = in_box(me.random, p.dim)
        if me.index % 7 == 6:
            kill(world, me)
    world.bodies[4].position = world.bodies[3].position


@inlined
def note(indices: Span[int], found: Neighbours):
    """An empty place holds body 0, who is on the other team and so infinitely far."""
    for rank in range(min(K, len(found))):
        indices[rank] = found[rank].index


@inlined
def look(world: Crowd, me: Searcher, scratch: Neighbours) -> Vec:
    for other in within(world, me, 1, world.params.radius, scratch):
        me.count += 1
        me.checksum += other.index**2
    me.summed, me.summed_count = summed_velocity(world, me, 1, world.params.radius, 3, scratch)
    note(me.nearest, nearest(world, me, 1, K, math.inf, scratch))
    note(me.nearest_in_range, nearest(world, me, 1, K, world.params.radius, scratch))
    found = ranked(world, me, 1, K, world.params.radius, scratch)
    note(me.ranked, found)
    me.ranked_count = len(found)
    return me.facing


ROLES = {team: replace(role, fields=lambda _: []) for team, role in chase_v0.MODEL.teams.items()}
MODEL = replace(chase_v0.MODEL, name="crowd", world=Crowd, teams=ROLES, start=start, face=look)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(("periodic", "spread"), [(True, 1), (False, 1), (False, 7), (False, 0.05)])
@pytest.mark.parametrize(
    ("n", "radius"),
    [(2, 4), (3, 2), (3, 5), (4, 4), (20, 3), (400, 0.3), (400, 1), (400, 4.9), (400, 80)],
)
def test_against_brute_force(dim, periodic, spread, n, radius):
    params = Params(n=n, dim=dim, periodic=periodic, radius=radius, spread=spread)
    worlds = Worlds(MODEL, params, 1, 0, rewarded=False)
    worlds.start([0])
    assert bool(worlds.memory["teams"]["n_cells"][0, 1]) == (n > 20)
    bodies = worlds.memory["bodies"][0]
    offsets = bodies["position"][None] - bodies["position"][:, None]
    offsets -= np.float32(periodic * SIZE) * np.round(offsets / SIZE)
    distances = np.linalg.norm(offsets.astype(float), axis=-1)
    distances[:, (bodies["team"] == 0) | ~bodies["alive"]] = np.inf
    np.fill_diagonal(distances, np.inf)
    clear = bodies["alive"] & (np.abs(distances - radius) > 1e-5).all(axis=1)
    assert clear.mean() > 0.8
    np.testing.assert_array_equal(bodies["count"][clear], (distances <= radius).sum(axis=1)[clear])
    np.testing.assert_array_equal(
        bodies["checksum"][clear], ((distances <= radius) @ np.arange(n + 3) ** 2)[clear]
    )
    np.testing.assert_array_equal(bodies["summed_count"][clear], bodies["count"][clear])
    summed = (distances <= radius) @ bodies["velocity"]
    np.testing.assert_allclose(bodies["summed"][clear], summed[clear], atol=1e-3)
    np.testing.assert_array_equal(bodies["ranked_count"][clear], bodies["count"][clear])
    least = np.sort(distances)[clear, :K]
    for search, reach in {"nearest": np.inf, "nearest_in_range": radius, "ranked": radius}.items():
        ours = np.take_along_axis(distances, bodies[search], axis=1)[clear]
        np.testing.assert_allclose(ours, np.where(least <= reach, least, np.inf), atol=1e-5)
    assert (bodies["nearest"][3, 0], bodies["nearest"][4, 0]) == (4, 3)


@pytest.mark.parametrize("threads", ["1", "2", "7"])
@pytest.mark.parametrize(("dim", "spread", "delay"), [(1, 1, 0), (2, 0.05, 2), (3, 7, 0)])
def test_threads_share_the_cell_list_and_file_as_a_stable_sort(
    threads, dim, spread, delay, monkeypatch
):
    monkeypatch.setenv("SWARM_ENVS_THREADS", threads)
    params = Params(n=WORTH_SHARING, dim=dim, periodic=False, spread=spread, delay=delay)
    worlds = Worlds(replace(MODEL, face=None), params, 1, 0, rewarded=False)
    worlds.start([0])
    world = worlds.memory[0]
    prey, bodies = world["teams"][1], world["bodies"][3:]
    living, shape = bodies[bodies["alive"]], prey["shape"][:3].astype(int)
    cells = np.floor(living["position"] * prey["scale"])[:, :3].astype(int) % shape
    numbers = np.ravel_multi_index(cells.T, shape, order="F")
    expected, filed = living[np.argsort(numbers, stable=True)], slice(3, 3 + len(living))
    np.testing.assert_array_equal(living["cell"], numbers)
    assert prey["living"] == len(living) and not world["stale"] and not world["intact"]
    for name in ("index", "position", "velocity"):
        np.testing.assert_array_equal(world["sightings"][name][filed], expected[name])
    columns = world["columns"]["value"].reshape(COLUMNS, -1)[:, filed]
    np.testing.assert_array_equal(columns[INDEX], expected["index"])
    np.testing.assert_array_equal(columns[:dim].T, expected["position"][:, :dim])
    starts = np.searchsorted(np.sort(numbers), np.arange(prey["n_cells"] + 1))
    np.testing.assert_array_equal(world["cells"][: len(starts)], starts)
