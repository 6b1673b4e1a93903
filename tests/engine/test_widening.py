"""Eight worlds at once give what one at a time gives, to the bit, or leave everything as it was."""

import math
from typing import Annotated

import numpy as np
import pytest

from support import batch
from swarm_envs.engine.layout import shape_of
from swarm_envs.jit import Int64, Span, Struct, Vec, compiler, cross, dot, inlined, norm, unit
from swarm_envs.jit.access import at
from swarm_envs.jit.fenced import driver
from swarm_envs.jit.fenced.widening import widened
from swarm_envs.jit.functions import outlined
from swarm_envs.jit.instructions import clear, eight_at_once
from swarm_envs.jit.kernel import Kernel
from swarm_envs.jit.structs import address, stored
from swarm_envs.jit.vector import floor, select
from swarm_envs.parts.steering import capped


class Cell(Struct):
    a: Vec
    b: Vec
    x: float
    n: int
    off: bool
    on: bool
    wide: Int64
    spare: Annotated[Span[float], 6]


class Row(Struct):
    vector: Vec
    number: float


@inlined
def arithmetic(it: Cell, row: int) -> None:
    it.a = capped(cross(it.a, it.b), 0.7) + select(it.x > 0, floor(it.b), -unit(it.a))
    it.x = min(abs(it.x) / 3 + 0.1, math.sqrt(norm(it.b))) * it.n
    it.n = max(it.n * 3 - 1, 0) + (it.x > 1)


@inlined
def branches(it: Cell, row: int) -> None:
    clear(row, 20)
    if it.on:
        it.b = it.b * math.sin(it.x)
        if dot(it.a, it.b) > 0:
            at(Row, row).number = math.exp(it.x)
            return
    elif it.x < 0:
        at(Row, row).vector = it.a / it.x
    it.x += it.b.y


@inlined
def rare_loop(it: Cell, row: int) -> None:
    it.a += it.b
    while 2 < it.x < 1e6:
        it.x = math.sqrt(it.x)


@inlined
def rare_error(it: Cell, row: int) -> None:
    it.a += it.b
    if it.x > 2:
        raise ValueError("Too large.")


@inlined
def rare_index_and_byte(it: Cell, row: int) -> None:
    it.a += it.b
    if it.x > 2:
        it.spare[it.n & 3] = it.x
    elif it.x < -2:
        it.off, it.wide = True, it.wide + 1


def kernels(work):
    @outlined
    def one_world(address: int, data: int) -> None:
        work(at(Cell, address), data)

    def run(cells, rows, stride, wide):
        if wide:
            return eight_at_once(cells, rows, stride, 20)
        for n in range(8):
            one_world(cells + n * stride, rows + n * 20)
        return True

    return Kernel(run, "a test", unroll=True).call


@pytest.mark.parametrize("work", [arithmetic, branches, rare_loop, rare_error, rare_index_and_byte])
def test_widened_code_agrees_or_touches_nothing(work):
    run, rng, outcomes = kernels(work), np.random.default_rng(0), set()
    values = np.append(rng.normal(size=200), [0.0, -0.0, np.inf, 1e-40] * 2)
    for _ in range(200):
        cells, rows = np.zeros(8, stored(Cell)), rng.random((8, 5), np.float32)
        cells["a"][:, :3], cells["b"][:, :3] = rng.choice(values, (2, 8, 3))
        cells["x"], cells["n"] = rng.choice(values, 8), rng.integers(-3, 4, 8)
        cells["on"] = rng.random(8) < 0.5
        before, rare = (cells.view(np.uint8).copy(), rows.copy()), (abs(cells["x"]) > 2).any()
        done = run(address(cells), address(rows), cells.itemsize, 1)
        outcomes.add(done)
        assert done or rare
        if done:
            run(*map(address, before), cells.itemsize, 0)
        for ours, expected in zip((cells, rows), before):
            words = [
                np.where(np.isnan(w := side.view(np.float32)), 0, w) for side in (ours, expected)
            ]
            assert words[0].tobytes() == words[1].tobytes()
            np.testing.assert_array_equal(ours.view(np.float32), expected.view(np.float32))
    assert outcomes == ({True, False} if "rare" in work.__name__ else {True})


def test_it_never_reaches_past_a_world():
    cells, rows = np.ones(8, stored(Cell)), np.zeros((8, 5), np.float32)
    assert not kernels(arithmetic)(address(cells), address(rows), 32, 1)
    assert (cells["a"] == 1).all()


def test_chase_moves_faces_and_observes_eight_worlds_at_once(monkeypatch):
    sizes = []

    def spy(source, name):
        sizes.append((wide := widened(source, name)).count("<8 x float>"))
        return wide

    worlds = batch("chase", 8)
    phases = [phase for phase, _ in worlds.make_stepper()[0]._stages if phase.spread]
    monkeypatch.setattr(driver, "widened", spy)
    for phase in phases:
        kernel = phase.tailored(shape_of(worlds.memory))
        compiler.compile_kernel(kernel._function, "test", kernel.reach, unroll=True)
    assert len(sizes) == 4 and min(sizes) > 100
