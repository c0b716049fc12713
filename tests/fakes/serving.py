"""The browser board's server, in this process."""

import contextlib
import threading

from kosumi.frontends.seat import Seat
from kosumi.frontends.web.board_server import board_server
from kosumi.frontends.web.live_game import LiveGame
from kosumi.frontends.web.setup import Setup


@contextlib.contextmanager
def serving(agent, file=None, **setup):
    seat = Seat(agent)
    seat.load(Setup(**setup).size)
    table = LiveGame(seat, Setup(**setup), file)
    with board_server(table, 0) as server:
        server.table, server.url = table, f"http://127.0.0.1:{server.port}/"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        worker = threading.Thread(target=table.run, daemon=True)
        worker.start()
        try:
            yield server
        finally:
            table.close()
            server.shutdown()
            worker.join(30)
