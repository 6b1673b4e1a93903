"""Whatever a user's kernel may write is honoured alike on every compiled path."""

import dataclasses
import functools
import hashlib

import numpy as np
import pytest

import swarm_agents
from support import batch, random_actions
from swarm_envs import UsageError, kit
from swarm_envs.engine import program, schedule, worlds
from swarm_envs.jit.structs import fields, marks, span_of
from swarm_envs.kit import Span, Vec, inlined, uniform

pytestmark = pytest.mark.filterwarnings("ignore:.*found no free slot")

SIZE, SIGHT, TICKS = 4.0, 1.5, 12


class Params(kit.WorldParams):
    max_cycles: int = kit.param(TICKS, "ticks", ge=1)

    def population(self):
        return {"a": 3}

    def space(self):
        return kit.Space(dim=2, size=SIZE, periodic=True)


class Slate(kit.Body):
    mark: float


class Board(kit.World):
    params: Params
    bodies: Span[Slate]
    tally: int


@inlined
def start(world, scratch):
    for me in world.bodies:
        me.position = SIZE * kit.in_box(me.random, 2)


@inlined
def write_own(world, me):
    """One of the fields that concern nobody else's kernel, by chance."""
    pick, value = int(10 * uniform(me.random)), kit.direction(me.random, 2)
    if pick == 0:
        me.position = kit.wrapped(world, me.position + value)
    elif pick == 1:
        me.velocity = value
    elif pick == 2:
        me.facing = value
    elif pick == 3:
        me.action = value
    elif pick == 4:
        me.reward += value.x
    elif pick == 5:
        me.potential = value.x
    elif pick == 6:
        me.mark += me.potential + me.action.x
    elif pick == 7:
        me.random.state += 1


@inlined
def write_any(world, me):
    """As `write_own`, and now and then a life or a field of the world."""
    write_own(world, me)
    pick, other = int(300 * uniform(me.random)), world.bodies[int(3 * uniform(world.random))]
    if pick < 2:
        me.alive = False
    elif pick < 4:
        kit.kill(world, other)
    elif pick < 12:
        other.alive = True
    elif pick < 14:
        kit.spawn(world, me)
    elif pick < 40:
        world.stale = pick < 30
    elif pick == 40:
        world.terminated = True
    world.tally += pick


@inlined
def observe(world, me, obs, scratch):
    speed, found = 0.0, kit.within(world, me, 0, SIGHT, scratch)
    for other in found:
        speed += other.velocity.x
    kit.put(obs, len(found) / 4)
    kit.put(obs, speed / 4)


@functools.cache
def model_of(write):
    """Each kernel that may change a body calls `write`."""

    @inlined
    def move(world, me, action: Vec, scratch):
        me.position = kit.wrapped(world, me.position + 0.1 * action)
        write(world, me)

    @inlined
    def settle(world, scratch):
        for me in world.bodies:
            if me.alive:
                write(world, me)

    @inlined
    def face(world, me, scratch) -> Vec:
        write(world, me)
        return me.facing

    @inlined
    def reward(world, me, scratch) -> float:
        write(world, me)
        return me.mark

    def total(memory, params):
        return memory["bodies"]["position"].sum(axis=(1, 2)) + memory["tally"]

    return kit.Model(
        name="scribble",
        summary="",
        world=Board,
        teams={"a": kit.Role(lambda p: [kit.Field("near", 2, "")], observe, "total", "more")},
        metrics=[kit.Metric("total", "", total)],
        scenery=lambda memory, p: kit.Scenery(None, 0.1),
        start=start,
        move=move,
        settle=settle,
        face=face,
        reward=reward,
    )


def history(write, tailored=False):
    """[step, world, number]: all that 35 worlds give out, over two episodes' worth of ticks."""
    played, rng, rows = batch(model_of(write), 35), np.random.default_rng(0), []
    for tick in range(2 * TICKS):
        step = played.step(random_actions(played, rng))
        if tailored and tick == 0:
            played.programs["step"].tailor()
        assert_seen_as_they_are(played.bodies(), step.observations["a"])
        parts = step.final_observations["a"], step.rewards["a"], step.alive["a"], step.terminated
        rows.append(np.hstack([part.reshape(35, -1) for part in (*parts, played.state())]))
    return np.array(rows)


def assert_seen_as_they_are(bodies, seen):
    alive = bodies.alive["a"]
    near = np.linalg.norm(bodies.offsets("a", "a"), axis=3) <= SIGHT
    near &= alive[:, None] & alive[:, :, None] & ~np.eye(3, dtype=bool)
    expected = near.sum(axis=2), (near * bodies.velocities["a"][:, None, :, 0]).sum(axis=2)
    np.testing.assert_allclose(4 * seen, np.stack(expected, axis=2), atol=1e-5)


def digest():
    """For the test of plain `njit`."""
    return hashlib.sha256((history(write_any) + 0).tobytes()).hexdigest()


def test_every_writable_field_is_written():
    writable = {
        name
        for kind in (Slate, Board)
        for name, annotation in fields(kind).items()
        if not (marks(kind, name) or span_of(annotation) or name == "params")
    }
    assert writable <= {*write_own.__code__.co_names, *write_any.__code__.co_names}


@pytest.mark.parametrize("write", [write_own, write_any])
def test_tailored_kernels_honour_them(write):
    generic = history(write)
    np.testing.assert_array_equal(history(write, tailored=True), generic)
    assert generic[..., 9:12].all() == (write is write_own)  # who is alive


@pytest.mark.parametrize("write", [write_own, write_any])
def test_one_world_that_threads_share_honours_them(write, monkeypatch):
    def states():
        one = batch(model_of(write), seed=3)
        return [(one.step({"a": np.ones((1, 3, 2))}).rewards, one.state()) for _ in range(40)]

    expected = states()
    monkeypatch.setattr(program, "thread_count", lambda: 2)
    for module, name in (program, "_WORTH_THREADS"), (program, "WORTH_SHARING"):
        monkeypatch.setattr(module, name, 1)
    monkeypatch.setattr(worlds, "WORTH_SHARING", 1)
    np.testing.assert_equal(states(), expected)
    moving = schedule.schedule(model_of(write)).tick[0]
    assert moving.spread == (write is write_own)


def test_episodes_whose_rewards_nobody_reads_honour_them():
    model, ended = model_of(write_any), {}
    played = swarm_agents.play(model, {"a": lambda seen: np.ones((len(seen), 2))}, 8)
    stepped = batch(model, 8)
    for _ in range(TICKS):
        ended = stepped.step({"a": np.ones((8, 3, 2))}).metrics | ended
    assert played["total"].tolist() == [ended[world]["total"] for world in range(8)]


def writing(line):
    names = {"__name__": "mine", "kit": kit}
    exec(f"@kit.inlined\ndef mine(world, me, obs, scratch):\n    {line}", names)
    return names["mine"]


@pytest.mark.parametrize(
    "line", ["me.alive = False", "kit.kill(world, me)", "kit.spawn(world, me)"]
)
def test_an_observation_or_a_rule_may_change_no_life(line):
    model = model_of(write_own)
    role = dataclasses.replace(model.teams["a"], observe=writing(line))
    with pytest.raises(UsageError, match="mine changes who is alive"):
        batch(dataclasses.replace(model, teams={"a": role}))
    rule = swarm_agents.Rule("mine", "", swarm_agents.RuleState, writing(line))
    with pytest.raises(UsageError, match="mine changes who is alive"):
        swarm_agents.play("chase", {"prey": rule}, 1)


def test_an_observation_that_changes_a_body_is_warned_of():
    model = model_of(write_own)
    role = dataclasses.replace(model.teams["a"], observe=writing("me.mark += 1"))
    with pytest.warns(UserWarning, match="mine changes mark"):
        schedule.observe(dataclasses.replace(model, teams={"a": role}), "a", 2, 2, False, 0)
