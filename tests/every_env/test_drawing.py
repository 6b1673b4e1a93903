"""Pictures and recordings, with no display."""

import importlib

import numpy as np
import pytest
from pettingzoo.test.render_test import collect_render_results
from PIL import Image

from support import (
    every_env,
    place,
    read,
    scripted_actions,
    sets,
    settled,
    small,
    swarm,
    swarm_json,
)
from swarm_agents.recording.recording import load_recording
from swarm_envs.drawing import overlays
from swarm_envs.views.pettingzoo_env import parallel_env


@pytest.fixture(autouse=True)
def no_display(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER", "SDL_AUDIODRIVER"):
        monkeypatch.delenv(name, raising=False)


@every_env
def test_pettingzoo_render(env, monkeypatch):
    from pettingzoo.test import render_test

    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    make = importlib.import_module(f"swarm_envs.{env}").env
    render_test(lambda render_mode: make(render_mode=render_mode, **small(env)))
    pictures = collect_render_results(make(render_mode="rgb_array", **small(env)))
    assert {picture.shape for picture in pictures} == {pictures[0].shape}


@every_env
def test_a_frame_shows_an_agent_where_it_is(env):
    pictures = []
    for hidden in (False, True):
        game = parallel_env(env, render_mode="rgb_array", **settled(env))
        game.reset(seed=1)
        game.render()  # so that a camera that follows the group has settled on all of it
        camera, position = game._screen.renderer, read(game.worlds, "position")
        if hidden:
            place(game.worlds, alive=np.arange(len(position)) != len(game.agents) - 1)
        pictures.append(game.render().astype(int))
    column, row = camera.pixels(position[len(game.agents) - 1]).round().astype(int).ravel()
    near = np.abs(pictures[0] - pictures[1])[row - 3 : row + 4, column - 3 : column + 4]
    assert near.max() > 60


@every_env
def test_overlays_draw_something(env):
    game = parallel_env(env, render_mode="rgb_array", **small(env))
    game.reset(seed=0)
    for _ in range(2):
        game.step(scripted_actions(game, "random"))
        plain = game.render()
    game._screen.renderer.overlays.shown = set(overlays.NAMES)
    assert (game.render() != plain).any()


@every_env
@pytest.mark.parametrize("kind", ["npz", "csv"])
def test_a_recording_holds_what_was_played(env, kind, tmp_path, capsys):
    path, command = (
        tmp_path / f"é pisode.{kind}",
        ["run", env, "--episodes=2", *sets(env, max_cycles=5)],
    )
    assert swarm_json(capsys, *command, "--record", path) == swarm_json(capsys, *command)
    game = parallel_env(env, **small(env, max_cycles=5))
    game.reset(seed=0)
    game.reset()
    frames = load_recording(path).episode(1).frames
    for frame in frames:
        np.testing.assert_array_equal(frame.position, read(game.worlds, "position"))
        if game.agents:
            game.step(scripted_actions(game))
    assert [frame.tick for frame in frames] == list(range(6))
    assert swarm(capsys, "replay", path, "--episode=1", "--video", tmp_path / "a.gif")[0] == 0
    assert Image.open(tmp_path / "a.gif").size[0] == 640


@pytest.mark.parametrize("by", ["restore", "reset"])
def test_a_picture_shows_nothing_of_the_episode_before(by):
    def play(game, seed, ticks):
        game.reset(seed=seed)
        for _ in range(ticks):
            game.step(scripted_actions(game))
        return game

    fresh = play(parallel_env("hunt", render_mode="rgb_array"), 1, 6)
    used = play(parallel_env("hunt", render_mode="rgb_array"), 2, 4)
    used.render()
    used.restore(fresh.snapshot()) if by == "restore" else play(used, 1, 6)
    np.testing.assert_array_equal(used.render(), fresh.render())
