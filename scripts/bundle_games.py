"""Play the 9×9 games that `kosumi train` learns from when it is given no records.

python scripts/bundle_games.py [--net zero] [--games 10000] [--sims 4]

A shipped net with both heads plays itself with a Gumbel search, whose noise varies the games.
"""

import argparse
import lzma

from kosumi.actors._games import Terms
from kosumi.actors._player import Player, Version
from kosumi.actors._self_play import SelfPlay
from kosumi.configs._stages import ZeroConfig
from kosumi.configs._train import Resources
from kosumi.envs._sgf_writer import to_sgf
from kosumi.learners.data._records import BUNDLED
from kosumi.nets._find import find_weights
from kosumi.nets._weights import Weights
from kosumi.support._files import write_atomically

LIMIT_BYTES = 3_000_000
RESIGN_BELOW = -0.95


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--net", default="zero")
    parser.add_argument("--games", type=int, default=10_000)
    parser.add_argument("--sims", type=int, default=4)
    args = parser.parse_args()

    weights = Weights.load(find_weights(args.net, None, 9), 9)
    config = ZeroConfig(
        sims=args.sims, gumbel_moves=4, resign=True, played_out_share=0.25, territory_weight=0
    )
    job = SelfPlay(Terms(9, 7.5, 64, 0), config, (Version(args.net, 0, weights),), RESIGN_BELOW)
    player, records, name = Player(Resources()), [], f"Kosumi {args.net}, {args.sims} simulations"
    while len(records) < args.games:
        played = job.play(player).experience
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
