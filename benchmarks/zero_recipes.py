"""What each of Zero's shortcuts is worth on 7×7, at equal training time.

    python benchmarks/zero_recipes.py OUT [RECIPE ...] [--minutes 1] [--games 200] [--sims 32]

The base is `zero-quick` with every shortcut but playout caps. Each other recipe changes some of
its keys, and plays it. Nets are all of one size. The command carries on where it stopped.
"""

import argparse
import sys
from pathlib import Path

from watch import watch

from kosumi.arena import TournamentConfig, run_tournament

_BASE = "stages=zero rating.points=0 zero.sims=16 zero.fast_share=0 net.pooling=true"
_PAPER_SEARCH = "zero.gumbel=false zero.sims=50"
_GATE = "zero.gate_games=40 zero.publish_every=100"
RECIPES = {
    "base": "",
    "published": f"{_PAPER_SEARCH} {_GATE} zero.territory_weight=0 net.pooling=false "
    "net.planes=zero net.heads=zero net.batch_norm=true zero.fill_eyes=true zero.resign=true "
    "zero.first_play_reduction=null zero.optimizer=sgd zero.momentum=0.9 zero.lr=0.01 zero.l2=1e-4",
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
    for name in ["base", *args.recipes]:
        spent = args.out / f"{name}.cpu-seconds"
        if not spent.exists():
            keys = f"{_BASE} zero.minutes={args.minutes} {RECIPES[name]}"
            train = [sys.executable, "-m", "kosumi.cli", "train", "zero-quick", *keys.split()]
            usage = watch([*train, "--out", str(args.out / name)])
            if usage.status:
                sys.exit(usage.status)
            spent.write_text(f"{usage.cpu_seconds:.0f}")
    names = ["base", *args.recipes]
    players = [f"{name}=zero:sims={args.sims},run={args.out / name}" for name in names]
    terms = {"size": 7, "komi": 7.5, "games": args.games, "format": "gauntlet"}
    print(
        run_tournament(
            TournamentConfig(players=players, anchor="base", out=args.out / "cup", **terms)
        )
    )
    for name in names:
        print(f"{name}: {(args.out / f'{name}.cpu-seconds').read_text()} s of CPU")


if __name__ == "__main__":
    main()
