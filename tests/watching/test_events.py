"""`recording.events` and `swarm run --events`."""

import numpy as np
import pandas as pd
import pytest

import swarm_envs
from support import refusal, swarm, swarm_json
from swarm_agents import Recording, load_recording, record
from swarm_agents.playing import evaluation
from swarm_envs.errors import UsageError

BUSY = {"max_cycles": 12, "n_prey": 8, "n_predators": 2, "size": 0.4}
# Worlds in which prey are soon caught: the parameters, how far a captor can be, and the count.
HUNTS = {
    "chase": ({"arena_radius": 12, "n_prey": 3, "prey_speed": 1}, 2, None),
    "couzin": ({"n_prey": 12, "prey_range": 1, "capture_distance": 2}, 3, "eaten"),
    "forage": ({"half_size": 20, "nest_radius": 1, "capture_distance": 5}, 7, None),
    "herd": ({"n_prey": 12, "size": 30, "confusion": False, "walls": False}, 5, None),
    "hunt": (BUSY | {"respawn": False}, 0.05, "eaten"),
    "pack": ({"speed_ratio": 3}, 0.6, None),
    "tank": ({"capture_distance": 200}, 211, "eaten"),
}


@pytest.fixture(scope="module")
def aged():
    """Each prey has a tag of its own, grows older, and dies at the age of 9."""
    return swarm_envs.variant(
        "hunt",
        "aged",
        params=BUSY,
        traits={"prey": {"tag": lambda rng, n: rng.random(n), "age": 0, "kind": 7}},
        update={"prey": {"age": lambda bodies: bodies.traits["prey"]["age"] + 1}},
        remove={"prey": lambda bodies: bodies.traits["prey"]["age"] >= 9},
    )


def by_agent(recording):
    table = recording.table
    agent = table.team.astype(str) + "_" + table.agent.astype(str)
    return table.assign(agent=agent).set_index(["episode", "tick", "agent"])


def rows_of(table, events, who="agent", earlier=0):
    return table.loc[list(zip(events.episode, events.tick - earlier, events[who]))]


@pytest.mark.parametrize("env", HUNTS)
def test_each_loss_is_a_capture_where_the_prey_fell_by_a_predator_in_reach(env):
    params, reach, metric = HUNTS[env]
    recording = record(env, episodes=3, params=params | {"max_cycles": 60})
    events, table = recording.events, by_agent(recording)
    axes = list("xyz"[: recording.about.dim])
    assert list(events)[: 5 + len(axes)] == ["episode", "tick", "kind", "agent", "by", *axes]
    assert set(events.kind) == {"capture"} and events.by.str.startswith("predator_").all()
    first_dead = table[~table.alive].reset_index().drop_duplicates(["episode", "agent"])
    columns = ["episode", "tick", "agent", *axes]
    assert events[columns].to_numpy().tolist() == first_dead[columns].to_numpy().tolist()
    gaps = rows_of(table, events, "by")[axes].to_numpy() - events[axes].to_numpy()
    assert np.linalg.norm(recording.about.info.shortest(gaps), axis=1).max() <= reach
    if metric:
        counts = np.bincount(events.episode, minlength=3)
        np.testing.assert_array_equal(counts, recording.metrics[metric])


def test_a_raid_has_no_captor_and_a_flock_has_no_events():
    raids = {"n_predators": 0, "raids": "random", "raid_start": 0, "confusion": False}
    raided = record("herd", params=raids | {"max_cycles": 8}).events
    assert raided.tick.tolist() == [4, 8] and raided.by.isna().all()
    quiet = record("ring", params={"max_cycles": 2}).events
    assert list(quiet) == ["episode", "tick", "kind", "agent", "by", "x"] and quiet.empty


def test_a_prey_that_respawns_is_caught_with_its_old_traits_and_born_with_new(aged):
    recording = record(aged, episodes=4)
    table = by_agent(recording)
    births, captures, deaths = (rows for _, rows in recording.events.groupby("kind"))
    assert len(births) == len(captures) == recording.metrics["eaten"].sum()
    np.testing.assert_allclose(captures.tag, rows_of(table, captures, earlier=1).trait_tag, 1e-6)
    np.testing.assert_allclose(births.tag, rows_of(table, births).trait_tag, 1e-6)
    np.testing.assert_array_equal(births[["x", "y"]], rows_of(table, births)[["x", "y"]])
    assert (births.x.to_numpy() != captures.x.to_numpy()).all()
    assert set(births.age) == {0} and set(deaths.age) == {9} and deaths.by.isna().all()
    assert set(recording.events.trait_kind) == {7}


def test_events_are_the_same_however_they_are_played_and_kept(aged, tmp_path, monkeypatch, capsys):
    wanted = record(aged, episodes=5, out=tmp_path / "a.npz").events
    pd.testing.assert_frame_equal(load_recording(tmp_path / "a.npz").events, wanted)
    monkeypatch.setattr(evaluation, "_BODIES_AT_ONCE", 20)
    pd.testing.assert_frame_equal(record(aged, episodes=5, every=5).events, wanted)
    command = "run", "aged", "--episodes=5"
    printed = swarm_json(capsys, *command, "--events", tmp_path / "a.csv")
    assert printed == swarm_json(capsys, *command)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a.csv"), wanted, check_dtype=False)


def test_a_recording_that_kept_no_events_says_so(tmp_path):
    saved = record("hunt", params=BUSY).save(tmp_path / "a.csv")
    for recording in load_recording(saved), Recording.from_positions(np.ones((2, 2, 2))):
        with pytest.raises(UsageError, match="holds no events"):
            len(recording.events)


def test_damaged_events_are_refused(tmp_path, capsys):
    path = tmp_path / "a.npz"
    assert swarm(capsys, "run", "hunt", "--record", path)[0] == 0
    with np.load(path) as stored:
        arrays = dict(stored)
    np.savez(path, **arrays | {"event_body": arrays["event_body"] + 100})
    assert "damaged" in refusal(capsys, "replay", path, "--video", tmp_path / "a.gif")
