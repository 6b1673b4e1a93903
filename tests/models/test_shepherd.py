import numpy as np
import pytest

import swarm_agents
from models.shepherd_oracle import dog_step, sheep_step
from reproducing import verdicts
from support import batch, frames, place, read, unit
from swarm_envs import UsageError
from swarm_envs.shepherd_v0 import MODEL
from swarm_train.reproduction.claims import shepherd as claims
from swarm_train.reproduction.experiment import Conditions

QUIET = {"sheep_noise": 0, "dog_noise": 0}


def step(worlds, dog=(0, 0), sheep=(0, 0)):
    actions = {"dog": dog, "sheep": sheep}
    return worlds.step(
        {t: np.broadcast_to(actions[t], (1, n, 2)) for t, n in worlds.counts.items()}
    )


def placed(dogs, sheep, **params):
    """Everyone stands for a tick, so that the world measures the flock. Returns that step too."""
    worlds = batch("shepherd", n_dogs=len(dogs), n_sheep=len(sheep), **{**QUIET, **params})
    place(worlds, position=[*dogs, *sheep])
    return worlds, step(worlds)


def observed(worlds, team):
    ends = np.cumsum([field.size for field in worlds.fields[team]])
    parts = np.split(worlds.observe(team)[0, 0], ends[:-1])
    return {field.name: part for field, part in zip(worlds.fields[team], parts, strict=True)}


@pytest.mark.parametrize(
    ("n_dogs", "n_sheep", "n"), [(1, 1, 1), (1, 20, 19), (2, 20, 7), (1, 90, 60), (1, 90, 3)]
)
def test_world_and_rules_match_the_oracle(n_dogs, n_sheep, n):
    worlds = batch("shepherd", n_dogs=n_dogs, n_sheep=n_sheep, **QUIET)
    policies = {
        "dog": swarm_agents.load("shepherd", "dog"),
        "sheep": swarm_agents.load("shepherd", "sheep", neighbours=n, restlessness=0),
    }
    jobs = set()
    for tick in range(250):
        before, headings = read(worlds, "position"), read(worlds, "heading")[n_dogs:]
        worlds.step({team: policy.act(worlds) for team, policy in policies.items()})
        if tick % 7:
            continue
        dogs, sheep = before[:n_dogs], before[n_dogs:]
        done, steps = zip(*(dog_step(dog, sheep) for dog in dogs), strict=True)
        steps = [*steps, *(sheep_step(i, sheep, h, dogs, n) for i, h in enumerate(headings))]
        np.testing.assert_allclose(read(worlds, "position") - before, steps, atol=2e-3)
        jobs.update(done)
    assert jobs >= ({"drive"} if n_sheep == 1 else {"collect", "drive"} if n > 10 else {"collect"})


def test_the_n_nearest_are_found_among_ties():
    sheep = [[100, 100], *[[100, 110]] * 3, *[[120, 100]] * 40, *[[100, 70]] * 5]
    worlds, _ = placed([[100, 90]], sheep)
    action = swarm_agents.load("shepherd", "sheep", neighbours=5, fear=0).act(worlds)[0, 0]
    np.testing.assert_allclose(unit(action @ frames(worlds)[1]), [0.8, 0.6], atol=1e-5)


def test_sheep_far_from_a_dog_step_once_in_twenty_ticks():
    worlds = batch("shepherd", n_sheep=20_000, size=3000)
    step(worlds, sheep=swarm_agents.load("shepherd", "sheep").act(worlds))
    steps = read(worlds, "velocity")[1:]
    assert np.linalg.norm(steps, axis=1).mean() == pytest.approx(0.05, abs=0.005)
    assert np.linalg.norm(steps.mean(axis=0)) < 0.005


@pytest.mark.parametrize(
    ("length", "dog", "sheep"), [(0, 0, 0), (0.4, 0.6, 0), (0.6, 0.9, 1), (1.4, 1.5, 1)]
)
def test_step_lengths(length, dog, sheep):
    worlds, action = batch("shepherd", n_sheep=1), length * unit([1, 1])
    step(worlds, action, action)
    np.testing.assert_allclose(
        np.linalg.norm(read(worlds, "velocity"), axis=1), [dog, sheep], atol=1e-5
    )


def test_noise_turns_a_step_by_at_most_its_weight():
    worlds = batch("shepherd", n_dogs=200, n_sheep=200, inertia=0, max_urge=2)
    left = frames(worlds)[:, 1]
    step(worlds, (1, 0), (1, 0))
    sines = abs((unit(read(worlds, "velocity")) * left).sum(axis=1))
    np.testing.assert_allclose([sines[:200].max(), sines[200:].max()], [0.3, 0.15], atol=0.003)


@pytest.mark.parametrize(
    ("sheep", "must_gather", "arrived"),
    [
        ([[3, 3], [4, 3]], True, True),
        ([[4, 4], [4, 3]], False, False),
        ([[20, 1], [-18, 1]], False, True),
        ([[20, 1], [-18, 1]], True, False),
    ],
)
def test_success_is_by_the_centre(sheep, must_gather, arrived):
    _, result = placed([[50, 50]], sheep, must_gather=must_gather)
    assert result.terminated[0] == arrived
    assert result.rewards["dog"][0, 0] == pytest.approx(arrived - 0.01)


def test_a_goal_that_reaches_the_sheep_is_refused():
    with pytest.raises(UsageError, match="goal_radius"):
        batch("shepherd", goal_radius=120)


def test_grazing_needs_grass_and_rest_and_gains_from_calm_and_company():
    worlds, result = placed([[0, 0]], [[13, 0], [100, 0], [100, 100], [100, 103], [151, 100]])
    intake = np.array([0.2 / 4, 1 / 4, 2 / 5, 2 / 5, 0])
    np.testing.assert_allclose(result.rewards["sheep"][0], 0.1 * intake, atol=1e-6)
    assert not step(worlds, sheep=(1, 0)).rewards["sheep"].any()
    assert worlds.metrics()["grazed"][0] == pytest.approx(intake.mean())


def test_the_dog_observes_sectors_and_stragglers_in_the_frame_of_the_drive():
    sheep = np.random.default_rng(0).normal(90, 30, (40, 2))
    worlds, _ = placed([[80, 100]], sheep)
    seen, frame, centre = observed(worlds, "dog"), frames(worlds)[0], sheep.mean(axis=0)
    np.testing.assert_allclose(frame[0], -unit(centre), atol=1e-5)
    own = (sheep - [80, 100]) @ frame.T
    sectors = (np.degrees(np.arctan2(own[:, 1], own[:, 0])) % 360 // 45).astype(int)
    distances = np.linalg.norm(own, axis=1)
    squashed = [distances[sectors == s] / (distances[sectors == s] + 32.5) for s in range(8)]
    for name, expected in {
        "share": [len(s) / 40 for s in squashed],
        "nearness": [1 - s.min(initial=1) for s in squashed],
        "depth": [s.max(initial=0) for s in squashed],
    }.items():
        np.testing.assert_allclose(seen[f"sectors.{name}"], expected, atol=1e-5)
    for rank, index in enumerate(np.argsort(-np.linalg.norm(sheep - centre, axis=1))[:3]):
        np.testing.assert_allclose(seen[f"straggler_{rank}.direction"], unit(own[index]), atol=1e-5)


def test_the_scripted_dog_can_be_read_off_its_observation():
    worlds, jobs = batch("shepherd"), set()
    policies = {team: swarm_agents.load("shepherd", team) for team in worlds.teams}
    for _ in range(300):
        seen = observed(worlds, "dog")
        actions = {team: policy.act(worlds) for team, policy in policies.items()}
        job = "collecting" if seen["flock.scattered"] else "driving"
        expected = (1 - seen["close"]) * seen[f"{job}.direction"]
        np.testing.assert_allclose(actions["dog"][0, 0], expected, atol=1e-4)
        jobs.add((job, bool(seen["close"])))
        worlds.step(actions)
    assert jobs >= {("collecting", False), ("driving", False), ("driving", True)}


def test_shaping_pays_the_dog_for_a_tighter_flock_and_a_nearer_one():
    def earned(sheep):
        worlds, _ = placed([[90, 90]], [[100, 110], [100, 90]], shaping=1)
        place(worlds, position=[[90, 90], *sheep])
        return step(worlds).rewards["dog"][0, 0] + 0.01

    assert earned([[100, 105], [100, 95]]) == pytest.approx(2 * 5 / 150, abs=1e-5)
    assert earned([[90, 100], [90, 80]]) == pytest.approx(10 * 2**0.5 / 150, abs=1e-5)


@pytest.mark.parametrize(
    ("experiment", "settings"),
    [
        (claims.whole_flock, {"sheep.fear": 0, "max_cycles": 1500, "n_sheep": 10}),
        (claims.neighbours, {"sheep.neighbours": 1000, "n_sheep": 10}),
        (claims.alternation, {"dog.collects": False, "max_cycles": 400, "sheep.neighbours": 99}),
    ],
)
def test_claims_fail_when_a_rule_is_broken(experiment, settings):
    assert set(verdicts(experiment, Conditions(MODEL, settings=settings)).values()) == {
        "not reproduced"
    }
