"""`explain`, on animals whose rule is known."""

import dataclasses
import re

import numpy as np
import pytest

import swarm_agents
import swarm_train
from support import refusal, swarm_json
from swarm_envs import UsageError
from swarm_train.tracks.trajectories import Tracks
from tracks import films
from training import tiny

SMALL_CHASE = {"arena_radius": 40, "max_cycles": 200}
EASY = {"prey_speed": 2, "capture_distance": 3}


@swarm_agents.numpy_rule(interval=5)
def leading(seen):
    """Reads the prey's direction and velocity, and nothing else."""
    return seen["prey_0.direction"] + seen["prey_0.velocity"] * [0, 1]


def between(profile, low, high):
    """[attraction or alignment, distance, bound] at these distances."""
    rows = (profile.distance > low) & (profile.distance < high)
    assert rows.any()
    return profile.intervals[:, rows]


def test_couzins_three_zones_are_found_in_their_places():
    pair = {"n_prey": 2, "n_predators": 0, "dim": 2, "max_cycles": 60, "spacing": 5}
    zones = {"prey.repulsion_radius": 3, "prey.orientation_width": 3}
    found = swarm_train.explain("couzin", "prey", {"prey": "scripted"}, params=pair | zones)
    profile = found.profiles["team-mate"]["scripted"]
    assert np.nanmax(np.abs(found.maps["team-mate"]["scripted"].speeding)) < 1e-3  # it cannot
    assert (between(profile, 1, 2.7)[0] < 0).all()
    attraction, alignment = between(profile, 3.5, 5.5)
    assert np.abs(attraction).max() < 0.3 < alignment.min()
    assert (between(profile, 6.8, 12)[0] > 0).all()
    assert re.search(r"away from it at distances of \S+ to [23]\.\d", found.findings()[-1])
    assert re.search(r"toward it at distances of [67]", found.findings()[-1])


@pytest.fixture(scope="module")
def chasers():
    policies = {"predator": ["direct", leading]}
    return swarm_train.explain("chase", "predator", policies, episodes=20, params=SMALL_CHASE)


def test_only_the_fields_that_a_rule_reads_cost_anything(chasers):
    losses = chasers.senses["leading"]
    changed = {name for name, one in losses.items() if one.interval != (0, 0)}
    assert {"prey_0.velocity"} <= changed <= {"prey_0.velocity", "prey_0.direction"}
    assert chasers.quantities["leading"]["team-mates' positions"].interval == (0, 0)
    assert chasers.quantities["leading"]["prey motion"].interval != (0, 0)


def test_axes_that_point_at_the_prey_do_not_give_it_away():
    """Straight ahead is toward the prey, so this chaser reads no field and yet needs to see it."""

    @swarm_agents.numpy_rule(interval=5)
    def ahead(seen):
        return [1, 0] + 0 * seen["velocity"]

    policies, world = {"predator": ["direct", ahead]}, SMALL_CHASE | EASY
    found = swarm_train.explain("chase", "predator", policies, episodes=6, params=world)
    assert all(one.interval == (0, 0) for one in found.senses["ahead"].values())
    assert found.senses["direct"]["centre"].scrambled is None  # although it turned with the axes
    for losses in found.quantities.values():
        assert losses["prey positions"].loss > 5


def test_a_compiled_rule_loses_nothing_by_what_it_ignores():
    """Hunt's scripted prey ignore the predator, and `evade` does not."""
    policies = {"prey": ["scripted", "evade"]}
    found = swarm_train.explain("hunt", "prey", policies, episodes=10, params={"max_cycles": 40})
    ignoring, evading = (found.senses[name]["predator_0.direction"] for name in found.senses)
    assert ignoring[:2] == (0, (0, 0))
    assert evading.scrambled == "predator positions"
    assert evading.interval[0] > 0
    assert found.findings()[1].startswith("evade loses more than scripted without predator pos")


def test_what_is_seen_late_is_scrambled_too():
    world = SMALL_CHASE | EASY | {"delay": 3}
    found = swarm_train.explain(
        "chase", "predator", {"predator": "direct"}, episodes=6, params=world
    )
    assert found.quantities["direct"]["prey positions"].loss > 5


def test_a_memory_is_kept_and_named(tmp_path):
    path = tiny.random_policy(tmp_path / "a.safetensors", interval=5, recurrent=True)
    world = {"max_cycles": 20}
    found = swarm_train.explain(
        "chase", None, {"predator": {"lstm": path}}, episodes=2, params=world
    )
    assert "lstm has a memory, which it kept" in str(found)
    assert "lstm has too few sightings of a prey for a map" in str(found)
    assert found.as_json()["profiles"]["lstm"]["distance"] == []


def test_the_command_prints_the_promised_keys_and_draws(tmp_path, capsys):
    world = [f"--set={key}={value}" for key, value in SMALL_CHASE.items()]
    command = "explain", "chase", "--policy=predator=direct", "--episodes=4", *world
    found = swarm_json(capsys, *command, "--out", tmp_path)
    assert {"loss", "interval"} <= set(found["senses"]["direct"]["prey_0.distance"])
    profile = found["profiles"]["direct"]
    assert len(profile["distance"]) == len(profile["attraction"]) == len(profile["alignment"]) > 3
    assert len(list(tmp_path.glob("plots/*.svg"))) == 4


def shoal(frames=3000, animals=4):
    """Fish in a round tank. Each turns toward its nearest neighbour, and away from the wall."""
    rng = np.random.default_rng(0)
    place, angle = rng.uniform(-40, 40, animals) * 1j, rng.uniform(0, 6, animals)
    film = []
    for _ in range(frames):
        offsets = place - place[:, None] + np.diag(np.full(animals, 1e6))
        nearest = offsets[range(animals), np.abs(offsets).argmin(axis=1)]
        angle += 0.04 * np.sin(np.angle(nearest) - angle) + rng.normal(0, 0.15, animals)
        angle += 0.5 * np.sin(np.angle(-place) - angle) * (np.abs(place) > 90)
        place = place + 3 * np.exp(1j * angle)
        film.append(np.c_[place.real, place.imag])
    return Tracks(np.array(film), tuple("abcd"), y_up=True)


def sidedness(found):
    """The turn to the left with the neighbour on the left, less that with it on the right."""
    maps = found.maps["team-mate"]["real"]
    turns = np.nan_to_num(maps.turn) * maps.count
    left, right = (turns[:, s].sum() / maps.count[:, s].sum() for s in (slice(5), slice(6, None)))
    return left - right


def test_fish_show_their_attraction_and_none_once_shifted_in_time():
    fish = shoal()
    apart = [fish.positions[n * 500 :][:1500, n] for n in range(fish.animals)]
    real = swarm_train.explain(fish)
    shifted = swarm_train.explain(dataclasses.replace(fish, positions=np.stack(apart, axis=1)))
    assert "accelerating toward it" in real.findings()[0]
    assert "no clear attraction" in shifted.findings()[0]
    assert sidedness(real) > 4 * abs(sidedness(shifted))
    attraction = real.profiles["team-mate"]["real"].attraction
    # Speed times turning rate, of which a fish at constant speed shows only the sideways half.
    assert np.median(attraction) == pytest.approx(3 * 0.04 / 2, rel=0.3)


def test_a_films_left_is_the_animals_left():
    """A video's y points down. These fish keep turning to their left."""
    angle = 0.05 * np.arange(600)[:, None] + [0, 2]
    on_screen = np.dstack([np.cos(angle), -np.sin(angle)]) * 50
    found = swarm_train.explain(Tracks(on_screen, ("a", "b")))
    count = found.maps["team-mate"]["real"].count
    assert count[:, :5].sum() > 0 == count[:, 6:].sum()  # the other is inside the circle


def test_a_thin_cell_has_no_figure(chasers):
    maps = chasers.maps["prey"]["direct"]
    assert ((maps.count > 0) & (maps.count < 30)).any()
    np.testing.assert_array_equal(np.isnan(maps.turn), maps.count < 30)


def test_a_short_film_is_told_how_many_frames_are_enough(tmp_path, capsys):
    film, path = films.wandering(400), tmp_path / "fish.csv"
    films.long_table(film[:100]).to_csv(path, index=False)
    complaint = refusal(capsys, "explain", path, "--out", tmp_path / "a")
    needed = int(re.search(r"it has 100 frames, and needs (\d+)", complaint)[1])
    films.long_table(film[:needed]).to_csv(path, index=False)
    assert list(swarm_json(capsys, "explain", path, "--out", tmp_path / "a")["profiles"]) == [
        "real"
    ]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"env": "chase"}, "Say which team"),
        ({"env": "chase", "team": "prey", "episodes": 1}, "episodes"),
        ({"env": "chase", "team": "prey", "reading": {"fps": 3}}, "--fps is for a film"),
        (
            {"env": "chase", "team": "prey", "policies": {"predator": ["tuned", "direct"]}},
            "one policy",
        ),
        ({"env": Tracks(films.wandering(), tuple("abcd")), "team": "prey"}, "--team is for an env"),
        ({"env": Tracks(films.wandering(animals=1), ("a",))}, "one animal"),
    ],
)
def test_a_mistake_is_refused_by_name(arguments, complaint):
    with pytest.raises(UsageError, match=complaint):
        swarm_train.explain(**arguments)
