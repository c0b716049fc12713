"""What each of Zero's shortcuts is worth on 7×7, at equal training time.

    python benchmarks/zero_recipes.py OUT [RECIPE ...] [--minutes 1] [--games 200] [--sims 32]

The base is `zero-quick` with every shortcut but playout caps. Each other recipe changes some of
its keys, and plays it. Nets are all of one size. The command carries on where it stopped.
"""

import argparse
from pathlib import Path

from kosumi import configs
from kosumi.arena import TournamentConfig, run_tournament
from kosumi.learners import train

_BASE = "stages=zero rating.points=0 zero.sims=16 zero.fast_share=0 net.pooling=true"
_PAPER_SEARCH = "zero.gumbel=false zero.sims=50"
_GATE = "zero.gate_games=40 zero.publish_every=100"
RECIPES = {
    "base": "",
    "published": f"{_PAPER_SEARCH} {_GATE} zero.territory_weight=0 net.pooling=false "
    "net.planes=zero net.heads=zero net.batch_norm=true zero.fill_eyes=true zero.resign=true "
    "zero.first_play_reduction=null optimizer=momentum zero.lr=0.01 zero.weight_decay=2e-4",
    "no-gumbel": _PAPER_SEARCH,
    "playout-caps": "zero.fast_share=0.75 zero.sims=32",
    "no-territory": "zero.territory_weight=0",
    "no-pooling": "net.pooling=false",
    "17-planes": "net.planes=zero",
    "gate": _GATE,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("recipes", nargs="*", default=list(RECIPES)[1:])
    parser.add_argument("--minutes", type=float, default=1)
    parser.add_argument("--games", type=int, default=200)
    parser.add_argument("--sims", type=int, default=32)
    args = parser.parse_args()
    for name in (names := ["base", *args.recipes]):
        keys = f"{_BASE} zero.minutes={args.minutes} {RECIPES[name]}"
        train(configs.load("zero-quick", keys.split()), args.out / name)
    players = [f"{name}=zero:sims={args.sims},run={args.out / name}" for name in names]
    terms = {"size": 7, "komi": 7.5, "games": args.games, "format": "gauntlet"}
    print(
        run_tournament(
            TournamentConfig(players=players, anchor="base", out=args.out / "cup", **terms)
        )
    )


if __name__ == "__main__":
    main()
