"""Simulations a second from the empty board, of `alphago:variant=r` and of Pachi, in turns.

    python benchmarks/rollout_speed.py PATH/TO/pachi [--threads 1] [--rounds 5]

Pachi must be built without its network. It runs without its pattern priors, which makes it
faster, and its rate is the one that it reports for its search.
"""

import argparse
import re
import statistics
import subprocess
import time
from pathlib import Path

from kosumi.agents import Turn, load
from kosumi.envs import Game

SIMS = {9: 20_000, 19: 5_000}


def pachi_rate(program: Path, size: int, threads: int) -> float:
    done = subprocess.run(
        [
            program,
            "--nopatterns",
            "--nojoseki",
            "-d3",
            "-t",
            f"={SIMS[size]}",
            f"threads={threads}",
        ],
        input=f"boardsize {size}\nkomi 7.5\nclear_board\ngenmove b\nquit\n",
        cwd=program.parent,
        capture_output=True,
        text=True,
    )
    if not (found := re.search(r"\((\d+) games/s", done.stderr)):
        raise SystemExit(f"Pachi reported no rate:\n{done.stderr}")
    return float(found[1])


def our_rate(size: int, threads: int) -> float:
    with load(f"alphago:variant=r,threads={threads}", size) as agent:
        start = time.perf_counter()
        simulations = agent.analyze(Game(size), Turn(sims=SIMS[size])).simulations
        return simulations / (time.perf_counter() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pachi", type=Path)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    for size in SIMS:
        rounds = [
            (our_rate(size, args.threads), pachi_rate(args.pachi.resolve(), size, args.threads))
            for _ in range(args.rounds)
        ]
        ours, theirs = map(statistics.median, zip(*rounds, strict=True))
        print(f"{size}×{size}: ours {ours:,.0f}, Pachi {theirs:,.0f}, {ours / theirs:.2f}×")


if __name__ == "__main__":
    main()
