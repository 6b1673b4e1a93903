"""`explore`, and the server of `swarm explore`."""

import asyncio
import contextlib
import functools
import importlib.util
import logging
import socket
import threading
import webbrowser
from collections.abc import Callable, Mapping
from typing import Any

from swarm_agents.exploring.session import Session
from swarm_envs.drawing.window import has_display
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model, model_ids
from swarm_envs.errors import UsageError, by_name, whole_number

_LOOPBACK = "127.0.0.1"


def explore(
    env: str | Model = "vicsek",
    policies: Mapping[str, Any] | None = None,
    seed: int = 0,
    *,
    params: Mapping[str, Any] | None = None,
) -> "Explorer":
    """A live page on which to play with a model. A notebook shows it; in a script, call `serve()`.

    Args:
        env: The env that it opens with. Its menu has the others, and any variants made so far.
        policies: `{team: spec}` or `{team: [spec, ...]}`, to offer beside the env's rules and shipped
            policies. A team's first plays at once, and its second in a world beside that one.
        seed: It begins with episode 0 of this seed.
        params: World parameters, and `TEAM.KEY` for a parameter of a team's rule.
    """
    if importlib.util.find_spec("panel") is None:
        raise UsageError(
            "The live page needs panel, which comes with the extra `explore`. In the project's "
            'folder, run: pip install ".[explore]"'
        )
    model = find_model(env)
    listed = {
        team: list(given) if isinstance(given, list | tuple) else [given]
        for team, given in by_name("policies", policies).items()
    }
    first = functools.partial(Session, model, listed, by_name("params", params), seed)
    # A mistake is refused here, and compiling is done before a page waits.
    for world in first().worlds:
        world.advance(1)
    others = {
        name: functools.partial(_plain_session, name, seed)
        for name in model_ids()
        if name != model.id
    }
    return Explorer({model.id: first, **others})


def _plain_session(env: str, seed: int) -> Session:
    return Session(find_model(env), {}, {}, seed)


def _free_port(port: int) -> int:
    """`port` if it can be listened on, or any that can if it is 0."""
    try:
        with socket.create_server((_LOOPBACK, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise UsageError(
            f"Cannot use port {port}: {error.strerror}. Give another, or none."
        ) from None


def _report_unless_closed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    from tornado.websocket import WebSocketClosedError

    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)


class Explorer:
    """Gives each browser tab, and each notebook cell that shows it, a world of its own.

    `sessions` is `{env: what begins a session of it}`, and a page opens with the first.
    """

    def __init__(self, sessions: Mapping[str, Callable[[], Session]]) -> None:
        self._sessions = sessions

    def serve(self, port: int = 0, open_browser: bool = True) -> None:
        """Serve the page to this computer alone until Ctrl+C, and print its address.

        Args:
            port: By default, any that is free.
            open_browser: Also open the page, if there is a screen.
        """
        port = _free_port(whole_number("port", port, 0, 65535))
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(self._serve(port, open_browser and has_display()))

    async def _serve(self, port: int, open_browser: bool) -> None:
        from panel.io.server import get_server

        # A tab that is closed while it plays leaves a frame unsent, which is no fault.
        logging.getLogger("bokeh.server.views.ws").setLevel(logging.ERROR)
        asyncio.get_running_loop().set_exception_handler(_report_unless_closed)
        origins = [f"{host}:{port}" for host in ("localhost", _LOOPBACK)]
        options: Any = {"title": "swarm explore", "location": False}
        get_server(self._view, port, _LOOPBACK, origins, **options).start()
        address = f"http://localhost:{port}/"
        print(f"The page is at {address} (Ctrl+C stops it)", flush=True)
        if open_browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        await asyncio.Event().wait()

    def _view(self) -> Any:
        from swarm_agents.exploring.page import Page

        return Page(self._sessions).view

    def _ipython_display_(self) -> None:
        import panel as pn
        from IPython.display import display

        import swarm_agents.exploring.page  # noqa: F401  (so that its component is loaded too)

        pn.extension(inline=True)  # from the package, not from the network
        display(self._view())  # type: ignore[no-untyped-call]
