"""The routes: each file of the page, and the socket over which it asks for work."""

import asyncio
import contextlib
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Route, WebSocketRoute
from starlette.websockets import WebSocket, WebSocketDisconnect

from jaxmaps.explorer.limits import MOST_TABS
from jaxmaps.explorer.scene import Setting
from jaxmaps.explorer.tabs import Tab

_PAGE = Path(__file__).with_name("page")
# Windows may have registered .js as plain text, and a browser refuses such a module.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_TRY_AGAIN_LATER = 1013


def application(setting: Setting) -> Starlette:
    tabs: set[Tab] = set()

    async def socket(connection: WebSocket) -> None:
        await connection.accept()
        if len(tabs) >= MOST_TABS:
            await connection.close(_TRY_AGAIN_LATER, f"{MOST_TABS} tabs are open. Close one.")
            return
        loop, replies = asyncio.get_running_loop(), asyncio.Queue[str]()

        def send(text: str) -> None:
            # A job that is compiling can outlast the server.
            with contextlib.suppress(RuntimeError):
                loop.call_soon_threadsafe(replies.put_nowait, text)

        tab = Tab(setting, send)
        tabs.add(tab)
        sending = asyncio.create_task(_send_all(connection, replies))
        try:
            while (message := await connection.receive())["type"] == "websocket.receive":
                tab.receive(message.get("text") or message.get("bytes") or "")
        finally:
            tabs.remove(tab)
            tab.close()
            sending.cancel()

    routes: list[BaseRoute] = [WebSocketRoute("/socket", socket), _file("/", _PAGE / "index.html")]
    # They are read once, so no request's path ever reaches the disk.
    for path in sorted(one for one in _PAGE.rglob("*") if one.suffix in _TYPES):
        routes.append(_file("/" + path.relative_to(_PAGE).as_posix(), path))
    return Starlette(routes=routes)


async def _send_all(connection: WebSocket, replies: asyncio.Queue[str]) -> None:
    with contextlib.suppress(WebSocketDisconnect, RuntimeError):
        while True:
            await connection.send_text(await replies.get())


def _file(address: str, path: Path) -> Route:
    content = path.read_bytes()

    async def respond(_: Request) -> Response:
        return Response(content, media_type=_TYPES[path.suffix])

    return Route(address, respond)
