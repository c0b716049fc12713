"""Kill a run's actors, learner and driver at random moments, and check what it leaves.

    python benchmarks/kills.py [--kills 20] [--seed 0]

After a driver's death the same command is given again. At the end each stage must have taken
exactly its steps, as its optimiser counts them, and its curves must rise through them in order
with no stretch missing.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from kosumi.learners._run_folder import RunFolder

STEPS = {"sl": 900, "rl": 250, "value": 700, "zero": 400}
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


def check(run: Path) -> None:
    for stage, steps in STEPS.items():
        arrays, state = RunFolder(run).load_checkpoint(stage) or ({}, {})
        events = EventAccumulator(str(run / "tensorboard" / stage), {"scalars": 0}).Reload()
        drawn = [0] + [point.step for point in events.Scalars(f"{stage}/loss")]
        gaps, taken = np.diff(drawn), int(arrays["adamw/0/step"])
        # Each checkpoint draws a point, so no more steps lie between two than a second holds.
        most = 3 * steps / state["seconds"]
        print(f"{stage}: {taken} steps, {len(gaps)} points, at most {gaps.max()} steps apart")
        if not steps == taken == state["step"] == drawn[-1] or gaps.min() < 1 or gaps.max() > most:
            sys.exit(f"FAILED: {stage} has a gap or a repeat: {drawn}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    chance, done = random.Random(args.seed), Counter()
    with tempfile.TemporaryDirectory() as out:
        run = Path(out)
        budgets = [f"{stage}.steps={steps}" for stage, steps in STEPS.items()]
        command = [sys.executable, "-m", "kosumi.cli", "train", *KEYS.split(), *budgets]
        driver = psutil.Popen([*command, "--out", out], stderr=subprocess.DEVNULL)

        def newest() -> str:
            names = [path.stem for path in run.glob("checkpoints/*-*.safetensors")]
            return max(names, key=lambda n: (list(STEPS).index(n.split("-")[0]), n), default="")

        while done.total() < args.kills:
            seen = newest()
            while newest() == seen:  # the run has recovered once it writes a checkpoint
                if driver.poll() is not None:
                    sys.exit(f"FAILED: the run ended with {driver.returncode} after {done}")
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
                driver = psutil.Popen([*command, "--out", out], stderr=subprocess.DEVNULL)
        if driver.wait():
            sys.exit("FAILED: the run did not finish")
        check(run)
    print(f"passed: {dict(done)}")


if __name__ == "__main__":
    main()
