"""All that Kosumi does to Ray past its public interface. So Ray's version is bounded, and a test
fails if any of this stops applying. It concerns a private Ray alone."""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

_NOT_STARTED = ("start_api_server", "start_monitor", "start_log_monitor")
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
def starting_privately(scratch: str) -> Iterator[dict[str, object]]:
    """Gives options for a `ray.init` within the block, which then leaves out three processes that
    Ray has no switch for. Even with the dashboard and usage reports off, the first asks the clouds'
    metadata addresses where it runs. The other two have nothing to watch."""
    from ray._private.node import Node

    methods = {name: getattr(Node, name) for name in _NOT_STARTED}
    for name in methods:
        setattr(Node, name, lambda *_, **__: None)
    try:
        yield {
            "_node_ip_address": "127.0.0.1",
            "_temp_dir": scratch,
            # Actors have an environment of their own, so they never use a spare worker.
            "_system_config": {
                "enable_worker_prestart": False,
                "prestart_worker_first_driver": False,
            },
        }
    finally:
        for name, method in methods.items():
            setattr(Node, name, method)


@contextmanager
def ray_dies_with_us() -> Iterator[None]:
    """If this process is killed within the block, so are its raylet's two agents, which would go
    on calling for the dead head node for a minute."""
    stragglers = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if child.name() == "raylet":
                stragglers += [(each.pid, each.create_time()) for each in child.children()]
    command, quiet = [sys.executable, "-P", "-c", _WATCHER], subprocess.DEVNULL
    with subprocess.Popen(
        [*command, json.dumps(stragglers)],
        stdin=subprocess.PIPE,
        stdout=quiet,
        stderr=quiet,
        process_group=0,
    ) as watcher:
        try:
            yield
        finally:
            watcher.kill()
