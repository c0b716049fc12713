"""Run a command, and report the time and memory of all its processes together.

    python benchmarks/watch.py [--curves RUN] [--every 300] -- kosumi train --out RUN

Memory is the sum of proportional set sizes, so shared pages count once. It needs Linux.
"""

import argparse
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

_POLL_SECONDS = 2.0


@dataclass
class Usage:
    status: int = 0
    seconds: float = 0
    cpu_seconds: float = 0
    memory: list[tuple[float, int]] = field(default_factory=list)
    """(seconds, bytes) samples."""


def watch(command: list[str]) -> Usage:
    usage, spent, start = Usage(), {}, time.monotonic()
    with subprocess.Popen(command) as child:
        while child.poll() is None:
            memory = 0
            with suppress(psutil.Error):
                root = psutil.Process(child.pid)
                for process in [root, *root.children(recursive=True)]:
                    with suppress(psutil.Error):
                        spent[process.pid] = sum(process.cpu_times()[:2])
                        memory += process.memory_full_info().pss
            usage.memory.append((time.monotonic() - start, memory))
            with suppress(subprocess.TimeoutExpired):
                child.wait(_POLL_SECONDS)
    usage.status, usage.seconds = child.returncode, time.monotonic() - start
    usage.cpu_seconds = sum(spent.values())
    return usage


def first_point(run: Path) -> float:
    """The time of day of the run's first point in TensorBoard."""
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    stages = [EventAccumulator(str(path)).Reload() for path in (run / "tensorboard").iterdir()]
    return min(s.Scalars(tag)[0].wall_time for s in stages for tag in s.Tags()["scalars"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=Path, metavar="RUN", help="time this run's first curve")
    parser.add_argument("--every", type=float, default=300, help="seconds to a memory figure")
    parser.add_argument("command", nargs="+")
    args = parser.parse_args()
    start, usage = time.time(), watch(args.command)
    peaks: dict[int, float] = {}
    for moment, memory in usage.memory:
        span = int(moment // args.every)
        peaks[span] = max(peaks.get(span, 0), memory / 1e9)
    print(f"{usage.seconds:.0f} s, {usage.cpu_seconds:.0f} s of CPU")
    print(f"peak GB in each {args.every:g} s:", *(f"{peak:.2f}" for peak in peaks.values()))
    if args.curves and not usage.status:
        print(f"first curve after {first_point(args.curves) - start:.0f} s")
    sys.exit(usage.status)


if __name__ == "__main__":
    main()
