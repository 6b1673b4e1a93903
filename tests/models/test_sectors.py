"""Sector vision: placed animals, and the views that they must have."""

import numpy as np
import pytest

import swarm_envs
from support import batch, observed, place, python, random_actions, read, small, still
from swarm_envs import UsageError

EAST, NORTH, FAR = [1, 0], [0, 1], [0.2, 0.8]  # nobody below sees as far as FAR
UNHIDDEN = {"sector_occlusion": False}


# Four sectors: behind right, ahead right, ahead left, behind left. The range is 0.2.
@pytest.mark.parametrize(
    ("me", "facing", "mate", "predator", "params", "prey_seen", "predators_seen"),
    [
        ([0.5, 0.5], EAST, [0.56, 0.58], FAR, {}, [0, 0, 0.5, 0], [0, 0, 0, 0]),
        ([0.5, 0.5], NORTH, [0.56, 0.58], FAR, {}, [0, 0.5, 0, 0], [0, 0, 0, 0]),
        ([0.5, 0.5], EAST, [0.47, 0.46], [0.41, 0.62], {}, [0.75, 0, 0, 0], [0, 0, 0, 0.25]),
        # Across an edge, and a corner.
        ([0.98, 0.5], EAST, [0.04, 0.42], FAR, {}, [0, 0.5, 0, 0], [0, 0, 0, 0]),
        ([0.01, 0.01], EAST, FAR, [0.98, 0.97], {}, [0, 0, 0, 0], [0.75, 0, 0, 0]),
        # The nearer hides the farther, whichever its kind.
        ([0.5, 0.5], EAST, [0.53, 0.54], [0.58, 0.56], {}, [0, 0, 0.75, 0], [0, 0, 0, 0]),
        ([0.5, 0.5], EAST, [0.58, 0.56], [0.53, 0.54], {}, [0, 0, 0, 0], [0, 0, 0.75, 0]),
        ([0.5, 0.5], EAST, [0.58, 0.56], [0.53, 0.54], UNHIDDEN, [0, 0, 0.5, 0], [0, 0, 0.75, 0]),
        # Out of range, and then in a longer one.
        ([0.5, 0.5], EAST, [0.68, 0.26], FAR, {}, [0, 0, 0, 0], [0, 0, 0, 0]),
        ([0.5, 0.5], EAST, [0.68, 0.26], FAR, {"sector_range": 0.4}, [0, 0.25, 0, 0], [0, 0, 0, 0]),
        # A view of 90 degrees holds a bearing of 37, but not one of -53.
        ([0.5, 0.5], EAST, [0.58, 0.56], [0.53, 0.46], {"sector_angle": 90}, [0, 0, 0, 0.5], [0, 0, 0, 0]),
        # On a boundary it is in the next sector anticlockwise. On my own spot it is straight ahead.
        ([0.5, 0.5], EAST, [0.6, 0.5], [0.4, 0.5], {}, [0, 0, 0.5, 0], [0.5, 0, 0, 0]),
        ([0.5, 0.5], [-0.6, -0.8], [0.5, 0.5], FAR, {}, [0, 0, 1, 0], [0, 0, 0, 0]),
    ],
)  # fmt: skip
def test_what_a_prey_sees(me, facing, mate, predator, params, prey_seen, predators_seen):
    worlds = batch("hunt", n_prey=2, sector_vision=4, **params)
    place(worlds, position=[predator, me, mate], facing=facing)
    seen = observed(worlds, "prey")
    np.testing.assert_allclose(seen["vision.prey"], prey_seen, atol=1e-5)
    np.testing.assert_allclose(seen["vision.predator"], predators_seen, atol=1e-5)


def expected_view(worlds, me, count, degrees, sight):
    """[kind, sector], by sorting: each sector shows the first animal that falls in it."""
    period, bodies = float(worlds.memory["period"][0]), worlds.memory["bodies"][0]
    offsets = read(worlds, "position") - read(worlds, "position")[me]
    offsets -= period * np.round(offsets / period) if period else 0
    own = (offsets @ [1, 1j]) / (read(worlds, "facing")[me] @ [1, 1j])
    view = np.zeros((len(worlds.params.population()), count))
    for other in np.argsort(abs(own)):
        sector = int((np.angle(own[other], deg=True) + degrees / 2) // (degrees / count))
        seen = other != me and bodies["alive"][other] and abs(own[other]) < sight
        if seen and 0 <= sector < count and not view[:, sector].any():
            view[bodies["team"][other], sector] = 1 - abs(own[other]) / sight
    return view


# With walls, with a cell list, with one team, and with a passive crowd.
@pytest.mark.parametrize("env", ["chase", "hunt", "vicsek", "moshpit"])
def test_every_team_of_a_flat_env_can_have_it(env):
    params = small(env, n_prey=200) if env == "hunt" else small(env)
    plain, worlds = batch(env, **params), batch(env, sector_vision=7, sector_angle=300, **params)
    for _ in range(10):
        actions = random_actions(worlds, np.random.default_rng(0))
        before, after = plain.step(actions).observations, worlds.step(actions).observations
    np.testing.assert_array_equal(worlds.state(), plain.state())
    for team, bodies in worlds.teams.items():
        size, sight = plain.sizes[team], worlds.params.sector_sight(team)
        np.testing.assert_array_equal(after[team][..., :size], before[team])
        living = np.flatnonzero(worlds.living(team)[0])
        views = [expected_view(worlds, bodies.start + n, 7, 300, sight).ravel() for n in living]
        np.testing.assert_allclose(after[team][0, living, size:], views, atol=1e-5)
    assert np.any(views)


@pytest.mark.parametrize(
    ("env", "team", "sight"),
    [("chase", "prey", 150), ("chase", "predator", 300), ("forage", "prey", 30), ("shepherd", "sheep", 65)],
)  # fmt: skip
def test_by_default_it_reaches_no_farther_than_the_other_senses_see_a_threat(env, team, sight):
    worlds = swarm_envs.make_batch(env, sector_vision=1)
    assert worlds.params.sector_sight(team) == sight


def test_the_dead_are_not_seen():
    worlds = batch("hunt", n_prey=2, respawn=False, sector_vision=4, prey_noise=0, predator_noise=0)
    place(worlds, position=[[0.5, 0.5], [0.51, 0.51], [0.56, 0.58]], facing=EAST)
    worlds.step(still(worlds))
    assert worlds.living("prey").tolist() == [[False, True]]
    nearness = 1 - np.hypot(0.055, 0.08) / 0.2
    np.testing.assert_allclose(
        observed(worlds, "predator")["vision.prey"], [0, 0, nearness, 0], atol=1e-5
    )


def test_the_opponent_straight_ahead_stays_in_one_sector():
    seen = batch("chase", 200, sector_vision=8, sector_occlusion=False).observe("predator")
    assert ((seen[..., -8:] > 0) == (np.arange(8) == 4)).all()


@pytest.mark.parametrize(
    ("teams", "added"),
    [("prey", [0, 10]), ("all", [10, 10]), ("predator+prey", [10, 10]), (["predator"], [10, 0])],
)
def test_only_the_teams_that_are_named_have_it(teams, added):
    plain, worlds = batch("hunt"), batch("hunt", sector_vision=5, sector_teams=teams)
    assert [worlds.sizes[team] - plain.sizes[team] for team in worlds.teams] == added


def test_a_users_own_model_has_it(request):
    program = """
        import swarm_envs
        params = {"n_penguins": 2, "sector_vision": 1, "sector_range": 50}
        worlds = swarm_envs.make_batch("own_model:huddle", seed=0, **params)
        nearness = worlds.reset()["penguin"][0, 0, -1]
        apart = (worlds.state()[0, :2] - worlds.state()[0, 2:4] + 10) % 20 - 10
        print(nearness, 1 - (apart @ apart) ** 0.5 / 50)
    """
    seen, expected = map(float, python(program, request.config.rootpath / "examples").split())
    assert seen == pytest.approx(expected)


@pytest.mark.parametrize(
    ("env", "params", "message"),
    [
        ("ring", {}, "needs a 2D world, and this one is 1D"),
        ("couzin", {}, "needs a 2D world, and this one is 3D"),
        ("chase", {"sector_teams": "pray"}, "Did you mean 'prey'"),
        ("chase", {"sector_teams": ""}, "Unknown team"),
        ("moshpit", {"sector_teams": "passive"}, "Did you mean 'dancer'"),
        ("chase", {"sector_vision": True}, "should be a number"),
        ("chase", {"sector_angle": 361}, "sector_angle"),
    ],
)
def test_what_cannot_be_is_refused(env, params, message):
    with pytest.raises(UsageError, match=message):
        swarm_envs.make_batch(env, **{"sector_vision": 8, **params})


def test_a_variant_can_see_by_sectors_alone():
    dropped = {"prey": [field.name for field in batch("hunt").fields["prey"]]}
    swarm_envs.variant("hunt", "retina", params={"sector_vision": 6}, drop_fields=dropped)
    full = batch("hunt", sector_vision=6, sector_angle=180).observe("prey")
    np.testing.assert_array_equal(
        batch("retina", sector_angle=180).observe("prey"), full[..., -12:]
    )
