"""Kill a run's actors, learner and driver at random moments, and check what it leaves.

    python benchmarks/clusters/kills.py [--kills 20] [--seed 0]

After a driver's death the same command is given again. At the end each stage must have taken
exactly its steps, as its optimiser counts them, and its curves must rise through them in order,
with a point at every checkpoint. There is a checkpoint every second.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from kosumi.learners.run._folder import RunFolder
from kosumi.nets import _tensor_file

STEPS = {"sl": 900, "rl": 200, "value": 900, "zero": 600}
KEYS = (
    "stages=sl,rl,value,zero net.filters=8 net.depth=2 sl.batch=32 rl.games=8 rl.parallel_games=8 "
    "value.batch=32 zero.batch=32 zero.sims=2 zero.min_games=8 zero.parallel_games=16 "
    "rating.points=0 resources.learners=1 resources.actors=1 checkpoint_seconds=1"
)
TITLES = {"actor": "ray::Player", "learner": "ray::_WrappedExecutable"}


def victim(driver: psutil.Process, role: str) -> psutil.Process | None:
    for child in driver.children(recursive=True) if role != "driver" else []:
        with suppress(psutil.Error):
            if " ".join(child.cmdline()).startswith(TITLES[role]):
                return child
    return driver if role == "driver" else None


def note_checkpoints(run: Path, saved: dict[str, int]) -> str:
    """Adds the step of each new checkpoint to `saved`, and returns the newest one's name."""
    for path in run.glob("checkpoints/*-*.safetensors"):
        if path.stem not in saved:
            with suppress(ValueError, OSError):  # it may be deleted as we read
                saved[path.stem] = _tensor_file.read("checkpoint", path)[1]["state"]["step"]
    return max(saved, key=lambda name: (list(STEPS).index(name.split("-")[0]), name), default="")


def check(run: Path, saved: dict[str, int]) -> None:
    for stage, steps in STEPS.items():
        arrays, state = RunFolder(run).load_checkpoint(stage) or ({}, {})
        events = EventAccumulator(str(run / "tensorboard" / stage), {"scalars": 0}).Reload()
        drawn = [0] + [point.step for point in events.Scalars(f"{stage}/loss")]
        due = {step for name, step in saved.items() if name.startswith(stage)}
        taken = int(arrays["adamw/0/step"])
        print(f"{stage}: {taken} steps, {len(drawn) - 1} points, {len(due)} checkpoints seen")
        if not steps == taken == state["step"] == drawn[-1] or np.diff(drawn).min() < 1:
            sys.exit(f"FAILED: {stage} has lost or repeated steps: {drawn}")
        if missing := due - set(drawn):
            sys.exit(f"FAILED: the curve of {stage} has no point at {sorted(missing)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    chance, done = random.Random(args.seed), Counter()
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as log:
        run = Path(out)
        budgets = [f"{stage}.steps={steps}" for stage, steps in STEPS.items()]
        command = [sys.executable, "-m", "kosumi.cli", "train", *KEYS.split(), *budgets]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": log}

        def fail(reason: str) -> None:
            log.seek(0)
            sys.exit(f"{log.read()[-2000:]}\nFAILED: {reason}")

        driver = psutil.Popen([*command, "--out", out], **quiet)

        saved: dict[str, int] = {}
        newest = partial(note_checkpoints, run, saved)
        while done.total() < args.kills:
            # The run has recovered once it writes a checkpoint. Each stage has its share of kills.
            seen, due = newest(), list(STEPS)[done.total() * len(STEPS) // args.kills :]
            while newest() == seen or newest().partition("-")[0] not in due:
                if driver.poll() is not None:
                    fail(f"the run ended with {driver.returncode} after {done}")
                time.sleep(0.05)
            time.sleep(chance.uniform(0, 4))
            role = min(["driver", "learner", "actor"], key=lambda r: (done[r], chance.random()))
            role = role if victim(driver, role) else chance.choice(["driver", "learner"])
            if target := victim(driver, role):
                target.kill()
                done[role] += 1
                print(f"killed the {role} after checkpoint {newest()}", flush=True)
            if role == "driver":
                driver.wait()
                driver = psutil.Popen([*command, "--out", out], **quiet)
        while driver.poll() is None:
            newest()
            time.sleep(0.2)
        if driver.returncode:
            fail("the run did not finish")
        check(run, saved)
    print(f"passed: {dict(done)}")


if __name__ == "__main__":
    main()
