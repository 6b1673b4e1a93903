"""`swarm explore`: its worlds, and its page in a browser."""

import importlib.util
import shlex
import socket
import subprocess
import sys

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

import swarm_agents
from support import every_env, refusal, small, swarm_json, wait_for
from swarm_agents.exploring.session import Session
from swarm_agents.policies import files
from swarm_envs import UsageError
from swarm_envs.engine.registry import find_model

pytestmark = pytest.mark.xdist_group("explore")  # they share one server

PATIENCE = 240_000  # milliseconds: an env may have to be compiled
STUDY = """
import swarm_envs

swarm_envs.variant("chase", "measured", metrics={"east": lambda b: b.positions["prey"][:, 0, 0]})
"""


def session_of(env, policies=None, **params):
    return Session(find_model(env), policies or {}, params, 3)


def knob(session, name):
    return next(knob for knob in session.knobs if knob.name == name)


def places(world):
    return world.worlds.memory["bodies"]["position"].copy()


@every_env
def test_a_live_world_plays_the_simulators_episode_across_a_change_that_changes_nothing(env):
    session = session_of(env, **small(env))
    session.worlds[0].advance(3)
    session.choose(0, next(iter(session.offered)), "scripted")
    (world,) = session.worlds
    assert world.tick == 3
    assert world.picture({"range", "zones"}, True).std() > 0
    assert world.sample().keys() == world.results().keys()
    world.advance(17)
    played = swarm_agents.play(env, None, 1, 3, small(env))
    np.testing.assert_equal(world.results(), {name: played[name][0] for name in world.results()})


@every_env
def test_every_number_has_a_slider_whose_stops_are_in_its_range(env):
    for one in session_of(env, **small(env)).knobs:
        if isinstance(one.default, int | float) and not one.choices:
            assert one.default in one.stops and len(one.stops) > 1, one.name
            for limit in one.field.metadata:
                assert getattr(limit, "ge", -np.inf) <= min(one.stops)
                assert getattr(limit, "le", np.inf) >= max(one.stops)


def test_a_change_acts_at_once_unless_it_changes_the_start():
    session = session_of("vicsek")
    session.worlds[0].advance(200)
    before, noise, size = places(session.worlds[0]), knob(session, "noise"), knob(session, "size")
    assert session.worlds[0].sample()["polarisation"] > 0.8
    session.set_param(noise, max(noise.stops))
    (world,) = session.worlds
    assert (world.tick, world.changed_at) == (200, 200) and (places(world) == before).all()
    world.advance(100)
    assert world.sample()["polarisation"] < 0.3
    assert session.restarts(size) and not session.restarts(noise)
    session.set_param(size, "7")
    assert session.worlds[0].tick == 0


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("n_prey", "2.5", "n_prey cannot be"),
        ("dim", 3, "pretrained"),
        ("n_prey", "30000", "at most 20,000 animals"),
    ],
)
def test_a_refused_value_leaves_the_world_as_it_was(name, value, reason):
    session = session_of("hunt", {"predator": ["pretrained"]})
    (world,) = session.worlds
    with pytest.raises(UsageError, match=reason):
        session.set_param(knob(session, name), value)
    assert session.worlds == [world] and not session.setup.params


def test_only_a_policy_that_was_offered_can_be_chosen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "unlisted.py").write_text("def act(seen): return seen[:, :2]")
    with pytest.raises(UsageError, match="unlisted:act"):
        session_of("chase").choose(0, "prey", "unlisted:act")
    assert "unlisted" not in sys.modules


def test_two_worlds_share_a_start_and_the_code_repeats_each(capsys, monkeypatch):
    session = session_of("chase", **{"prey.friction": 0.5})
    session.compare(True)
    session.set_param(knob(session, "arena_radius"), "40")
    assert (places(session.worlds[0]) == places(session.worlds[1])).all()
    monkeypatch.setattr(swarm_agents.Recording, "watch", lambda recording: seen.append(recording))
    seen = []
    for side, world in enumerate(session.worlds):
        world.advance(7)
        session.choose(side, "prey", "scripted")  # a network goes on with the action that it held
        session.worlds[side].advance(3000)
        time = session.worlds[side].results()["time"]
        _, *words, _ = shlex.split(session.command(side))
        assert swarm_json(capsys, *words)["mean"]["time"] == pytest.approx(time)
        exec(session.python(side))
        assert seen[side].metrics["time"][0] == time
        session.start(3)
    assert seen[0].metrics["time"] != seen[1].metrics["time"]


def test_a_click_shows_what_that_animal_observes():
    (world,) = session_of("chase").worlds
    world.picture(set(), False)
    across, down = world.renderer.pixels(places(world)[0, 3:, :2])[0]
    world.click(across / world.renderer.size, down / world.renderer.height)
    agent, fields = world.senses()
    assert agent == "prey_0"
    assert (np.hstack([field[1] for field in fields]) == world.worlds.observe("prey")[0, 0]).all()
    world.click(0, 0)
    assert world.senses() is None


def test_mistakes_are_refused_before_a_page_is_served(capsys, monkeypatch):
    assert "noise" in refusal(capsys, "explore", "--set=nois=1")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Cannot use port" in refusal(capsys, "explore", f"--port={taken.getsockname()[1]}")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert 'pip install ".[explore]"' in refusal(capsys, "explore")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """A variant of chase, with a formula beside a trained network. Yields its process and address."""
    folder = tmp_path_factory.mktemp("explore")
    (folder / "study.py").write_text(STUDY)
    (folder / "mine").mkdir()
    network = files.SHIPPED / "chase_v0" / "predator.safetensors"
    (folder / "mine" / files.BEST).write_bytes(network.read_bytes())
    terms = [files.Term(vector="prey_0.direction")]
    formula = files.Formula(env="chase_v0", team="predator", terms=terms, interval=1)
    (folder / "a&amp;b.json").write_text(formula.text())
    arguments = "study:measured", "--policy=predator=a&amp;b.json,mine", "--no-browser"
    command = [sys.executable, "-m", "swarm_train", "explore", *arguments]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            words = process.stdout.readline().split()
            yield psutil.Process(process.pid), next(w for w in words if w.startswith("http"))
        finally:
            process.terminate()


@pytest.fixture
def new_tab(server, browser):
    """Opens a tab that is paused. It may ask nothing of any other server, and throw no error."""
    _, address = server
    faults = []

    def only_local(route):
        if route.request.url.startswith(address):
            return route.continue_()
        faults.append(route.request.url)
        return route.abort()

    def opened(width):
        tab = context.new_page()
        tab.set_viewport_size({"width": width, "height": 740})
        tab.on("pageerror", faults.append)
        tab.goto(address)
        wait_for_tick(tab, 1)
        press(tab, "Pause")
        return tab

    expect.set_options(timeout=PATIENCE)
    with browser.new_context() as context:
        context.set_default_timeout(PATIENCE)
        context.route("**/*", only_local)
        yield opened
    assert not faults


def press(tab, name):
    tab.get_by_role("button", name=name).click()
    if other := {"Play": "Pause", "Pause": "Play"}.get(name):
        tab.get_by_role("button", name=other).wait_for()


def picture(tab):
    return tab.locator("img[data-tick]").first


def tick(tab):
    return int(picture(tab).get_attribute("data-tick"))


def wait_for_tick(tab, least):
    image = picture(tab).element_handle()
    tab.wait_for_function("([image, least]) => +image.dataset.tick >= least", arg=[image, least])


def test_the_server_listens_on_loopback_alone(server):
    process, _ = server
    listening = [c.laddr.ip for c in process.net_connections() if c.status == psutil.CONN_LISTEN]
    assert listening == ["127.0.0.1"]


def test_on_a_phone_the_users_policies_play_a_variant_and_a_refusal_is_explained(new_tab, server):
    tab = new_tab(360)
    expect(tab.locator("figure b")).to_have_text(
        ["A: a&amp;b.json predator v scripted prey", "B: mine predator v scripted prey"]
    )
    expect(tab.locator(".plots b").last).to_have_text("east")
    expect(tab.locator("pre").first).to_contain_text("swarm run study:measured_v0 --seed 0")
    press(tab, "Reset")
    expect(picture(tab)).to_have_attribute("data-tick", "0")
    press(tab, "Step")
    expect(picture(tab)).to_have_attribute("data-tick", "1")
    press(tab, "Play")
    box = tab.get_by_role("textbox", name="prey_speed")
    box.fill("<i>fast")
    box.press("Enter")
    complaint = tab.locator(".problem", has_text="Refused")
    expect(complaint).to_contain_text("prey_speed cannot be '<i>fast'")
    expect(box).to_have_value("8")
    wait_for_tick(tab, tick(tab) + 2)
    assert 0 < complaint.bounding_box()["y"] - box.bounding_box()["y"] < 60
    expect(picture(tab)).to_be_in_viewport()
    assert tab.evaluate("document.documentElement.scrollWidth") == 360

    tab.close()
    process, _ = server
    wait_for(lambda: process.cpu_percent(0.5) == 0, seconds=60)  # its world has stopped


def test_noise_is_dragged_through_the_transition_and_chasers_are_compared(new_tab):
    other, tab = new_tab(1280), new_tab(1280)
    paused_at = tick(other)
    tab.get_by_role("combobox", name="env").select_option("vicsek_v0")
    handle = tab.locator(".slider-noise").get_by_role("slider")
    order = tab.locator(".plots div", has_text="polarisation").locator("output")
    handle.wait_for()
    press(tab, "Play")
    expect(order).to_contain_text("0.9")
    handle.hover()
    tab.mouse.down()
    tab.mouse.move(1279, handle.bounding_box()["y"], steps=3)
    tab.mouse.up()
    expect(tab.get_by_role("textbox", name="noise", exact=True)).to_have_value("6")
    expect(order).to_contain_text("0.0")
    expect(tab.locator("pre").first).to_contain_text("--set noise=6.0")
    press(tab, "Pause")

    tab.get_by_role("combobox", name="env").select_option("chase_v0")
    tab.get_by_role("combobox", name="prey policy").wait_for()
    tab.get_by_role("combobox", name="worlds side by side").select_option("2")
    expect(tab.locator("figure b")).to_have_text(
        ["A: scripted predator v scripted prey", "B: pretrained predator v scripted prey"]
    )
    for team in ("predator", "prey"):
        a, b = (tab.get_by_role("combobox", name=f"{side}: {team} policy") for side in "AB")
        assert a.bounding_box()["y"] == b.bounding_box()["y"]

    press(other, "Step")
    expect(picture(other)).to_have_attribute("data-tick", str(paused_at + 1))
    expect(other.locator("figure b").last).to_contain_text("mine")
