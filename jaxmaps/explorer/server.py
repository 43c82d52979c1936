"""Starting and stopping the server."""

import contextlib
import errno
import html
import os
import secrets
import socket
import sys
import threading
import time
import webbrowser

import uvicorn

from continuation.curves.varying import Vary
from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.inputs import whole_number
from jaxmaps.explorer.access import HOST, Access
from jaxmaps.explorer.limits import MOST_REQUEST_BYTES
from jaxmaps.explorer.openings import setting_for
from jaxmaps.explorer.routes import application
from jaxmaps.explorer.scene import Setting


class Explorer(contextlib.AbstractContextManager["Explorer"]):
    """A running explorer, as `explore` returns it. Leaving a `with` block stops it."""

    def __init__(self, _setting: Setting, _port: int) -> None:
        listener = _listening(_port)
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        self._url = f"http://{HOST}:{port}/?token={token}"
        config = uvicorn.Config(
            Access(application(_setting), port, token),
            loop="asyncio",
            lifespan="off",
            ws="wsproto",
            # Beyond our own limit, so that a request somewhat too large gets an answer in words.
            ws_max_size=2 * MOST_REQUEST_BYTES,
            ws_per_message_deflate=False,
            # A tab that the browser has put to sleep is still wanted.
            ws_ping_interval=None,
            proxy_headers=False,
            # A log of requests would hold the token, and a notebook has its own logging.
            access_log=False,
            log_config=None,
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([listener],), name="explorer", daemon=True
        )
        self._thread.start()

    @property
    def url(self) -> str:
        """Its link. Whoever has that, on this machine, can use it."""
        return self._url

    def stop(self) -> None:
        """Cancel all work, and free the port."""
        # Until it has started, uvicorn would leave without closing its socket.
        while self._thread.is_alive() and not self._server.started:
            time.sleep(0.01)
        self._server.should_exit = True
        self._thread.join()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<Explorer at {self.url}>" if self._thread.is_alive() else "<Explorer, stopped>"

    def _repr_html_(self) -> str:
        link = f'<a href="{html.escape(self.url)}" target="_blank">Open the explorer</a>'
        return link if self._thread.is_alive() else "The explorer has stopped."


def explore(
    f: MapFunction | None = None,
    x0: State = None,
    params: Params | None = None,
    *,
    vary: Vary = None,
    port: int | None = None,
    browser: bool = True,
    block: bool | None = None,
) -> Explorer:
    """Serve the explorer's page to this machine, print its link, and open it. Driver.

    Args:
        f: The map, a plain function or a `Model`. By default the page opens on the rotifers. A
            model from `parse_map` or `read_map` can be edited there.
        x0: The start: a state, a function of the params dict, or None for the model's own.
        params: The values to begin from. A parameter with none begins at 1.
        vary: One or two parameters for the axes, with their ranges, as for `portrait`.
        port: By default, any that is free.
        browser: Whether to open the link in the usual browser.
        block: Whether to wait for Ctrl-C before returning. By default a script waits, and a
            notebook or a prompt does not.

    Raises:
        OSError: If the port is in use.

    Examples:
        >>> import jaxmaps as jm
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> jm.explore(logistic, 0.3, vary={"r": (2.5, 4)}, browser=False, block=False).stop()
        ... # doctest: +ELLIPSIS
        The explorer is at http://127.0.0.1:...
    """
    explorer = started(setting_for(f, x0, params, vary), port, browser)
    if not _is_interactive() if block is None else block:
        wait_for_interrupt(explorer)
    return explorer


def started(setting: Setting, port: int | None, browser: bool) -> Explorer:
    explorer = Explorer(setting, 0 if port is None else whole_number("port", port, 0, 65535))
    print(f"The explorer is at {explorer.url}", flush=True)
    if browser and _has_screen():
        # Some browsers do not return until they are closed.
        threading.Thread(target=webbrowser.open, args=(explorer.url,), daemon=True).start()
    return explorer


def wait_for_interrupt(explorer: Explorer) -> None:
    with explorer, contextlib.suppress(KeyboardInterrupt):
        print("Ctrl-C stops it.", flush=True)
        while explorer._thread.is_alive():
            time.sleep(0.2)


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        problem = "is in use" if error.errno == errno.EADDRINUSE else "is not open to this user"
        raise OSError(
            f"Port {port} {problem}. Choose another, or give none to get one that is free."
        ) from error


def _is_interactive() -> bool:
    ipython = sys.modules.get("IPython")
    in_shell = ipython is not None and ipython.get_ipython() is not None
    return in_shell or hasattr(sys, "ps1") or bool(sys.flags.interactive)


def _has_screen() -> bool:
    """Without one, Python would start a browser that takes over the terminal."""
    signs = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    return sys.platform != "linux" or any(map(os.environ.get, signs))
