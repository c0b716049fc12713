"""All that Kosumi does to Ray past its public interface. So Ray's version is bounded, and a test
fails if any of this stops applying. It concerns a private Ray alone."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

_NOT_STARTED = ("start_api_server", "start_monitor", "start_log_monitor")
_ON_THE_NETWORK = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
_WATCH_SECONDS = 0.05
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
    """Gives options for a `ray.init` within the block, and changes what Ray has no switch for:

    - Three processes are left out. Even with the dashboard and usage reports off, the first asks
      the clouds' metadata addresses where it runs. The other two have nothing to watch.
    - It binds to loopback alone. Ray's own setting for that is read once, as it is imported.
    - Its agent takes any free port, and leaves the usual one to a `ray start` beside it.
    """
    from ray._private import ray_constants
    from ray._private.node import Node

    def start_raylet(node: Any, *args: Any, **kwargs: Any) -> None:
        node._ray_params.dashboard_agent_listen_port = 0
        before[Node, "start_raylet"](node, *args, **kwargs)

    changes: dict[tuple[Any, str], Any] = {
        **{(Node, name): lambda *_, **__: None for name in _NOT_STARTED},
        (Node, "start_raylet"): start_raylet,
        (ray_constants, "ENABLE_RAY_CLUSTER"): False,
    }
    before = {place: getattr(*place) for place in changes}
    for place, changed in changes.items():
        setattr(*place, changed)
    setting = os.environ.pop(_ON_THE_NETWORK, None)
    os.environ[_ON_THE_NETWORK] = "0"  # for the processes that it starts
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
        for place, value in before.items():
            setattr(*place, value)
        del os.environ[_ON_THE_NETWORK]
        os.environ.update({_ON_THE_NETWORK: setting} if setting else {})


def _exit_when_one_dies(parts: list[psutil.Process], ended: threading.Event) -> None:
    while not ended.wait(_WATCH_SECONDS):
        with suppress(psutil.NoSuchProcess):
            if all(part.status() != psutil.STATUS_ZOMBIE for part in parts):
                continue
        if ended.is_set() or not sys.modules["ray"].is_initialized():  # it was shut down
            return
        print(
            "\nkosumi: error: one of Ray's own processes has died, perhaps for want of memory. "
            "What was stored is whole, and the same command carries on from there",
            file=sys.stderr,
            flush=True,
        )
        os._exit(1)


@contextmanager
def sharing_rays_fate() -> Iterator[None]:
    """If this process is killed within the block, so are its raylet's two agents, which would go
    on calling for the dead head node for a minute. If one of Ray's dies, Ray would soon end this
    one from C++, where nothing can be caught: so it ends first, and says why."""
    servers, agents = [], []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if child.name() in ("raylet", "gcs_server") and child.status() != psutil.STATUS_ZOMBIE:
                servers.append(child)
                agents += child.children()
    command, quiet = [sys.executable, "-P", "-c", _WATCHER], subprocess.DEVNULL
    ended = threading.Event()
    with subprocess.Popen(
        [*command, json.dumps([(each.pid, each.create_time()) for each in agents])],
        stdin=subprocess.PIPE,
        stdout=quiet,
        stderr=quiet,
        process_group=0,
    ) as watcher:
        threading.Thread(
            target=_exit_when_one_dies, args=(servers + agents, ended), daemon=True
        ).start()
        try:
            yield
        finally:
            ended.set()
            watcher.kill()
