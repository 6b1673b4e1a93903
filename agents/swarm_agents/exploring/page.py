"""The page of one browser tab or one notebook cell, built with Panel."""

# Panel's constructors have no types.
# mypy: allow-untyped-calls

import base64
import functools
import io
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import panel as pn
import param
from PIL import Image

from swarm_agents.exploring.controls import Control, styled, tag, text_pane
from swarm_agents.exploring.knobs import Knob, rule_knobs
from swarm_agents.exploring.live_world import LiveWorld
from swarm_agents.exploring.readings import SIDES, Plots, senses_table
from swarm_agents.exploring.session import Session
from swarm_agents.recording.player import ticks_a_second
from swarm_envs.drawing import overlays
from swarm_envs.drawing.frame import Array, scenery_of

_SPEEDS = {f"speed ×{2.0**power:g}": 2.0**power for power in range(-3, 8)}
# In seconds:
_LONGEST_GAP = 0.25  # that a frame makes up for, as after the tab was hidden
_BUDGET = 0.02  # for a frame's ticks, so that at any speed the page still answers
_BETWEEN_READINGS = 0.3
_HOLD = 1.5  # on an episode's last moment
_RESTARTS = "↻"
_WORLD_NOTE = (
    f"{_RESTARTS} begins the episode again; the others act at once. Defaults are the paper's values, "
    "but for the departures that the env's page in the manual lists. Lengths are in the world's "
    "own units. Empty a box to undo a change."
)


class Screen(pn.custom.JSComponent):
    _esm = Path(__file__).with_name("screen.js").read_text("utf-8")

    def draw(self, shown: list[dict[str, Any]], playing: bool) -> None:
        self._send_msg({"shown": shown, "playing": playing})


class Markup(pn.custom.JSComponent):
    """HTML that changes often. Panel's own pane would have the whole page laid out each time."""

    text = param.String()

    _esm = """export function render({ model, el }) {
        const write = () => { el.innerHTML = model.text; };
        model.on("text", write);
        write();
    }"""


class Page:
    """Shows the first of `sessions`, which are `{env: what begins a session of it}`."""

    def __init__(self, sessions: Mapping[str, Callable[[], Session]]) -> None:
        self._sessions = sessions
        self._screen = Screen(**styled("stage"))
        self._screen.on_msg(self._receive)
        self._controls = pn.Column(**styled("controls"))
        self._readings = Markup(**styled())
        self._code = Markup(**styled())
        self._playing = True
        self._failure = ""
        self._frame_at = self._read_at = time.perf_counter()
        self._owed = 0.0  # ticks that are due
        self._held = 0.0  # seconds since the episode ended
        self._played = 0  # ticks, in all episodes
        self._tick_cost = _BUDGET
        below = pn.Column(self._readings, self._code, **styled("readings"))
        parts = self._screen, self._transport(), self._controls, below
        self.view = pn.Column(*parts, **styled("page"))
        self._open(next(iter(sessions)))
        self._settle()

    def _transport(self) -> pn.FlexBox:
        self._pause = pn.widgets.Button(label="Pause", color="primary", width=70)
        self._pause.on_click(lambda _: self._play(not self._playing))
        step = pn.widgets.Button(label="Step", on_click=lambda _: self._step())
        reset = pn.widgets.Button(label="Reset", on_click=lambda _: self._reset())
        self._speed = pn.widgets.Select(options=_SPEEDS, value=1.0, width=125)
        self._onward = pn.widgets.Checkbox(label="Go on to the next seed", value=True)
        self._overlays = pn.widgets.CheckBoxGroup(options=list(overlays.NAMES), inline=True)
        self._overlays.param.watch(lambda _: self._show(), "value")
        widgets = self._pause, step, reset, self._speed, self._onward, self._overlays
        for widget in widgets:
            widget.param.update(margin=(0, 8, 6, 0), align="center")
        return pn.FlexBox(*widgets, align_items="center", **styled("transport"))

    def _open(self, env: str) -> None:
        """Lay out everything that belongs to this env."""
        self._session = session = self._sessions[env]()
        self._env = env
        self._played = 0
        self._plots = Plots(session.model.metrics)
        self._fixed = [
            Control("env", lambda: self._env, self._open, self._settle, choices=[*self._sessions]),
            Control(f"seed {_RESTARTS}", lambda: session.setup.seed, self._reseed, self._settle),
            Control(
                f"worlds side by side {_RESTARTS}",
                lambda: len(session.worlds),
                lambda count: session.compare(count == 2),
                self._settle,
                choices=[1, 2],
            ),
        ]
        general = _section(self._fixed, tag("p", f"{session.model.summary}."))
        world = [self._world_control(knob) for knob in session.knobs]
        self._fixed += world
        self._menus = _section([])
        self._rules = pn.Column(**styled())
        self._menu_controls: list[Control] = []
        self._rule_sections: dict[Any, tuple[list[Control], pn.Column]] = {}
        heading = tag("h2", "The world") + tag("p", _WORLD_NOTE, "about")
        self._controls[:] = [general, self._menus, _section(world, heading), self._rules]

    def _world_control(self, knob: Knob) -> Control:
        session = self._session

        def write(value: Any) -> str | None:
            running = session.worlds[0].tick and not any(w.finished for w in session.worlds)
            session.set_param(knob, value)
            if running and not session.worlds[0].tick and not session.restarts(knob):
                return "This value changes the start, so the episode began again."
            return None

        mark = _RESTARTS if session.restarts(knob) else ""
        return Control.of(
            knob, mark, lambda: session.worlds[0].matchup.params[knob.name], write, self._settle
        )

    def _lay_out_players(self) -> None:
        """A menu for each team on each side, and the parameters of the rules that they follow."""
        session = self._session
        seats = [(side, team) for team in session.offered for side in range(len(session.worlds))]
        if len(seats) != len(self._menu_controls):
            self._menu_controls = [self._menu(*seat) for seat in seats]
            self._menus[:] = [part for menu in self._menu_controls for part in menu.parts]
        keys = [(s, t, session.setup.sides[s][t].label, len(session.worlds)) for s, t in seats]
        if keys != list(self._rule_sections):
            known = self._rule_sections
            self._rule_sections = {k: known.get(k) or self._rule_section(*k[:3]) for k in keys}
            self._rules[:] = [view for controls, view in self._rule_sections.values() if controls]

    def _menu(self, side: int, team: str) -> Control:
        session = self._session
        return Control(
            f"{self._prefix(side)}{team} policy",
            lambda: session.setup.sides[side][team].label,
            functools.partial(session.choose, side, team),
            self._settle,
            choices=list(session.offered[team]),
        )

    def _rule_section(self, side: int, team: str, label: str) -> tuple[list[Control], pn.Column]:
        session = self._session

        def read(knob: Knob) -> Any:
            policy: Any = session.worlds[side].matchup.policies[team]
            values = getattr(policy, "values", None) or policy.rule_params()
            return values.get(knob.name, "")  # the parts of a mixed team may disagree

        controls = [
            Control.of(
                knob,
                "",
                functools.partial(read, knob),
                functools.partial(session.set_rule_param, side, team, knob),
                self._settle,
            )
            for knob in rule_knobs(session.worlds[side].matchup.policies[team])
        ]
        return controls, _section(
            controls, tag("h2", f"{self._prefix(side)}{team}'s rule, {label}")
        )

    def _prefix(self, side: int) -> str:
        return f"{SIDES[side]}: " if len(self._session.worlds) > 1 else ""

    def _settle(self) -> None:
        """Bring the whole page up to date, after a change."""
        self._failure = ""
        self._lay_out_players()
        rules = [control for controls, _ in self._rule_sections.values() for control in controls]
        for control in (*self._fixed, *self._menu_controls, *rules):
            control.refresh()
        if not self._session.worlds[0].tick:
            self._held = 0
            self._plots.add(self._played, [{} for _ in self._session.worlds])
        self._code.text = self._repetition()
        if not self._playing:
            self._show()

    def _repetition(self) -> str:
        session = self._session
        markup = tag("h2", "To repeat this")
        for side, world in enumerate(session.worlds):
            markup += tag("p", self._title(side)) * (len(session.worlds) > 1)
            if world.changed_at:
                note = (
                    f"Something was changed at tick {world.changed_at:,}. The code has the new "
                    "values from the start: press Reset to see the episode that it plays."
                )
                markup += tag("p", note, "problem")
            codes = session.command(side), session.python(side)
            markup += "".join(tag("pre", code) for code in codes if code)
        return markup

    def _reseed(self, text: str | None) -> None:
        self._session.start(int(text) if text and text.isdecimal() else text or 0)

    def _reset(self, onward: int = 0) -> None:
        try:
            self._session.start((self._session.setup.seed + onward) % 2**64)
        except (ValueError, OSError) as error:  # a policy's file has gone, say
            self._fail(error)
        else:
            self._settle()

    def _play(self, playing: bool) -> None:
        self._playing = playing
        self._pause.label = "Pause" if playing else "Play"
        self._frame_at = time.perf_counter()
        self._show()

    def _step(self) -> None:
        self._advance(1)
        self._play(False)

    def _fail(self, error: Exception) -> None:
        self._failure = f"Stopped. {error}"
        self._play(False)

    def _receive(self, event: Any) -> None:
        """The screen asks for a frame, or says where it was clicked."""
        worlds = self._session.worlds
        if "at" in event.data and event.data["side"] < len(worlds):
            worlds[event.data["side"]].click(*event.data["at"])
            self._read_at = 0
        elif self._playing:
            self._catch_up()
        self._show()

    def _catch_up(self) -> None:
        """Play the ticks that have come due since the last frame."""
        now = time.perf_counter()
        elapsed = min(now - self._frame_at, _LONGEST_GAP)
        self._frame_at = now
        worlds = self._session.worlds
        if all(world.finished for world in worlds):
            self._held += elapsed
            if self._held > _HOLD:
                self._reset(onward=1) if self._onward.value else self._play(False)
            return
        rate = self._speed.value * ticks_a_second(scenery_of(worlds[0].worlds, 0).dt)
        due, self._owed = divmod(self._owed + rate * elapsed, 1)
        if ticks := int(min(due, 1 + _BUDGET / self._tick_cost)):
            self._advance(ticks)
            self._tick_cost = (time.perf_counter() - now) / ticks

    def _advance(self, ticks: int) -> None:
        worlds = self._session.worlds
        before = max(world.tick for world in worlds)
        try:
            for world in worlds:
                world.advance(ticks)
        except Exception as error:  # in a user's policy or variant
            self._fail(error)
        self._played += max(world.tick for world in worlds) - before

    def _show(self) -> None:
        worlds = self._session.worlds
        shown = [
            {
                "title": self._title(side),
                "picture": _uri(world.picture(set(self._overlays.value), self._playing)),
                "tick": world.tick,
                "caption": self._failure or _outcome(world),
            }
            for side, world in enumerate(worlds)
        ]
        self._screen.draw(shown, self._playing)
        if not self._playing or time.perf_counter() > self._read_at + _BETWEEN_READINGS:
            self._read_at = time.perf_counter()
            self._plots.add(self._played, [world.sample() for world in worlds])
            self._readings.text = self._plots.markup() + senses_table(worlds)

    def _title(self, side: int) -> str:
        players = self._session.setup.sides[side]
        return self._prefix(side) + " v ".join(f"{p.label} {team}" for team, p in players.items())


def _section(controls: list[Control], heading: str = "") -> pn.Column:
    parts = [part for control in controls for part in control.parts]
    return pn.Column(*[text_pane(heading)] * bool(heading), *parts, **styled("knobs"))


def _outcome(world: LiveWorld) -> str:
    if not world.finished:
        return ""
    figures = ", ".join(f"{name} {value:.4g}" for name, value in world.results().items())
    return f"Ended{', after changes on the way' if world.changed_at else ''}: {figures}"


def _uri(picture: Array) -> str:
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "jpeg", quality=88, subsampling=0)
    return f"data:image/jpeg;base64,{base64.b64encode(file.getvalue()).decode()}"
