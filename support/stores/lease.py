"""One writer for a folder in an object store. Stores have no locks, so the writer keeps rewriting
a file there, and a file that stands still is a dead writer's."""

import json
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil

from kosumi.support.errors import KosumiError

RENEW_SECONDS = 3.0
SETTLE_SECONDS = 1.0  # of two that claim at once, the later write stands
_MISSED_RENEWALS = 10
_CLOCK_SKEW = 600.0

log = logging.getLogger("kosumi")


def _machine() -> list[Any]:
    """Containers may share a host's name, but not their first process."""
    with suppress(psutil.Error):
        return [socket.gethostname(), round(psutil.Process(1).create_time())]
    return [uuid.uuid4().hex]


class Lease:
    def __init__(self, name: str, read: Callable[[], bytes], write: Callable[[bytes], None]):
        """Raises KosumiError if the place called `name` is in use. `read` gives b"" for no file."""
        self._name, self._read, self._write = name, read, write
        self._own = {"version": 1, "id": uuid.uuid4().hex, "on": _machine(), "pid": os.getpid()}
        self._ended, self.lost = threading.Event(), False
        if self._is_alive(self._holder()):
            raise self.refusal()
        self._renew()
        time.sleep(SETTLE_SECONDS)
        if not self.is_ours():
            raise self.refusal()
        self._thread = threading.Thread(target=self._keep, name="lease", daemon=True)
        self._thread.start()

    def refusal(self) -> KosumiError:
        return KosumiError(f"another process is writing to {self._name}")

    def _holder(self) -> dict[str, Any]:
        with suppress(ValueError):
            return json.loads(self._read() or "{}")
        return {"time": time.time()}  # half written

    def _is_alive(self, holder: dict[str, Any]) -> bool:
        died_here = holder.get("on") == self._own["on"] and not psutil.pid_exists(holder["pid"])
        if died_here or time.time() - holder.get("time", 0) > _CLOCK_SKEW:
            return False
        log.info("%s was in use a moment ago: waiting to see if it still is", self._name)
        for _ in range(3 * _MISSED_RENEWALS):
            time.sleep(RENEW_SECONDS / 3)
            if (now := self._holder()) != holder:
                return bool(now)
        return False

    def _renew(self) -> None:
        self._write(json.dumps(self._own | {"time": time.time()}).encode())

    def is_ours(self) -> bool:
        """Another may have taken it while this process slept, or could not reach the store."""
        self.lost |= self._holder().get("id", self._own["id"]) != self._own["id"]
        return not self.lost

    def _keep(self) -> None:
        while not self._ended.wait(RENEW_SECONDS) and not self.lost:
            with suppress(Exception):  # the store is down
                if self.is_ours():
                    self._renew()

    def end(self) -> None:
        self._ended.set()
        self._thread.join(RENEW_SECONDS)
