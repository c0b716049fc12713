"""Wall time of whole `kosumi tournament` commands, start-up and storing included.

python benchmarks/tournament_speed.py [policies] [scaling] [--games 30] [--sims 200]

Run it on a quiet machine. `policies` plays 1,000 games between two raw 9×9 policies, and
`scaling` plays one search tournament on one worker and then on two.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def timed(*arguments: str, games: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "kosumi.cli", "tournament", *arguments, "--json"]
        start = time.perf_counter()
        done = subprocess.run(
            [*command, f"--games={games}", f"--out={out}"], stdout=subprocess.PIPE, check=True
        )
        seconds = time.perf_counter() - start
        stored = len(list(Path(out).glob("games/*.sgf")))
    results = json.loads(done.stdout)
    print(
        f"{' '.join(arguments)}: {stored} games stored in {seconds:.1f} s, "
        f"{results['repeated']} repeated, {results['forfeits']} forfeited, "
        f"{1000 * results['players'][0]['seconds_per_move']:.1f} ms a move"
    )
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["policies", "scaling"])
    parser.add_argument("--games", type=int, default=30, help="of the search tournament")
    parser.add_argument("--sims", type=int, default=200)
    args = parser.parse_args()
    if "policies" in args.parts:
        timed("policy:net=sl", "policy:net=rl", games=1000)
    if "scaling" in args.parts:
        players = [f"{name}=alphago:sims={args.sims},threads=1" for name in "ab"]
        one, two = (timed(*players, f"--workers={n}", games=args.games) for n in (1, 2))
        print(f"two workers are {one / two:.2f}× as fast as one")


if __name__ == "__main__":
    main()
