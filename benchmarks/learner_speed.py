"""The supervised learner's positions a second on every core, beside another installed Kosumi's.

    python benchmarks/learner_speed.py OTHER_PYTHON RECORDS [KEY=VALUE ...]

Both run `kosumi train any-board sizes=19`: 8 blocks of 64 filters, with the making of batches, the
optimiser and the curves. A shared host's speed drifts, so the two take turns of a second, and each
is stopped during the other's.
"""

import argparse
import itertools
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

_KEYS = ("sizes=19", "sl.steps=1000000", "rating.points=0", "checkpoint_seconds=9999")


def points(run: Path) -> list[tuple[float, int]]:
    """When each step was reached, as far as the curves tell."""
    if not (folder := run / "tensorboard" / "sl").exists():
        return []
    events = EventAccumulator(str(folder)).Reload()
    known = "sl/loss" in events.Tags()["scalars"]
    return [(point.wall_time, point.step) for point in events.Scalars("sl/loss")] if known else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("records")
    parser.add_argument("keys", nargs="*")
    parser.add_argument("--seconds", type=int, default=60, help="for each side")
    args = parser.parse_intermixed_args()
    with tempfile.TemporaryDirectory() as scratch:
        runs, sides = [Path(scratch, name) for name in ("ours", "theirs")], []
        try:
            for python, run in zip((sys.executable, args.python), runs, strict=True):
                train = [python, "-m", "kosumi.cli", "train", "any-board", *_KEYS, *args.keys]
                sides.append(subprocess.Popen([*train, "--data", args.records, "--out", run]))
                while not points(run):
                    if sides[-1].poll() is not None:
                        sys.exit(f"{python} could not train")
                    time.sleep(1)
                sides[-1].send_signal(signal.SIGSTOP)
            start = time.time()
            for side in itertools.islice(itertools.cycle(sides), 2 * args.seconds):
                side.send_signal(signal.SIGCONT)
                time.sleep(1)
                side.send_signal(signal.SIGSTOP)
        finally:
            for side in sides:
                side.kill()
        rates = []
        for run in runs:
            first, *_, last = (point for point in points(run) if point[0] > start)
            batch = yaml.safe_load((run / "config.yaml").read_bytes())["sl"]["batch"]
            rates.append(2 * batch * (last[1] - first[1]) / (last[0] - first[0]))
    print(f"ours {rates[0]:,.0f}, theirs {rates[1]:,.0f}: {rates[0] / rates[1]:.2f} times as fast")


if __name__ == "__main__":
    main()
