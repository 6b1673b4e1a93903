"""Round obstacles in chase, hunt and forage."""

import numpy as np
import pytest

import swarm_agents
import swarm_envs
from support import batch, observed, place, random_actions, still, unit
from swarm_agents.rules import rules_for
from swarm_envs import UsageError
from swarm_envs.engine.registry import find_model

ENVS = ["chase", "hunt", "forage"]
SUDDEN = {"dt": 1, "max_acceleration": 40}
QUIET = {"predator_noise": 0, "prey_noise": 0}


def gaps(worlds, points):
    """From points [..., dim] to the nearest edge of an obstacle, or of an image of one."""
    obstacles, period = worlds.memory["obstacles"][0], float(worlds.memory["period"][0])
    offsets = points[..., None, :].astype(float) - obstacles["centre"][:, : worlds.dim]
    offsets -= period * np.round(offsets / period) if period else 0
    return (np.linalg.norm(offsets, axis=-1) - obstacles["radius"]).min(axis=-1)


def positions(worlds):
    return worlds.memory["bodies"]["position"][..., : worlds.dim].astype(float)


def put_obstacles(worlds, *centres):
    worlds.memory["obstacles"]["centre"][0, :, :2] = centres


def at_the_nearest_obstacle(worlds):
    """Actions that ram it, in 2D."""
    centres = worlds.memory["obstacles"]["centre"][0, :, :2] @ [1, 1j]
    offsets = centres - (positions(worlds) @ [1, 1j])[..., None]
    nearest = np.take_along_axis(offsets, abs(offsets).argmin(-1)[..., None], -1)[..., 0]
    own = nearest / abs(nearest) / (worlds.memory["bodies"]["facing"][..., :2] @ [1, 1j])
    return {team: np.stack([own.real, own.imag], -1)[:, at] for team, at in worlds.teams.items()}


@pytest.mark.parametrize(
    ("env", "params"),
    [
        ("chase", {}),
        ("chase", {"acceleration_noise": 20, "arena_radius": 30, "obstacle_radius": 3}),
        ("chase", {"dim": 3, "arena_radius": 30, "obstacle_radius": 5}),
        # A step is longer than an obstacle is wide.
        ("chase", {"obstacle_radius": 2, "n_obstacles": 100, "prey_speed": 40, **SUDDEN}),
        ("hunt", {}),
        ("hunt", {"predator_noise": 1, "prey_noise": 1, "n_predators": 10}),
        ("hunt", {"obstacle_radius": 0.02, "n_obstacles": 100, "prey_speed": 0.07, "speed_ratio": 1}),
        ("hunt", {"obstacle_radius": 0.3, "n_obstacles": 1, "prey_step": "printed", "idle_step": "printed"}),
        ("hunt", {"dim": 3}),
        ("forage", {}),
        ("forage", {"obstacle_radius": 2, "n_obstacles": 60, "predator_speed": 30, **SUDDEN}),
    ],
)  # fmt: skip
def test_no_part_of_any_step_is_in_an_obstacle(env, params):
    worlds, rng = batch(env, 4, **{"n_obstacles": 6, **params}), np.random.default_rng(0)
    closest, radius = np.inf, worlds.params.obstacle_radius
    for tick in range(200):
        if tick % 20 == 0:
            actions = random_actions(worlds, rng)
        ramming = worlds.dim == 2 and tick >= 60
        before, living = positions(worlds), worlds.memory["bodies"]["alive"].copy()
        step = worlds.step(at_the_nearest_obstacle(worlds) if ramming else actions)
        assert gaps(worlds, positions(worlds)).min() >= 0  # restarts and respawns too
        bodies, going = worlds.memory["bodies"], ~(step.terminated | step.truncated)
        moved = bodies["step"][..., : worlds.dim] if env == "hunt" else positions(worlds) - before
        path = (before + np.linspace(0, 1, 12)[:, None, None, None] * moved)[
            :, living & going[:, None]
        ]
        closest = min(closest, gaps(worlds, path).min(initial=np.inf))
    assert 0 <= closest < 0.01 * radius


def turned_past(position, angle, length, centre, radius):
    """The oracle: a step that would hit the circle is turned to the nearer tangent."""
    offset = complex(*np.subtract(centre, position))
    off, half = np.angle(np.exp(1j * angle) / offset), np.arcsin(radius / abs(offset))
    if abs(off) >= half:
        return angle
    entry = abs(offset) * np.cos(off) - np.sqrt(radius**2 - (abs(offset) * np.sin(off)) ** 2)
    return np.angle(offset) + np.copysign(half, off) if entry < length else angle


@pytest.mark.parametrize(
    ("env", "params", "centre", "speed"),
    [
        ("chase", {"max_acceleration": 1e-6, "dt": 1}, [0, 0], 8),
        ("forage", {"max_acceleration": 1e-6, "dt": 1}, [0, 0], 3),
        ("hunt", {"prey_speed": 0.05, **QUIET}, [0.5, 0.5], 0.05),
        ("hunt", {"prey_speed": 0.05, **QUIET}, [0.09, 0.91], 0.05),  # hit from across the edges
    ],
)
def test_a_collision_follows_the_oracle(env, params, centre, speed):
    worlds = batch(env, n_obstacles=1, n_prey=200, n_predators=int(env == "chase"), **params)
    put_obstacles(worlds, centre)
    rng, radius, first = np.random.default_rng(0), worlds.params.obstacle_radius, env == "chase"
    around, angles = rng.uniform(0, 2 * np.pi, (2, 200))
    starts = centre + (radius + rng.uniform(0.1, 1.2, (200, 1)) * speed) * heading(around)
    period = float(worlds.memory["period"][0])
    bodies = worlds.memory["bodies"][0, int(first) :]
    bodies["position"][:, :2] = starts % period if period else starts
    bodies["velocity"][:, :2], bodies["facing"][:, :2] = speed * heading(angles), heading(angles)
    place(worlds)
    worlds.step(still(worlds))
    turned = np.array([turned_past(*pair, speed, centre, radius) for pair in zip(starts, angles)])
    kept = np.cos(turned - angles)[:, None] if env == "chase" else 1  # only chase loses speed
    assert 20 < (turned != angles).sum() < 100
    np.testing.assert_allclose(
        bodies["velocity"][:, :2], speed * kept * heading(turned), atol=3e-3 * speed
    )


def heading(angles):
    return np.stack([np.cos(angles), np.sin(angles)], -1)


@pytest.mark.parametrize("env", ENVS)
def test_obstacles_are_apart_and_the_same_in_every_episode(env):
    worlds = batch(env, 50, n_obstacles=7)
    centres, radius = worlds.params.obstacle_centres(), worlds.params.obstacle_radius
    np.testing.assert_allclose(
        worlds.memory["obstacles"]["centre"][..., :2] - centres, 0, atol=1e-5
    )
    apart = np.linalg.norm(centres - centres[:, None], axis=-1) + np.diag([np.inf] * 7)
    assert apart.min() >= 3 * radius
    rims = centres[:, None] + 1.49 * radius * heading(np.linspace(0, 2 * np.pi, 50))
    arena = worlds.model.arena_for(worlds.params)
    assert arena.contains(rims).all()
    assert arena.contains(positions(worlds)).all()
    assert not arena.contains(centres + np.array([0.99 * radius, 0])).any()
    assert "outside the obstacles" in arena.description
    params = worlds.model.params
    np.testing.assert_array_equal(params(n_obstacles=3).obstacle_centres(), centres[:3])
    assert not np.isin(params(n_obstacles=7, obstacle_seed=1).obstacle_centres(), centres).any()


def test_a_seed_gives_the_same_obstacles_everywhere():
    centres = find_model("hunt").params(n_obstacles=1).obstacle_centres()
    np.testing.assert_allclose(centres, [[0.604091, 0.325038]], atol=1e-6)


def test_food_and_the_nest_are_clear_of_them():
    worlds = batch("forage", 300, n_obstacles=10, food_radius=25)
    assert gaps(worlds, worlds.memory["items"]["position"][..., :2]).min() > 0
    assert gaps(worlds, worlds.memory["nest"][:, :2]).min() >= 10 + 10


def test_the_nearest_three_in_range_are_observed():
    worlds = batch("hunt", n_prey=1, n_obstacles=4, obstacle_radius=0.05)
    put_obstacles(worlds, [0.5, 0.5], [0.95, 0.7], [0.05, 0.5], [0.95, 0.2])
    place(worlds, position=[[0.3, 0.1], [0.95, 0.5]], facing=[0, 1])
    # Present, forward, left, distance, width. The nearest is across the edge.
    expected = [[1, 0, -1, 0.25, 0.5], [1, 1, 0, 0.75, 0.25], [0, 0, 0, 0, 0]]
    np.testing.assert_allclose(worlds.observe("prey")[0, 0, -15:], np.ravel(expected), atol=1e-5)
    assert not worlds.observe("predator")[0, 0, -15:].any()


@pytest.mark.parametrize("env", ENVS)
def test_every_team_observes_them_unless_asked_not_to(env):
    plain, worlds = batch(env), batch(env, n_obstacles=5, obstacle_seed=3)
    assert batch(env, n_obstacles=5, observe_obstacles="never").fields == plain.fields
    assert batch(env, observe_obstacles="always").fields == worlds.fields != plain.fields
    centre, radius = worlds.params.obstacle_centres()[0], worlds.params.obstacle_radius
    place(worlds, position=centre + np.array([1.25 * radius, 0]))
    for team in worlds.teams:
        assert observed(worlds, team)["obstacle_0.width"] == pytest.approx(0.8)


def ticks_in_contact(env, team, rule, **values):
    worlds, touching = batch(env, 16, n_obstacles=7), 0
    policies = {name: swarm_agents.load(env, name, "scripted") for name in worlds.teams}
    policies[team] = swarm_agents.load(env, team, rule, **values)
    for _ in range(100 if env == "hunt" else 300):
        worlds.step({name: policy.act(worlds) for name, policy in policies.items()})
        gap = gaps(worlds, positions(worlds)[:, worlds.teams[team]])[worlds.living(team)]
        touching += (gap < 0.02 * worlds.params.obstacle_radius).sum()
    return touching


@pytest.mark.parametrize(
    ("env", "team", "rule"),
    [
        (env, team, name)
        for env in ENVS
        for team in ("predator", "prey")
        for name, rule in rules_for(find_model(env), team).items()
        if name == rule.name != "random"
    ],
)
def test_every_documented_rule_steers_round_them(env, team, rule):
    blind = ticks_in_contact(env, team, rule, avoid_obstacles=False)
    assert ticks_in_contact(env, team, rule) < blind / 3


@pytest.mark.parametrize(("prey", "angle"), [([60, 1], 30), ([60, -1], -30), ([20, 0], 0)])
def test_a_chaser_aims_past_an_obstacle_only_if_it_is_in_the_way(prey, angle):
    worlds = batch("chase", n_predators=1, n_obstacles=1)
    put_obstacles(worlds, [37.5, 0])  # with a berth of a quarter, it fills 60 degrees
    place(worlds, position=[[0, 0], prey])
    forward, left = swarm_agents.load("chase", "predator", "direct").act(worlds)[0, 0]
    aim = np.angle(complex(forward, left) * complex(*unit(prey)), deg=True)
    assert aim == pytest.approx(angle, abs=1e-3)


def test_foragers_reach_all_the_food_among_them():
    params = {"n_obstacles": 10, "n_predators": 0, "food_counts": "nest", "pickup_distance": 1}
    assert swarm_agents.play("forage", episodes=50, params=params)["prey_win"].all()


@pytest.mark.parametrize("env", ENVS)
def test_they_are_drawn(env):
    frames = []
    for n_obstacles in (0, 1):
        game = getattr(swarm_envs, f"{env}_v0").parallel_env(
            n_obstacles=n_obstacles, render_mode="rgb_array"
        )
        game.reset(seed=0)
        frames.append(game.render())
    worlds = game.unwrapped.worlds
    half = worlds.model.scenery(worlds.memory[0], worlds.params).view[1]
    share = np.pi * (worlds.params.obstacle_radius / half) ** 2 / 4
    assert 0.7 * share < (frames[0] != frames[1]).any(axis=-1).mean() < 1.5 * share


@pytest.mark.parametrize(
    ("env", "params", "message"),
    [
        ("chase", {"n_obstacles": 100}, r"Only \d+ obstacles of radius 15 fit"),
        ("chase", {"obstacle_radius": 80}, "Only 0 obstacles"),
        ("chase", {"obstacle_radius": 0.01}, "at least 0.3"),
        ("hunt", {"speed_ratio": 20}, "a seventh of size"),
        ("forage", {"nest_radius": 80}, "no room for the nest"),
        ("vicsek", {}, "Unknown parameter 'n_obstacles'"),
    ],
)
def test_what_does_not_fit_is_refused(env, params, message):
    with pytest.raises(UsageError, match=message):
        swarm_envs.make_batch(env, **{"n_obstacles": 3, **params})


@pytest.mark.parametrize("env", ENVS)
def test_placing_an_animal_in_one_is_refused(env):
    game = getattr(swarm_envs, f"{env}_v0").parallel_env(n_obstacles=2)
    params = game.unwrapped.worlds.params
    centre, aside = params.obstacle_centres()[1], np.array([params.obstacle_radius, 0])
    game.reset(seed=0, options={"positions": {"prey_0": centre + 1.01 * aside}})
    with pytest.raises(UsageError, match=r"prey_0 .* outside the obstacles of radius"):
        game.reset(seed=0, options={"positions": {"prey_0": centre + 0.99 * aside}})
