"""Play the 9×9 games that `kosumi train` learns from when it is given no records.

python scripts/bundle_games.py [--net zero] [--games 10000] [--sims 4]

A shipped net with both heads plays itself with a Gumbel search, whose noise varies the games.
"""

import argparse
import lzma

from kosumi.envs.sgf_writer import to_sgf
from kosumi.experiments.in_process import InProcess
from kosumi.learners import Job, Zero
from kosumi.learners.run.records import BUNDLED
from kosumi.nets.find import find_weights
from kosumi.nets.weights import Weights
from kosumi.support.files import write_atomically

LIMIT_BYTES = 3_000_000
RESIGN_BELOW = -0.95


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--net", default="zero")
    parser.add_argument("--games", type=int, default=10_000)
    parser.add_argument("--sims", type=int, default=4)
    args = parser.parse_args()

    here = InProcess(Weights.load(find_weights(args.net, None, 9), 9))
    config = Zero.Config(sims=args.sims, gumbel_scale=0.5, opening_moves=0, other_komi_share=0)
    job = Job(here.net, 64, more={"resign": RESIGN_BELOW, "seconds": 1})
    records, name = [], f"Kosumi {args.net}, {args.sims} simulations"
    while len(records) < args.games:
        played, _ = here.play(Zero, config, job)[0] or (None, None)
        for index in range(len(played.games) if played else 0):
            game = played.games.game(index)
            margin = f"{abs(game.score()):g}" if played.played_out[index] else "R"
            result = f"{'B' if played.games.result[index] > 0 else 'W'}+{margin}"
            records.append(to_sgf(game, {"PB": name, "PW": name, "RE": result}))
    data = lzma.compress(b"".join(records[: args.games]), preset=9 | lzma.PRESET_EXTREME)
    if len(data) > LIMIT_BYTES:
        raise SystemExit(f"{len(data):,} bytes is over the limit of {LIMIT_BYTES:,}")
    write_atomically(BUNDLED, data)
    print(f"{args.games:,} games in {len(data):,} bytes")


if __name__ == "__main__":
    main()
