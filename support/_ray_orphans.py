"""Ending a private Ray's stragglers when its driver is killed outright.

Most of Ray dies with the driver, but its two node agents go on calling for the dead head node
for a minute.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

# It waits for its input to close, which the driver's death does. Start times tell a process
# from a later one that has the same id.
_WATCHER = """
import contextlib, json, sys
sys.stdin.read()
import psutil
for pid, born in json.loads(sys.argv[1]):
    with contextlib.suppress(psutil.Error):
        if abs(psutil.Process(pid).create_time() - born) < 2:
            psutil.Process(pid).kill()
"""


@contextmanager
def ray_dies_with_us() -> Iterator[None]:
    """If this process dies within the block, so does whatever its own raylet has started."""
    stragglers = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if child.name() == "raylet":
                stragglers += [(each.pid, each.create_time()) for each in child.children()]
    if not stragglers:
        yield
        return
    command = [sys.executable, "-P", "-c", _WATCHER, json.dumps(stragglers)]
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    ) as watcher:
        try:
            yield
        finally:
            watcher.kill()
