"""Positions a second on one thread, beside KataGo's CPU back end with a net of the same shape.

    python benchmarks/against_katago.py KATAGO MODEL [--blocks 6] [--filters 96] [--rounds 3]

KATAGO is its Eigen build. Ours is an untrained net with MODEL's blocks and filters, since the
weights do not change the work. Both sides search, and take turns. One KataGo thread asks about one
position at a time, so ours is timed that way too, as well as with its usual batches.
"""

import argparse
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from kosumi.experiments.bench.timing import rates, searching
from kosumi.nets.backends.torch_net import completed
from kosumi.nets.spec import NetSpec
from kosumi.nets.weights import Weights

_CONFIG = "numSearchThreads = 1\nnumEigenThreadsPerModel = 1\nrules = chinese\nlogToStderr = false"


def theirs(program: str, model: str, size: int, folder: Path) -> float:
    (config := folder / "katago.cfg").write_text(_CONFIG)
    command = [program, "benchmark", "-config", str(config), "-model", model, "-t", "1", "-n", "4"]
    command += ["-v", str(2000 // size), "-boardsize", str(size)]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(re.findall(r"nnEvals/s = ([\d.]+)", report)[-1])


def ours(spec: NetSpec, folder: Path) -> list[float]:
    completed(Weights(spec, {}), 0).save(path := folder / "net.safetensors")
    agent, size = f"alphago:variant=vp,cache_mb=0,value={path}", spec.board_size
    works = {f"batch_{n}": searching(f"{agent},batch={n}", size, 4000 // size) for n in (1, 8)}
    return list(rates(1, **works).values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("model")
    parser.add_argument("--blocks", type=int, default=6)
    parser.add_argument("--filters", type=int, default=96)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    shape = {"filters": args.filters, "depth": args.blocks}
    heads = {"policy": True, "value": True, "territory": True}
    with tempfile.TemporaryDirectory() as name:
        for size in (9, 19):
            spec, folder = NetSpec(board_size=size, **shape | heads), Path(name)
            rounds = [
                [theirs(args.program, args.model, size, folder), *ours(spec, folder)]
                for _ in range(args.rounds)
            ]
            katago, single, batched = np.mean(rounds, 0)
            print(
                f"{size}×{size}: KataGo {katago:,.0f}; one at a time {single:,.0f} "
                f"({single / katago:.1f}×); in batches {batched:,.0f} ({batched / katago:.1f}×)"
            )


if __name__ == "__main__":
    main()
