"""Refusing strangers. This wraps the whole application, so a new route is guarded too."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HOST = "127.0.0.1"

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' blob: data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    # After an upgrade, the same port must not get the old page's modules.
    "Cache-Control": "no-store",
}


class Access:
    """Lets in requests that have the token or its cookie, and come from the page itself."""

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app, self._token = app, token
        # A browser leaves out the usual port.
        suffixes = [f":{port}", *([""] if port == 80 else [])]
        self._hosts = {name + suffix for name in (HOST, "localhost") for suffix in suffixes}
        # A cookie goes to every port of a host, so two explorers need two names.
        self._cookie = f"jaxmaps-{port}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if self._is_token(request.query_params.get("token")):
                    cookie = f"{self._cookie}={self._token}; HttpOnly; Path=/; SameSite=Strict"
                    headers.append("Set-Cookie", cookie)
            await send(message)

        if (refusal := self._refusal(request)) is None:
            await self._app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            # Before it is accepted, this is the answer 403.
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse(refusal, 403, _HEADERS)(scope, receive, send)

    def _refusal(self, request: HTTPConnection) -> str | None:
        hosts = request.headers.getlist("host")
        if len(hosts) != 1 or hosts[0] not in self._hosts:
            return f"The explorer answers only at {HOST}, on its own port."
        if any(origin != f"http://{hosts[0]}" for origin in request.headers.getlist("origin")):
            return "The explorer answers only its own page."
        offered = request.query_params.get("token"), request.cookies.get(self._cookie)
        if not any(map(self._is_token, offered)):
            return "Open the link that the explorer printed. It has a new one each time it starts."
        return None

    def _is_token(self, text: str | None) -> bool:
        given = (text or "").encode(errors="replace")
        return secrets.compare_digest(given, self._token.encode())
