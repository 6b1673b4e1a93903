"""The window, under SDL's driver that shows nothing."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pygame
import pytest

from support import python, refusal, swarm, swarm_json
from swarm_envs.drawing.renderer import Renderer
from swarm_envs.drawing.window import Window, has_display


def key(letter="", scancode=0):
    return pygame.Event(pygame.KEYDOWN, key=0, unicode=letter, scancode=scancode)


@pytest.fixture
def screen(monkeypatch):
    """Put events in `screen.events[n]` to follow picture n. Each picture's frame is kept."""
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    draw = Renderer.draw

    def drawing(renderer, frame, **options):
        drawing.frames.append(frame)
        drawing.shown = set(renderer.overlays.shown)
        return draw(renderer, frame, **options)

    def show(window, picture, fps):
        for event in drawing.events.get(len(drawing.frames) - 1, ()):
            pygame.event.post(event)

    drawing.frames, drawing.events = [], {}
    monkeypatch.setattr(Renderer, "draw", drawing)
    monkeypatch.setattr(Window, "show", show)
    yield drawing
    pygame.display.quit()


def test_pause_step_speed_and_overlays_change_no_result(screen, capsys):
    keys = {1: " ", 3: ".", 5: "++ ", 6: "14", 7: "q"}
    screen.events = {n: [key(letter) for letter in typed] for n, typed in keys.items()}
    watched = swarm_json(capsys, "run", "hunt", "--episodes=2", "--watch")
    assert [frame.tick for frame in screen.frames] == [0, 1, 1, 1, 2, 2, 6, 10]
    assert screen.shown == {"range", "actions"}
    assert watched == swarm_json(capsys, "run", "hunt", "--episodes=2")


@pytest.mark.parametrize("by", ["keys", "mouse"])
def test_play_steers_the_first_animal(by, screen, capsys):
    far_right = pygame.Event(pygame.MOUSEMOTION, pos=(10**5, 300))
    screen.events = {0: [key(scancode=pygame.KSCAN_RIGHT) if by == "keys" else far_right]}
    screen.events[70] = [key("q")]
    assert swarm(capsys, "play", "chase", "--team=prey", "--policy=predator=pretrained")[0] == 0
    np.testing.assert_allclose(screen.frames[-1].velocity[3], [8, 0], atol=0.1)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_it_says_what_to_do(monkeypatch, capsys):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"):
        monkeypatch.delenv(name, raising=False)
    assert "--video" in refusal(capsys, "run", "hunt", "--watch")


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_worker_forked_after_a_window_opened_can_be_terminated(tmp_path):
    program = """
        import multiprocessing, os, signal
        from swarm_envs import chase_v0
        env = chase_v0.parallel_env(render_mode="human")
        env.reset()
        env.render()
        worker = multiprocessing.get_context("fork").Process(
            target=lambda: os.kill(os.getpid(), signal.SIGTERM)
        )
        worker.start()
        worker.join()
        print(worker.exitcode)
    """
    printed = python(program, tmp_path, SDL_VIDEODRIVER="dummy")
    assert int(printed) == -signal.SIGTERM


@pytest.mark.parametrize("restarted", [False, True])
def test_windows_open_again_after_someone_else_shuts_pygame_down(restarted, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    windows = {shade: Window(str(shade)) for shade in (50, 200)}
    for _ in range(3):
        pygame.quit()
        if restarted:
            pygame.display.init()
        for shade, window in windows.items():
            window.show(np.full((8, 8, 3), shade, np.uint8), 1000)
        assert [w._window.get_surface().get_at((0, 0)).r for w in windows.values()] == [50, 200]
    pygame.quit()
    for window in windows.values():
        window.close()


def test_macos_is_not_asked_for_a_window_off_the_main_thread(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setattr(sys, "platform", "darwin")
    with ThreadPoolExecutor(1) as thread:
        assert has_display() and not thread.submit(has_display).result()
    pygame.display.quit()
