import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import swarm_agents
from models import vicsek_oracle as oracle
from reproducing import verdicts
from support import batch, in_world_axes, place, read, unit
from swarm_envs.errors import UsageError
from swarm_envs.vicsek_v0 import MODEL
from swarm_envs.vicsek_v0.rewards import SAMPLE_INTERVAL
from swarm_train.reproduction.claims import vicsek as claims
from swarm_train.reproduction.experiment import Conditions


def placed(positions, headings=None, **params):
    positions = np.array(positions, float)
    n, dim = positions.shape
    worlds = batch("vicsek", n_particles=n, dim=dim, **{"noise": 0, **params})
    headings = unit(np.eye(dim)[[0] * n] if headings is None else headings)
    place(worlds, position=positions, facing=headings, velocity=worlds.params.speed * headings)
    return worlds


def act(worlds, **rule):
    return {"particle": swarm_agents.load("vicsek", "particle", **rule).act(worlds)}


def hold(worlds, action=0):
    shape = worlds.n_worlds, worlds.counts["particle"], worlds.dim
    return worlds.step({"particle": np.broadcast_to(np.float32(action), shape)})


def observed(worlds, name):
    first = 0
    for field in worlds.fields["particle"]:
        if field.name == name:
            return worlds.observe("particle")[0, :, first : first + field.size].astype(float)
        first += field.size
    raise KeyError(name)


def counts(worlds):
    crowding = observed(worlds, "neighbours.crowding")[:, 0]
    return np.round(4 * crowding / (1 - crowding))


def assert_perceives_as_the_oracle(worlds):
    heading = read(worlds, "facing")
    linked = oracle.neighbours(worlds.params, read(worlds, "position"), heading)
    assert_array_equal(counts(worlds), linked.sum(axis=1))
    chosen = in_world_axes(worlds, act(worlds))
    assert_allclose(chosen, oracle.mean_heading(linked, heading), atol=1e-5)


@pytest.mark.parametrize(("n", "size"), [(40, 3.1), (200, 7)])
def test_ticks_follow_eqs_1_to_3(n, size):
    worlds = batch("vicsek", n_particles=n, size=size, noise=0, speed=0.3)
    for _ in range(5):
        x, theta = oracle.tick(
            worlds.params, read(worlds, "position"), np.arctan2(*read(worlds, "facing").T[::-1])
        )
        worlds.step(act(worlds))
        assert_allclose(read(worlds, "position"), x, atol=1e-5)
        assert_allclose(
            read(worlds, "velocity") / 0.3, np.c_[np.cos(theta), np.sin(theta)], atol=1e-4
        )


@pytest.mark.parametrize("walls", [False, True])
@pytest.mark.parametrize("n", [3, 9, 150])
@pytest.mark.parametrize(
    ("neighbourhood", "dim"),
    [(name, dim) for name in ("metric", "topological", "voronoi") for dim in (2, 3)]
    + [("visual", 2)],
)
def test_neighbourhoods_match_brute_force(neighbourhood, dim, n, walls):
    options = {"neighbourhood": neighbourhood, "dim": dim, "walls": walls}
    assert_perceives_as_the_oracle(batch("vicsek", n_particles=n, **options))


@pytest.mark.parametrize(
    ("neighbourhood", "dim"), [("topological", 2), ("voronoi", 2), ("voronoi", 3), ("visual", 2)]
)
def test_a_tight_flock_on_the_corner_of_an_empty_box(neighbourhood, dim):
    rng = np.random.default_rng(0)
    positions, headings = rng.normal(0, 0.4, (90, dim)) % 12, rng.normal(size=(90, dim))
    assert_perceives_as_the_oracle(
        placed(positions, headings, size=12, neighbourhood=neighbourhood)
    )


@pytest.mark.parametrize(
    "options",
    [
        {"blind_angle": 2},
        {"blind_angle": 4, "dim": 3},
        {"blind_angle": 2, "neighbourhood": "voronoi"},
        {"speed_spread": 0.9},
    ],
)
def test_options_that_change_perception(options):
    assert_perceives_as_the_oracle(batch("vicsek", **options))


CIRCLE = 2.5 + np.array([[0, 0], *([np.cos(a), np.sin(a)] for a in np.arange(80) * np.pi / 40)])


@pytest.mark.parametrize(
    ("options", "positions", "seen_by_first"),
    [
        ({}, [[0.1, 0.1], [4.9, 4.9], [2, 2]], 1),
        ({"walls": True}, [[0.1, 0.1], [4.9, 4.9]], 0),
        ({"blind_angle": 1}, [[2, 2], [1.5, 2], [2, 2.5], [2.5, 2]], 2),
        ({"neighbourhood": "visual"}, [[2, 2], [2.3, 2], [2.6, 2]], 1),  # one behind the other
        ({"neighbourhood": "visual"}, [[2, 2], [2.3, 2], [2.6, 2.2]], 2),
        ({"neighbourhood": "visual"}, [[2, 2], [3.1, 2]], 0),  # too small
        ({"neighbourhood": "voronoi", "walls": True}, [[0, 0], [1, 1], [2, 2]], 1),
        ({"neighbourhood": "voronoi"}, [[1, 2], [2, 2], [3, 2], [4, 2]], 2),
        ({"neighbourhood": "voronoi"}, [[1, 1], [2, 1], [2, 1]], 2),
        ({"neighbourhood": "voronoi"}, [[1, 1, 1], [2, 3, 1], [4, 2, 3]] * 40, 119),
        ({"neighbourhood": "voronoi"}, CIRCLE, 80),
        ({"neighbourhood": "voronoi"}, list(np.ndindex(5, 5)), 8),  # corners touch
        ({"neighbourhood": "voronoi"}, [[1, 1]], 0),
        *(
            ({"neighbourhood": name, "blind_angle": 3}, [[1, 1]] * 3, 2)
            for name in ("metric", "topological", "voronoi", "visual")
        ),
    ],
)
def test_placed_neighbours(options, positions, seen_by_first):
    assert counts(placed(positions, **options))[0] == seen_by_first


def one_turn(**params):
    """Headings before and after a tick of going straight."""
    worlds = batch("vicsek", n_particles=4000, size=30, **params)
    before = read(worlds, "facing")
    hold(worlds)
    return before, read(worlds, "facing")


def test_noise_is_uniform_on_half_eta_either_way():
    before, after = (heading @ [1, 1j] for heading in one_turn(noise=3))
    assert stats.kstest(np.angle(after / before), "uniform", (-1.5, 3)).pvalue > 0.01


@pytest.mark.parametrize("noise", [2, 2 * np.pi])
def test_noise_in_3d_is_uniform_on_a_cap(noise):
    before, after = one_turn(noise=noise, dim=3, start="aligned")
    rim = np.cos(noise / 2)
    assert stats.kstest((before * after).sum(axis=1), "uniform", (rim, 1 - rim)).pvalue > 0.01
    assert_allclose(after.mean(axis=0), before[0] * (1 + rim) / 2, atol=0.03)


@pytest.mark.parametrize("length", [0.01, 1])
def test_vectorial_noise_depends_on_local_order_and_not_on_the_actions_length(length):
    worlds = batch("vicsek", n_particles=1000, size=25, noise=1, noise_kind="vectorial")
    before = read(worlds, "facing")
    linked = oracle.neighbours(worlds.params, read(worlds, "position"), before)
    order = np.linalg.norm(oracle.mean_heading(linked, before), axis=1)
    hold(worlds, [length, 0])
    turn = np.angle((read(worlds, "facing") @ [1, 1j]) / (before @ [1, 1j]))
    # By the law of sines, this is the sine of the error's own uniform angle to the new heading.
    sine = (np.sin(turn) * order * 2 * np.pi)[order > 1 / (2 * np.pi)]
    assert 0.99 < np.abs(sine).max() < 1.001
    assert np.mean(sine**2) == pytest.approx(0.5, abs=0.04)


def test_turns_are_limited_and_left_is_left():
    worlds = placed([[1, 1]], max_turn=0.2)
    hold(worlds, [0, 1])
    assert_allclose(read(worlds, "facing"), [[np.cos(0.2), np.sin(0.2)]], atol=1e-6)


def test_delay_shows_others_as_they_were():
    worlds, past = batch("vicsek", delay=3, speed=0.2, noise=2), []
    for _ in range(6):
        past.append((read(worlds, "position"), read(worlds, "facing")))
        (x, heading), (seen_x, seen_heading) = past[-1], past[max(len(past) - 4, 0)]
        linked = oracle.neighbours(worlds.params, x, heading, seen_x)
        expected = oracle.mean_heading(linked, heading, seen_heading)
        assert_allclose(in_world_axes(worlds, act(worlds)), expected, atol=1e-5)
        worlds.step(act(worlds))


def test_walls_reflect_and_are_seen():
    worlds = placed([[4.9, 2.5], [2.5, 0.2]], [[1, 0], [0.6, -0.8]], walls=True, speed=0.5)
    assert_allclose(observed(worlds, "wall"), [[0.9, 0], [0.64, -0.48]], atol=1e-5)
    hold(worlds)
    assert_allclose(read(worlds, "position"), [[4.6, 2.5], [2.8, 0.2]], atol=1e-5)
    assert_allclose(read(worlds, "facing"), [[-1, 0], [0.6, 0.8]], atol=1e-5)


def test_individuals_keep_their_own_speeds():
    worlds = batch("vicsek", n_particles=500, speed=1, speed_spread=0.5)
    speeds = np.linalg.norm(read(worlds, "velocity"), axis=1)
    assert stats.kstest(speeds, "uniform", (0.5, 1)).pvalue > 0.01
    worlds.step(act(worlds))
    assert_allclose(np.linalg.norm(read(worlds, "velocity"), axis=1), speeds, rtol=1e-5)


def test_speed_follows_local_order():
    worlds = batch("vicsek", size=10, speed_exponent=2)
    for _ in range(3):
        heading = read(worlds, "facing")
        linked = oracle.neighbours(worlds.params, read(worlds, "position"), heading)
        order = np.linalg.norm(oracle.mean_heading(linked, heading), axis=1)
        worlds.step(act(worlds))
        speeds = np.linalg.norm(read(worlds, "velocity"), axis=1)
        assert_allclose(speeds, 0.03 * np.maximum(order**2, 0.01), rtol=1e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_pair_potential_matches_the_oracle_and_the_observation_holds_it(dim):
    worlds = batch("vicsek", dim=dim)
    x, heading = read(worlds, "position"), read(worlds, "facing")
    linked = oracle.neighbours(worlds.params, x, heading)
    expected = oracle.mean_heading(linked, heading) + 2 * oracle.springs(
        worlds.params, x, linked, 0.4
    )
    actions = act(worlds, potential=2, spacing=0.4)
    assert_allclose(unit(in_world_axes(worlds, actions)), unit(expected), atol=1e-4)
    springs = observed(worlds, "neighbours.centre") - 0.4 * observed(worlds, "neighbours.direction")
    imitation = observed(worlds, "mean_heading") + 2 * springs
    assert_allclose(unit(actions["particle"][0]), unit(imitation), atol=1e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_pheromone_is_laid_and_evaporates(dim):
    worlds = batch("vicsek", dim=dim, pheromone=True, trail_width=0.5, evaporation=0.1, speed=0.3)
    expected = np.zeros([10] * dim)
    for _ in range(5):
        hold(worlds)
        laid, _ = np.histogramdd(read(worlds, "position")[:, ::-1], 10, [(0, 5)] * dim)
        expected = 0.9 * expected + laid
    assert_allclose(worlds.memory["trails"][0], expected.ravel(), rtol=1e-5)


@pytest.mark.parametrize(
    ("position", "cell", "scent"),
    [
        ([2.2, 2.2], (3, 3), [0, 0.75]),
        ([2.2, 2.2], (3, 0), [0, -0.75]),
        ([4.2, 4.2], (0, 0), [0, 0.75]),  # across the edge
        ([2.2, 2.2], (0, 3), [0, 0]),  # behind
        ([2.2, 2.2, 2.2], (3, 2, 3), [0, 0, 0.75]),
    ],
)
def test_particles_turn_toward_a_trail(position, cell, scent):
    worlds = placed([position], pheromone=True, trail_width=1)
    worlds.memory["trails"][0, np.ravel_multi_index(cell[::-1], [5] * len(cell))] = 3
    assert_allclose(observed(worlds, "scent"), [scent], atol=1e-6)
    assert_allclose(act(worlds)["particle"][0, 0], [1, *scent[1:]], atol=1e-6)


@pytest.mark.parametrize("reward", ["alignment", "cohesion"])
def test_rewards_and_metrics_match_the_oracle(reward):
    ticks = 4 * SAMPLE_INTERVAL
    worlds = batch(
        "vicsek", n_particles=40, reward=reward, speed=0.2, noise=2, max_cycles=ticks + 1
    )
    p, history = worlds.params, []
    linked = oracle.neighbours(p, read(worlds, "position"), read(worlds, "facing"))
    for _ in range(ticks):
        step, before = worlds.step(act(worlds)), linked.sum(axis=1)
        heading = read(worlds, "facing")
        linked = oracle.neighbours(p, read(worlds, "position"), heading)
        agreed, lost = oracle.agreement(linked, heading), linked.sum(axis=1) < before
        earned = agreed if reward == "alignment" else -1.0 * lost
        assert_allclose(step.rewards["particle"][0], earned, atol=1e-5)
        history.append(
            {
                "polarisation": np.linalg.norm(heading.mean(axis=0)),
                "aggregation": linked.sum() / 40 / (39 * np.pi / 25),
                "neighbours": linked.sum() / 40,
                "local_alignment": agreed.mean(),
                "neighbour_loss": lost.mean(),
                "score": earned.mean(),
            }
        )
    late = history[ticks // 2 :]
    for name, value in worlds.metrics().items():
        sampled = late if name == "polarisation" else late[::SAMPLE_INTERVAL]
        assert value[0] == pytest.approx(
            np.mean([tick[name] for tick in sampled]), abs=0.02 if name == "polarisation" else 1e-5
        )


def test_aligning_loses_fewer_neighbours_in_a_match_that_computes_no_rewards():
    params = {"reward": "cohesion", "max_cycles": 200}
    scripted, independent = (
        swarm_agents.play("vicsek", {"particle": rule}, 4, params=params)["score"]
        for rule in ("scripted", "independent")
    )
    assert independent.max() < scripted.min() < 0


@pytest.mark.parametrize(("dim", "n"), [(2, 12_000), (3, 500)])
def test_a_uniform_crowd_has_aggregation_1(dim, n):
    params = {"n_particles": n, "dim": dim, "size": (n / 8) ** (1 / dim), "max_cycles": 1}
    metrics = swarm_agents.play("vicsek", episodes=4, params=params)
    assert metrics["aggregation"].mean() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"neighbourhood": "visual", "dim": 3}, "needs dim=2"),
        ({"speed": 6}, "at most size"),
        ({"pheromone": True, "size": 1000}, "trail_width"),
    ],
)
def test_what_cannot_be_done_exactly_is_refused(params, cause):
    with pytest.raises(UsageError, match=cause):
        batch("vicsek", **params)


def test_claims_fail_without_alignment():
    conditions = Conditions(
        MODEL, settings={"n_particles": 50}, policies={"particle": "independent"}
    )
    assert set(verdicts(claims.ordering, conditions).values()) == {"not reproduced"}


def test_durves_learner_senses_only_the_angle_to_its_neighbours_mean_heading():
    worlds = batch("vicsek", preset="durve", n_particles=4)
    headings = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    place(
        worlds,
        position=[[1, 1], [1.2, 1], [1, 1.2], [4, 4]],
        facing=headings,
        velocity=headings / 2,
    )
    np.testing.assert_allclose(
        worlds.observe("particle")[0, [0, 2, 3], 0], [0.75, -0.75, 0], atol=1e-5
    )
