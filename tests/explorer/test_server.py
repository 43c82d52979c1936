"""The routes, over real sockets: who is let in, and what a faulty request gets."""

import contextlib
import http.client
import json
import socket
import threading
from urllib.parse import urlsplit

import pytest
from starlette.responses import PlainTextResponse
from starlette.routing import Route, WebSocketRoute
from wsproto import ConnectionType, WSConnection, events

import jaxmaps as jm
from jaxmaps.explorer import limits, messages, routes, server
from jaxmaps.explorer.scene import Setting
from jaxmaps.explorer.view import View

ROUTES = routes.application(Setting(View())).routes
FILES = [route.path for route in ROUTES if isinstance(route, Route)]
SOCKETS = [route.path for route in ROUTES if isinstance(route, WebSocketRoute)]
LOGISTIC = "x' = r x (1 - x); r = 3.2 in [2.5, 4]; x = 0.3"
ENDLESS = {
    "equations": LOGISTIC,
    "axes": [{"name": "r", "low": 3.9, "high": 4}],
    "steps": limits.MOST_STEPS,
    "params": {"r": 3.99},
}


class Client:
    def __init__(self, explorer):
        link = urlsplit(explorer.url)
        self.port, self.host, self.query = link.port, link.netloc, f"?{link.query}"
        self.cookie = f"jaxmaps-{self.port}={link.query.removeprefix('token=')}"

    def get(self, path, method="GET", **headers):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port)) as connection:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            return response.status, response.read().decode(), response.headers

    def socket(self, path=None, **headers):
        return Socket(self, path or "/socket" + self.query, headers)

    def strangers(self):
        """A query and headers, for each way of being one."""
        own = {"Cookie": self.cookie}
        yield from (("", {}), ("?token=", {}), ("?token=%C3%A9", {}), (self.query[:-1], {}))
        yield "", {"Cookie": self.cookie[:-1]}
        yield "", {"Cookie": self.cookie.replace(str(self.port), "1", 1)}
        for host in (f"example.org:{self.port}", "127.0.0.1", f"127.0.0.1.example.org:{self.port}"):
            yield self.query, own | {"Host": host}
        for origin in ("http://example.org", "null", "http://127.0.0.1:1", f"https://{self.host}"):
            yield self.query, own | {"Origin": origin}


class Socket(contextlib.AbstractContextManager):
    def __init__(self, client, path, headers):
        self.raw = socket.create_connection(("127.0.0.1", client.port), timeout=120)
        self.protocol = WSConnection(ConnectionType.CLIENT)
        others = [(name, value) for name, value in headers.items() if name != "Host"]
        host = headers.get("Host", client.host)
        self.raw.sendall(self.protocol.send(events.Request(host, path, extra_headers=others)))
        self.events = self._events()
        self.greeting = next(self.events)

    def _events(self):
        while data := self.raw.recv(2**16):
            self.protocol.receive_data(data)
            yield from self.protocol.events()

    def send(self, text):
        self.raw.sendall(self.protocol.send(events.Message(text)))

    def request(self, number, task, view=None, **options):
        request = {"id": number, "task": task, "view": view or {}, "options": options}
        self.send(json.dumps({"type": "request", **request}))

    def reply(self):
        text = ""
        for event in self.events:
            text += event.data
            if event.message_finished:
                return json.loads(text)

    def next_with(self, *keys):
        return next(one for one in iter(self.reply, None) if one.keys() & keys)

    def __exit__(self, *_):
        self.raw.close()


@pytest.fixture(scope="module")
def client():
    with jm.explore(browser=False, block=False) as explorer:
        yield Client(explorer)


def test_the_routes_are_files_and_one_socket():
    assert {"/", "/main.js", "/style.css"} < set(FILES)
    assert len(ROUTES) == len(FILES) + len(SOCKETS) == len(FILES) + 1


def test_every_file_is_served_to_the_token_or_its_cookie(client):
    _, page, headers = client.get("/" + client.query)
    assert "<title>jaxmaps explorer</title>" in page
    assert headers["Set-Cookie"] == f"{client.cookie}; HttpOnly; Path=/; SameSite=Strict"
    for path in FILES:
        status, text, headers = client.get(path, Cookie=client.cookie)
        assert (status, bool(text)) == (200, True)
        assert "default-src 'self'" in headers["Content-Security-Policy"]
        assert not path.endswith(".js") or headers["Content-Type"].startswith("text/javascript")
    assert client.get("/" + client.query, Host=f"localhost:{client.port}")[0] == 200


def test_every_route_refuses_a_stranger(client):
    for query, headers in client.strangers():
        for path in [*FILES, *SOCKETS, "/nothing"]:
            status, text, answered = client.get(path + query, **headers)
            assert (status, answered["Set-Cookie"]) == (403, None), (path, query, headers)
            assert "explorer" in text
        for path in SOCKETS:
            with client.socket(path + query, **headers) as refused:
                assert refused.greeting.status_code == 403, (query, headers)


def test_a_new_route_is_guarded_without_asking(monkeypatch):
    def with_another(setting):
        application = routes.application(setting)
        application.add_route("/new", lambda request: PlainTextResponse("secret"), ["POST"])
        return application

    monkeypatch.setattr(server, "application", with_another)
    with jm.explore(browser=False, block=False) as explorer:
        client = Client(explorer)
        assert client.get("/new", "POST")[0] == 403
        assert client.get("/new" + client.query, "POST")[:2] == (200, "secret")


@pytest.mark.parametrize("path", ["/../server.py", "/%2e%2e/server.py", "//etc/passwd", "/plane"])
def test_no_other_file_is_served(client, path):
    assert client.get(path, Cookie=client.cookie)[0] == 404


def test_it_listens_to_this_machine_alone_and_each_has_its_own_token(client):
    with jm.explore(browser=False, block=False) as explorer:
        other = Client(explorer)
        assert other.get("/" + client.query)[0] == 403
        (listener,) = explorer._server.servers[0].sockets
        assert listener.getsockname() == ("127.0.0.1", other.port)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "malformed"),
        ("{", "malformed"),
        (b"\xff\x00", "malformed"),
        ("[1]", "Expected `object`"),
        ('{"type": "request", "id": "1", "task": "tile"}', r"`$.id`"),
        ('{"type": "request", "id": 1, "task": "../cli"}', "no task '../cli'"),
        ('{"type": "request", "id": 1, "task": "__init__"}', "no task"),
        ('{"type": "request", "id": 1, "task": "tile", "view": ' + "[" * 10**5, "malformed"),
    ],
    ids=range(8),
)
def test_a_malformed_request_gets_a_message_and_the_socket_lives(client, text, words):
    with client.socket() as page:
        page.send(text)
        assert words in page.reply()["error"]["message"]
        page.request(2, "describe", {"equations": LOGISTIC})
        assert page.reply()["part"]["description"]["components"] == ["x"]


@pytest.mark.parametrize(
    ("view", "options", "words"),
    [
        ({"path": "/etc/passwd"}, {}, "unknown field `path`"),
        ({"steps": 10**9}, {}, "<= 1000000 - at `$.steps`"),
        ({"resolution": 10**5}, {}, "`$.resolution`"),
        ({"axes": [{"name": "r", "low": 2, "high": 1}]}, {}, "range of r must rise"),
        ({"axes": [{"name": "r", "low": 0, "high": 1, "log": True}]}, {}, "above zero"),
        ({"axes": [{"name": "q", "low": 0, "high": 1}]}, {}, "no parameter 'q'"),
        ({"params": {"R": 1}}, {}, "no parameter 'R'"),
        ({"start": [1, 2]}, {}, "start has 2 components, and the state has 1"),
        ({"equations": None}, {}, "not started with one"),
        ({"equations": "mine.py:step"}, {}, ". has no meaning here"),
        ({"equations": "x" * 200_001}, {}, "length <= 200000"),
        ({}, {"tiles": 10**6}, "`$.tiles`"),
    ],
    ids=range(12),
)
def test_a_faulty_view_is_named(client, view, options, words):
    with client.socket() as page:
        page.request(7, "tile", ENDLESS | view, **options)
        reply = page.reply()
    assert reply["id"] == 7
    assert words in reply["error"]["message"]


def test_an_oversized_request_is_told_the_limit(client, monkeypatch):
    monkeypatch.setattr(messages, "MOST_REQUEST_BYTES", 10**5)
    with client.socket() as page:
        page.send(" " * (10**5 + 1))
        assert "100,001 bytes, and the limit is 100,000" in page.reply()["error"]["message"]


def test_one_far_too_large_is_not_even_held(monkeypatch):
    monkeypatch.setattr(server, "MOST_REQUEST_BYTES", 1000)
    with jm.explore(browser=False, block=False) as explorer, Client(explorer).socket() as page:
        page.send(" " * 2001)
        closing = next(page.events)
    assert closing.code == 1009
    assert "2000 bytes" in closing.reason


def test_a_tab_too_many_is_told_so():
    with jm.explore(browser=False, block=False) as explorer, contextlib.ExitStack() as stack:
        for _ in range(limits.MOST_TABS + 1):
            page = stack.enter_context(Client(explorer).socket())
        assert next(page.events).reason == "16 tabs are open. Close one."


def workers():
    return [one for one in threading.enumerate() if one.name.startswith("explorer attractor")]


@pytest.mark.slow
def test_work_is_limited_and_cancelled_and_holds_up_no_other_tab(client):
    with client.socket() as busy, client.socket() as other:
        for number in range(limits.MOST_JOBS + 1):
            busy.request(number, "attractor", ENDLESS)
        refusal = busy.next_with("error")
        assert refusal["id"] == limits.MOST_JOBS
        assert "64 unfinished jobs" in refusal["error"]["message"]

        # The same number means another job here.
        other.request(0, "attractor", {"equations": LOGISTIC})
        assert other.next_with("part")["part"]["name"] == "period 2"

        busy.send(json.dumps({"type": "cancel", "id": 63}))
        ends = (one for one in iter(busy.reply, None) if one["id"] == 63)
        assert next(ends) == {"id": 63, "done": False}
    # Closing a tab ends its work, which would otherwise take minutes.
    for thread in workers():
        thread.join(60)
    assert not workers()


def test_a_port_in_use_is_named_and_a_stopped_one_is_free(capsys):
    with jm.explore(browser=False, block=False) as explorer:
        port = Client(explorer).port
        assert capsys.readouterr().out == f"The explorer is at {explorer.url}\n"
        assert explorer.url in explorer._repr_html_()
        with pytest.raises(OSError, match=f"Port {port} is in use"):
            jm.explore(port=port, browser=False, block=False)
    assert repr(explorer) == "<Explorer, stopped>"
    jm.explore(port=port, browser=False, block=False).stop()


def test_the_browser_is_opened_at_the_link(monkeypatch):
    links, called = [], threading.Event()
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(server.webbrowser, "open", lambda url: (links.append(url), called.set()))
    with jm.explore(block=False) as explorer:
        called.wait(60)
    assert links == [explorer.url]
