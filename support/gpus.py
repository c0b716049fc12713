"""Whether this machine has a GPU, found without importing torch."""

import os
import platform
import subprocess
import sys
from functools import cache


@cache
def nvidia_card() -> str | None:
    """The name of the first, unless the user has hidden them all."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return None
    try:
        listed = subprocess.check_output(
            ["nvidia-smi", "-L"], text=True, timeout=20, stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return listed.partition(": ")[2].partition(" (UUID")[0].strip() or None


def has_gpu() -> bool:
    return (sys.platform, platform.machine()) == ("darwin", "arm64") or nvidia_card() is not None
