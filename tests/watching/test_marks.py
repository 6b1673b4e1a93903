"""Traits and signals, in recordings and in pictures."""

import pickle

import numpy as np
import pandas as pd
import pytest

import swarm_envs
from support import refusal, swarm
from swarm_agents import load_recording, record
from swarm_envs.drawing import palette
from swarm_envs.drawing.marks import Marks
from swarm_envs.errors import UsageError


@pytest.fixture(scope="module")
def marked():
    return swarm_envs.variant(
        "hunt",
        "marked",
        params={"max_cycles": 3, "n_prey": 3, "prey_speed": 0.001},
        start=lambda rng, params: {
            "prey": [[0.2, 0.2], [0.5, 0.2], [0.8, 0.2]],
            "predator": [[0.5, 0.8]],
        },
        traits={"prey": {"Rank": lambda rng, n: np.arange(n), "age": 0}},
        update={"prey": {"age": lambda bodies: bodies.traits["prey"]["age"] + 1}},
        add_actions={"prey": {"call": 1, "song": 2}},
    )


@pytest.fixture(scope="module")
def recording(marked):
    return record(marked, {"prey": lambda seen: np.tile([1, 0, 0.5, 0, -1], (len(seen), 1))})


def test_the_table_has_each_trait_and_signal_of_those_who_have_them(recording):
    columns = ["trait_Rank", "trait_age", "signal_call_0", "signal_song_0", "signal_song_1"]
    assert list(recording.table)[-5:] == columns
    last = recording.table.query("final")[columns].to_numpy()
    np.testing.assert_array_equal(last, [[np.nan] * 5, *([n, 3, 0.5, 0, -1] for n in range(3))])


@pytest.mark.parametrize("kind", ["npz", "csv"])
def test_traits_and_signals_come_back_from_a_file(recording, kind, tmp_path):
    loaded = pickle.loads(pickle.dumps(load_recording(recording.save(tmp_path / f"a.{kind}"))))
    np.testing.assert_equal(dict(loaded.arrays), dict(recording.arrays))
    pd.testing.assert_frame_equal(loaded.table, recording.table)


def test_a_table_that_lost_part_of_a_signal_is_refused(recording, tmp_path):
    recording.table.drop(columns="signal_song_0").to_csv(tmp_path / "a.csv")
    with pytest.raises(UsageError, match="no column named signal_song_0"):
        load_recording(tmp_path / "a.csv")


def picture(marked, actions, **shown):
    """After one tick with these actions for the prey; and the pixel at which each body is."""
    env = swarm_envs.parallel_env(marked, render_mode="rgb_array", **shown)
    env.reset(seed=0)
    env.step({"predator_0": [1, 0]} | {f"prey_{n}": action for n, action in enumerate(actions)})
    drawn, positions = env.render().astype(int), np.vstack(list(env.bodies().positions.values()))
    return drawn, env._screen.renderer.pixels(positions).round().astype(int)


def test_animals_have_the_colour_of_their_trait_and_others_that_of_their_team(marked):
    drawn, pixels = picture(marked, np.zeros((3, 5)), colour_by="Rank")
    wanted = [palette.ORANGE, *palette.along("violet", np.array([0, 0.5, 1]))]
    np.testing.assert_allclose([drawn[row, column] for column, row in pixels], wanted, atol=3)
    assert (drawn[-30:] != picture(marked, np.zeros((3, 5)))[0][-30:]).any()  # the key


@pytest.mark.parametrize(("signal", "sender"), [(None, 1), ("song", 3)])
def test_a_ring_is_drawn_round_the_sender_of_the_signal_that_is_shown(marked, signal, sender):
    silent, pixels = picture(marked, np.zeros((3, 5)), signal=signal)
    loud, _ = picture(marked, [[0, 0, 1, 0, 0], [0] * 5, [0, 0, 0, 0.1, -1]], signal=signal)
    changed = np.argwhere((loud != silent).any(-1))[:, ::-1]
    np.testing.assert_allclose(changed.mean(0), pixels[sender], atol=2)


def test_a_videos_colours_span_the_whole_episode(recording):
    marks = Marks("age")
    marks.preview(recording.episode(0).frames)
    tint = marks.coloured(recording.episode(0).frames[0]).scenery.tint
    assert (tint.label, tint.low, tint.high) == ("age", 0, 3)


def test_a_replay_is_coloured_as_the_run_was(marked, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    swarm(capsys, "run", "marked", "--record=a.npz", "--video=a.gif", "--colour-by=age")
    swarm(capsys, "replay", "a.npz", "--video=b.gif", "--colour-by=age")
    swarm(capsys, "replay", "a.npz", "--video=c.gif")
    live, replayed, plain = ((tmp_path / f"{name}.gif").read_bytes() for name in "abc")
    assert live == replayed != plain
    assert "Did you mean 'age'" in refusal(capsys, "run", "marked", "--watch", "--colour-by=ages")
    assert "Did you mean 'song'" in refusal(
        capsys, "replay", "a.npz", "--video=d.gif", "--signal=sing"
    )
