"""An installed `jaxmaps explore` serves every file of the page, and answers over its socket."""

import json
import socket
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import SplitResult, urlsplit

from wsproto import ConnectionType, WSConnection, events


def check_files(link: SplitResult, page: Path) -> None:
    for path in (one for one in page.rglob("*") if one.is_file()):
        connection = HTTPConnection(link.netloc, timeout=120)
        connection.request("GET", f"/{path.relative_to(page).as_posix()}?{link.query}")
        assert connection.getresponse().read() == path.read_bytes(), path
        connection.close()


def check_tile(link: SplitResult) -> None:
    view = {"equations": "x' = r x; r = 0.5; x = 1", "axes": [{"name": "r", "low": 0, "high": 1}]}
    request = json.dumps({"type": "request", "id": 1, "task": "tile", "view": view})
    protocol, replies = WSConnection(ConnectionType.CLIENT), ""
    with socket.create_connection((link.hostname, link.port), timeout=120) as raw:
        raw.sendall(protocol.send(events.Request(link.netloc, f"/socket?{link.query}")))
        while '"done"' not in replies and '"error"' not in replies:
            protocol.receive_data(raw.recv(2**16) or None)
            for event in protocol.events():
                if isinstance(event, events.AcceptConnection):
                    raw.sendall(protocol.send(events.Message(request)))
                else:
                    replies += event.data
    assert '"samples"' in replies, replies


command = [Path(sys.executable).with_name("jaxmaps"), "explore", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        printed = urlsplit(server.stdout.readline().split()[-1])
        check_files(printed, Path(sys.argv[1]))
        check_tile(printed)
    finally:
        server.kill()
