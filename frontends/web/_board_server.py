"""The HTTP side of `kosumi play`: one page, the game's state, and the person's actions."""

import json
import socketserver
import sys
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qs

from pydantic import StrictInt

from kosumi.configs._model import Section, validate
from kosumi.frontends.web._live_game import Setup, Table
from kosumi.frontends.web._shown import page
from kosumi.support._errors import KosumiError

MAX_BODY_BYTES = 1024
_PATIENCE = 20.0  # seconds that a request for the state waits for a change
_LOCAL_NAMES = ("127.0.0.1", "localhost")
_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; "
    "img-src data:; connect-src 'self'; frame-ancestors 'none'"
)


class _Point(Section):
    action: StrictInt


_ACTIONS: dict[str, Callable[[Table, Any], None]] = {
    "/new": lambda table, body: table.new_game(validate(Setup, body, "new game")),
    "/play": lambda table, body: table.play(validate(_Point, body, "move").action),
    "/toggle": lambda table, body: table.toggle(validate(_Point, body, "stone").action),
    "/undo": lambda table, _: table.undo(),
    "/resign": lambda table, _: table.resign(),
    "/hint": lambda table, _: table.ask("hint"),
    "/count": lambda table, _: table.ask("count"),
}


class BoardServer(ThreadingHTTPServer):
    """Listens on loopback only. Port 0 takes any that is free."""

    def __init__(self, table: Table, port: int) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise KosumiError(f"cannot listen on port {port}: {error.strerror}") from None
        self.table = table
        self.url = f"http://127.0.0.1:{self.server_address[1]}/"

    def server_bind(self) -> None:
        # HTTPServer's own would look up the host's name, which can take seconds.
        socketserver.TCPServer.server_bind(self)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):  # a closed tab
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: BoardServer
    timeout = 30

    def do_GET(self) -> None:
        if self._refused():
            return
        path, _, query = self.path.partition("?")
        table = self.server.table
        if path == "/":
            self._send(page("play.html"), "text/html; charset=utf-8")
        elif path == "/state":
            seen = parse_qs(query).get("seen", [""])[0]
            self._send_json(table.state(_number(seen), _PATIENCE))
        elif path == "/game.sgf":
            self._send(table.sgf(), "application/x-go-sgf")
        else:
            self._fail(HTTPStatus.NOT_FOUND, "there is no such page")

    def do_POST(self) -> None:
        if self._refused():
            return
        length = _number(self.headers.get("Content-Length", "0"))
        if not 0 <= length <= MAX_BODY_BYTES:
            return self._fail(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "a request holds at most 1 KB")
        body = self.rfile.read(length)
        if self.path not in _ACTIONS:
            return self._fail(HTTPStatus.NOT_FOUND, "there is no such action")
        # Another site's form cannot send this type, even from a browser that names no origin.
        if self.headers.get_content_type() != "application/json":
            return self._fail(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send application/json")
        try:
            _ACTIONS[self.path](self.server.table, json.loads(body or b"{}"))
        except KosumiError as error:
            return self._fail(HTTPStatus.BAD_REQUEST, str(error))
        except (ValueError, RecursionError):
            return self._fail(HTTPStatus.BAD_REQUEST, "the request is not JSON")
        self._send_json(self.server.table.state())

    def _refused(self) -> bool:
        """Turn away other sites' pages, and names of theirs that point at this machine.

        The port is free to differ from ours, so that an SSH tunnel works.
        """
        host = self.headers.get("Host", "").lower()
        name, _, port = host.partition(":")
        origin = self.headers.get("Origin", f"http://{host}").lower()
        if name in _LOCAL_NAMES and _number(port or "80") >= 0 and origin == f"http://{host}":
            return False
        self._fail(HTTPStatus.FORBIDDEN, f"this board answers only its own page, {self.server.url}")
        return True

    def _fail(self, status: HTTPStatus, reason: str) -> None:
        self._send_json({"error": reason}, status)

    def _send_json(self, data: Any, status: HTTPStatus = HTTPStatus.OK) -> None:
        self._send(json.dumps(data).encode(), "application/json", status)

    def _send(self, body: bytes, kind: str, status: HTTPStatus = HTTPStatus.OK) -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each request would bury the address."""


def _number(text: str) -> int:
    """-1 for anything but a few digits."""
    return int(text) if text.isascii() and text.isdigit() and len(text) < 12 else -1
