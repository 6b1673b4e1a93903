"""The page's widgets: each shows one value, asks for a change, and says why one was refused."""

# Panel's constructors have no types.
# mypy: allow-untyped-calls

import html
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import panel as pn

from swarm_agents.exploring.knobs import Knob, spelt

STYLE = Path(__file__).with_name("page.css").read_text("utf-8")


def styled(*classes: str) -> dict[str, Any]:
    """Arguments for a Panel object that fills its width, and has these classes of page.css."""
    look = {"css_classes": list(classes), "stylesheets": [STYLE]}
    return {"sizing_mode": "stretch_width", "margin": 0, **look}


def tag(name: str, text: str, css_class: str = "") -> str:
    """An HTML element, in which `text` stays text."""
    return f'<{name} class="{css_class}">{html.escape(text)}</{name}>'


def text_pane(markup: str = "") -> pn.pane.HTML:
    return pn.pane.HTML(markup, disable_math=True, **styled("wide"))


class Control:
    """A menu of `choices`, or else a box to type in, with a slider if there are `stops`.

    `read()` gives the value in force. `write(value)` changes it, or raises; an empty box writes
    None. `done()` is called after either. The line below the widgets begins with `about`.
    """

    def __init__(
        self,
        label: str,
        read: Callable[[], Any],
        write: Callable[[Any], str | None],
        done: Callable[[], None],
        about: str = "",
        choices: Sequence[Any] = (),
        stops: Sequence[Any] = (),
    ) -> None:
        self._read = read
        self._write = write
        self._done = done
        self._about = about and tag("p", about.replace("`", ""), "about")
        self._stops = stops
        self._showing = False
        self._choices: Mapping[str, Any] = {spelt(choice): choice for choice in choices}
        look = styled()
        self._box: Any = (
            pn.widgets.Select(label=label, options=list(self._choices), **look)
            if choices
            else pn.widgets.TextInput(label=label, **look)
        )
        self._box.param.watch(self._typed, "value")
        self._slider: Any = None
        if len(stops) > 1:
            look = styled(f"slider-{label.split()[0]}") | {"margin": (0, 12, 4, 4), "align": "end"}
            self._slider = pn.widgets.IntSlider(
                end=len(stops) - 1, show_value=False, tooltips=False, **look
            )
            self._slider.param.watch(lambda event: self._ask(stops[event.new], True), "value")
        self._note = text_pane(self._about)
        self._note.visible = bool(about)  # or it would take a row from a neighbouring control
        self.parts = [part for part in (self._box, self._slider, self._note) if part is not None]
        self._value: Any = object()
        self.refresh()

    @classmethod
    def of(cls, knob: Knob, mark: str, read: Any, write: Any, done: Any) -> "Control":
        """For a parameter, with a `mark` after its name."""
        label = f"{knob.name} {mark}".strip()
        return cls(label, read, write, done, knob.about, knob.choices, knob.stops)

    def refresh(self) -> None:
        """Show the value in force, if something else has changed it."""
        if self._read() != self._value:
            self._show()

    def _show(self, dragged: bool = False) -> None:
        self._value = value = self._read()
        self._showing = True
        try:
            if not self._choices or spelt(value) in self._choices:
                self._box.value = spelt(value)
            # A slider that is written to while it is held would jump back under the finger.
            if self._slider is not None and isinstance(value, int | float) and not dragged:
                self._slider.value = int(np.abs(np.subtract(self._stops, value)).argmin())
        finally:
            self._showing = False

    def _typed(self, event: Any) -> None:
        self._ask(self._choices.get(event.new, event.new.strip() or None))

    def _ask(self, value: Any, dragged: bool = False) -> None:
        if self._showing:
            return
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            try:
                remarks = [self._write(value)]
            except (ValueError, OSError, MemoryError) as error:
                remarks = [f"Refused. {error}"]
        remarks += [str(warning.message) for warning in caught]
        told = "".join(tag("p", remark, "problem") for remark in dict.fromkeys(remarks) if remark)
        self._note.param.update(object=told + self._about, visible=bool(told or self._about))
        self._show(dragged)
        self._done()
