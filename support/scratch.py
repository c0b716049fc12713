"""Temporary folders that go even if this process is killed."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# It is nobody's child, and reads our death as the end of its input. The pause lets whatever else
# writes there die first.
_SWEEPER = 'exec 3<&0; (read -r _ <&3 || { sleep 3; rm -rf -- "$0"; }) >/dev/null 2>&1 &'


@contextmanager
def scratch_folder(short: bool = False) -> Iterator[Path]:
    """A `short` path has room for sockets, whose paths hold about 100 bytes at most."""
    parent = "/tmp" if short and len(tempfile.gettempdir()) > 16 else None
    with tempfile.TemporaryDirectory(
        prefix="kosumi-", dir=parent, ignore_cleanup_errors=True
    ) as folder:
        watched, alive = os.pipe()
        try:
            subprocess.run(["/bin/sh", "-c", _SWEEPER, folder], stdin=watched, process_group=0)
            yield Path(folder)
        finally:
            os.write(alive, b"\n")
            os.close(alive)
            os.close(watched)
