"""Starting a private Ray, or joining a cluster."""

import logging
import os
import platform
import re
import secrets
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from kosumi.support.errors import KosumiError
from kosumi.support.ray_internals import sharing_rays_fate, starting_privately
from kosumi.support.scratch import scratch_folder

ONE_THREAD = {name: "1" for name in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")}
"""The environment of an actor, whose libraries would otherwise each start a thread per core."""

_OBJECT_STORE_BYTES = 256 << 20
_CLIENT_PORT = 10001  # Ray's default
_CLIENT_TRIES = 3

_lock, _running, _users = threading.Lock(), ExitStack(), 0


def is_job() -> bool:
    """Whether this process was started through Ray's Jobs API."""
    return "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ


def lasting_path(path: str | Path) -> Path:
    """A local place to write to: `path`, unless it would lie in a job's uploaded folder, which Ray
    deletes with the job. Then it is taken from the home folder instead."""
    if re.match(r"[a-z][\w+]+:/", str(path)):
        raise KosumiError(f"{path} is a URI: only `train` and `tournament` write to a store")
    given = Path(path).expanduser()
    if is_job() and not given.is_absolute() and "runtime_resources" in Path.cwd().parts:
        return Path.home() / given
    return given


def found_path(path: str | Path) -> Path:
    """A place to read from: `path` if it is there, or else where an earlier job would put it."""
    given = Path(path).expanduser()
    return lasting_path(given) if is_job() and not given.exists() else given


def shares_our_files() -> bool:
    """Whether a path means to every actor of the running Ray what it means here."""
    import ray

    remote = is_job() or ray.util.client.ray.is_connected()
    return not remote and sum(node["Alive"] for node in ray.nodes()) == 1


@contextmanager
def ray_session(address: str | None = None) -> Iterator[None]:
    """Ray for the length of the block: the one already running in this process, the cluster at
    `address`, the job's cluster, or else a private one on loopback. Blocks may overlap, and
    then share one Ray until the last of them ends."""
    global _users
    with _lock:
        if not _users:
            _running.enter_context(_started(address))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _running.close()


def _make_token() -> None:
    """A private Ray admits only holders of the user's token. It would make a missing one itself,
    but with a raw line on the screen that no setting hides."""
    if os.environ.keys() & {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"}:
        return
    with suppress(OSError, RuntimeError):  # it exists, or else Ray will say what is wrong
        (folder := Path.home() / ".ray").mkdir(mode=0o700, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=folder) as file:
            file.write(secrets.token_hex(32))
            file.flush()
            os.link(file.name, folder / "auth_token")


@contextmanager
def _sigterm_kept() -> Iterator[None]:
    """Ray puts its own handler, which prints a crash report, in place of the program's."""
    ours = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if callable(ours) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, ours)


def _reachable(address: str) -> str:
    """Ray joins a cluster through a node on this machine. With none, its client has to serve."""
    if address.startswith(("http://", "https://")):
        raise KosumiError(
            f"{address} is a dashboard, which takes jobs: send this command with "
            "cluster/submit.py, or give --address ray://HOST:10001"
        )
    if address == "auto" or "://" in address:
        return address
    if any(each.info["name"] == "raylet" for each in psutil.process_iter(["name"])):
        return address
    return f"ray://{re.sub(r':[0-9]+$', '', address)}:{_CLIENT_PORT}"


def _plainly(error: Exception) -> str:
    """Ray tells of a mismatch in several ways, each of many lines."""
    text = " ".join(str(error).split())
    found = re.search(r"(?i)version mismatch.*?Ray: (\S+) Python: (\S+) ", text)
    if not found:
        return text
    import ray

    return (
        f"it runs Ray {found[1]} on Python {found[2]}, and this is Ray {ray.__version__} on Python "
        f"{platform.python_version()}. They must be the same"
    )


def _init(options: dict[str, Any]) -> None:
    """The process that a cluster starts for a `ray://` client now and then dies at once."""
    import ray

    for tries_left in reversed(range(_CLIENT_TRIES)):
        try:
            ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
            return
        except (ConnectionError, RuntimeError) as error:
            if not (tries_left and "Starting Ray client server failed" in str(error)):
                raise
            ray.shutdown()


@contextmanager
def _started(address: str | None) -> Iterator[None]:
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    import loky
    import ray

    if ray.is_initialized():
        yield
        return
    with ExitStack() as held, ExitStack() as starting:
        options: dict[str, Any] = {"address": _reachable(address or "auto")}
        if private := address is None and not is_job():
            _make_token()
            scratch = held.enter_context(scratch_folder(short=True))
            options = starting.enter_context(starting_privately(str(scratch))) | {
                "address": "local",
                # Ray's own count ignores the affinity, by which Slurm and `taskset` deal out cores.
                "num_cpus": cpus if (cpus := loky.cpu_count()) != os.cpu_count() else None,
                "include_dashboard": False,
                "object_store_memory": _OBJECT_STORE_BYTES,
            }
        held.callback(ray.shutdown)
        try:
            with _sigterm_kept(), starting:
                _init(options)
        except (ConnectionError, RuntimeError, ValueError) as error:
            where = "start Ray" if private else f"use the Ray cluster at {options['address']}"
            raise KosumiError(f"cannot {where}: {_plainly(error)}") from None
        if private:
            held.enter_context(sharing_rays_fate())
        yield
