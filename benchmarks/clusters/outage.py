"""A run whose object store goes away for a while. It needs SeaweedFS's `weed`, which it starts on
loopback.

    python benchmarks/clusters/outage.py [--weed PATH] [--seconds 120]

It compares the rate of training with the store up and down, carries on from the store in another
folder, and counts the bytes that a short run and one ten times as long send.
"""

import argparse
import logging
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from unittest import mock

import numpy as np
from pyarrow import fs

from kosumi import configs
from kosumi.support._ray_session import stay_on_loopback

_PORT = 18333
_WHERE = f"?region=us-east-1&scheme=http&endpoint_override=127.0.0.1:{_PORT}"
_KEYS = ["stages=sl", "rating.points=0", "rating.test_games=0", "resources.threads_per_learner=1"]


@contextmanager
def serving(weed: str, folder: str) -> Iterator[None]:
    ports = {"master": 19333, "volume": 18080, "filer": 18888, "s3": _PORT}
    command = [weed, "server", "-s3", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", f"-dir={folder}"]
    command += [f"-{part}.port={port}" for part, port in ports.items()]
    command += ["-master.volumeSizeLimitMB=256", "-master.telemetry=false"]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as server:
        try:
            store, _ = fs.FileSystem.from_uri(f"s3://runs{_WHERE}&allow_bucket_creation=true")
            while server.poll() is None:
                with suppress(OSError):
                    store.create_dir("runs")
                    store.open_output_stream("runs/ready").close()
                    break
                time.sleep(1)
            yield
        finally:
            server.kill()


def train(name: str, *keys: str) -> tuple[list[tuple[float, int]], int]:
    """The time and number of each step, and the bytes sent."""
    from kosumi import learners
    from kosumi.learners._trainer import Trainer
    from kosumi.learners.run._mirror import Mirror

    steps, step = [], Trainer.step

    def timed(trainer: Trainer, batch: dict, number: int, *rest: float) -> dict[str, float]:
        steps.append((time.monotonic(), number))
        return step(trainer, batch, number, *rest)

    with (
        mock.patch.object(Trainer, "step", timed),
        mock.patch.object(Mirror, "close", autospec=True, side_effect=Mirror.close) as close,
    ):
        learners.train(configs.load("quick", [*_KEYS, *keys]), f"s3://runs/{name}{_WHERE}")
    return steps, close.call_args.args[0].bytes_sent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--weed", default="weed")
    parser.add_argument("--seconds", type=float, default=120)
    args = parser.parse_args()
    stay_on_loopback(None)
    logging.basicConfig()
    os.environ |= {"AWS_ACCESS_KEY_ID": "made-up", "AWS_SECRET_ACCESS_KEY": "made-up-too"}
    os.environ |= {"AWS_EC2_METADATA_DISABLED": "true", "NO_PROXY": "127.0.0.1"}
    up, finished, outage = threading.Event(), threading.Event(), []

    def store(folder: str) -> None:
        with serving(args.weed, folder):
            up.set()
            time.sleep(args.seconds / 2)
        outage.append(time.monotonic())
        time.sleep(args.seconds)
        outage.append(time.monotonic())
        with serving(args.weed, folder):
            finished.wait()

    with tempfile.TemporaryDirectory() as folder:
        (thread := threading.Thread(target=store, args=[folder])).start()
        try:
            up.wait()
            steps, _ = train("outage", f"sl.minutes={args.seconds / 30}", "checkpoint_seconds=10")
            times = np.array([moment for moment, _ in steps])
            down = np.count_nonzero((times > outage[0]) & (times < outage[1]))
            ratio = down / args.seconds / ((len(times) - down) / (np.ptp(times) - args.seconds))
            print(f"with the store down, training went at {ratio:.1%} of its rate")
            again, _ = train("outage", f"sl.minutes={args.seconds / 30 + 0.05}")
            print(f"its last step was {steps[-1][1]}, and a new folder began with {again[0][1]}")
            sent = [train(f"{m}", f"sl.minutes={m}", "checkpoint_seconds=1")[1] for m in (0.2, 2)]
            print(f"bytes sent: {sent[0]:,} and {sent[1]:,}, {sent[1] / sent[0]:.1f} times as many")
        finally:
            finished.set()
            thread.join()


if __name__ == "__main__":
    main()
