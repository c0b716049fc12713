"""The HTTP side of `kosumi play`: one page, the game's state, and the person's actions."""

import io
import logging
import os
import socket
from collections.abc import Callable
from typing import Any

from flask import Flask, Response, abort, request, send_file
from pydantic import StrictInt
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, make_server

from kosumi.configs.model import Section, validate
from kosumi.frontends.web.live_game import LiveGame
from kosumi.frontends.web.setup import Setup
from kosumi.frontends.web.shown import page
from kosumi.support.errors import KosumiError

MAX_BODY_BYTES = 1024
_PATIENCE = 20.0  # seconds that a request for the state waits for a change
_REASONS = {400: "it is not JSON", 404: "no such page", 413: "a request holds at most 1 KB"}
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; script-src "
    "'unsafe-inline'; img-src data:; connect-src 'self'; frame-ancestors 'none'",
}


class _Point(Section):
    action: StrictInt


_ACTIONS: dict[str, Callable[[LiveGame, Any], None]] = {
    "new": lambda live, body: live.new_game(validate(Setup, body, "new game")).result(),
    "play": lambda live, body: live.play(validate(_Point, body, "move").action),
    "toggle": lambda live, body: live.toggle(validate(_Point, body, "stone").action),
    "undo": lambda live, _: live.undo(),
    "resign": lambda live, _: live.resign(),
    "hint": lambda live, _: live.ask("hint"),
    "count": lambda live, _: live.ask("count"),
}


def _download(name: str, sgf: bytes) -> Response:
    return send_file(io.BytesIO(sgf), "application/x-go-sgf", True, name)


def _app(live: LiveGame) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MAX_BODY_BYTES
    app.add_url_rule("/", "page", lambda: page("play.html"))
    app.add_url_rule("/game.sgf", "sgf", lambda: _download(live.file_name, live.sgf()))
    app.register_error_handler(KosumiError, lambda error: ({"error": str(error)}, 400))
    app.register_error_handler(RecursionError, lambda _: ({"error": _REASONS[400]}, 400))
    app.register_error_handler(
        HTTPException, lambda error: ({"error": _REASONS.get(error.code, error.name)}, error.code)
    )

    @app.before_request
    def turn_away_other_sites() -> None:
        """And names of theirs that point here. Any port will do, so that an SSH tunnel works."""
        own = request.origin in (None, f"http://{request.host}")
        if not own or request.host.partition(":")[0].lower() not in ("127.0.0.1", "localhost"):
            abort(403)

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.get("/state")
    def state() -> dict[str, Any]:
        return live.state(request.args.get("seen", -1, int), _PATIENCE)

    @app.get("/games")
    def games() -> list[str]:
        names = live.file.records() if live.file else []
        return [name for name in names if name != live.file_name]

    @app.get("/games/<name>")
    def earlier_game(name: str) -> Response:
        return _download(name, (live.file and live.file.record(name)) or abort(404))

    @app.post(f"/<any({','.join(_ACTIONS)}):action>")
    def act(action: str) -> dict[str, Any]:
        # Another site's form cannot send JSON, even from a browser that names no origin.
        _ACTIONS[action](live, {} if request.is_json and not request.data else request.get_json())
        return live.state()

    return app


def board_server(live: LiveGame, port: int) -> BaseWSGIServer:
    """It listens on loopback only. Port 0 takes any that is free."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)  # or each request would get a line
    try:
        with socket.create_server(("127.0.0.1", port)) as bound:
            return make_server("127.0.0.1", port, _app(live), threaded=True, fd=bound.fileno())
    except OSError as error:
        raise KosumiError(
            f"cannot listen on port {port}: {os.strerror(error.errno or 0)}"
        ) from None
