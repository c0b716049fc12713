"""An engine's standard input and output."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import BinaryIO


def claim_standard_streams() -> tuple[BinaryIO, BinaryIO]:
    """Standard input and output, for the protocol alone.

    From then on, whatever else this process or its children print goes to standard error,
    native code included, and whatever they read is empty.
    """
    sys.stdout.flush()
    commands, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return commands, replies


def lines(stream: BinaryIO, limit: int) -> Iterator[bytes]:
    """Each cut to one byte more than `limit`. They end when the controller has gone."""
    with contextlib.suppress(OSError):
        while line := stream.readline(limit + 1):
            rest = line
            while rest and not rest.endswith(b"\n"):
                rest = stream.readline(limit) if len(line) > limit else b""
            yield line
