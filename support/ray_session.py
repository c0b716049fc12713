"""Starting a private Ray, or joining a cluster."""

import logging
import os
import secrets
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from kosumi.support.errors import KosumiError
from kosumi.support.ray_internals import ray_dies_with_us, starting_privately

ONE_THREAD = {name: "1" for name in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")}
"""The environment of an actor, whose libraries would otherwise each start a thread per core."""

_OBJECT_STORE_BYTES = 256 << 20

_lock, _running, _users = threading.Lock(), ExitStack(), 0


def is_job() -> bool:
    """Whether this process was started through Ray's Jobs API."""
    return "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ


def lasting_path(path: str | Path) -> Path:
    """`path`, unless it would lie in a job's uploaded folder, which Ray deletes with the job.
    Then it is taken from the home folder instead."""
    given = Path(path).expanduser()
    if is_job() and not given.is_absolute() and "runtime_resources" in Path.cwd().parts:
        return Path.home() / given
    return given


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


def stay_on_loopback(address: str | None) -> bool:
    """For code that imports Ray before its session begins. Returns whether Ray will be private."""
    private = address is None and not is_job()
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    if private and "ray" not in sys.modules:
        # Ray reads this as it is imported, and then binds to loopback alone.
        os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    return private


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


@contextmanager
def _started(address: str | None) -> Iterator[None]:
    private = stay_on_loopback(address)
    import loky
    import ray

    if ray.is_initialized():
        yield
        return
    with ExitStack() as held, ExitStack() as starting:
        options: dict[str, Any] = {"address": address or "auto"}
        if private:
            _make_token()
            # Ray's sockets live here, and a socket's path holds about 100 bytes at most.
            short = "/tmp" if len(tempfile.gettempdir()) > 16 and os.path.isdir("/tmp") else None
            scratch = tempfile.mkdtemp(prefix="kosumi-", dir=short)
            held.callback(shutil.rmtree, scratch, ignore_errors=True)
            options = starting.enter_context(starting_privately(scratch)) | {
                "address": "local",
                # Ray's own count ignores the affinity, by which Slurm and `taskset` deal out cores.
                "num_cpus": cpus if (cpus := loky.cpu_count()) != os.cpu_count() else None,
                "include_dashboard": False,
                "object_store_memory": _OBJECT_STORE_BYTES,
            }
        held.callback(ray.shutdown)
        try:
            with _sigterm_kept(), starting:
                ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
        except (ConnectionError, RuntimeError, ValueError) as error:
            where = "start Ray" if private else f"reach Ray at {options['address']}"
            raise KosumiError(f"cannot {where}: {error}") from None
        if private:
            held.enter_context(ray_dies_with_us())
        yield
