"""What each of Zero's shortcuts is worth on 7×7, at equal training time.

    python benchmarks/zero_recipes.py OUT [RECIPE ...] [--minutes 1.5] [--seeds 3]

The base is `zero-quick` with every shortcut but playout caps. Each other recipe changes some of
its keys. Nets are all of one size. The command carries on where it stopped.
"""

import argparse
from pathlib import Path

from kosumi.experiments import sweep

_BASE = "zero.sims=16 zero.fast_share=0 net.pooling=true"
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
    parser.add_argument("--minutes", type=float, default=1.5)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    keys = [*_BASE.split(), f"zero.minutes={args.minutes}"]
    variants = {name: RECIPES[name].split() for name in ("base", *args.recipes)}
    print(sweep("zero-quick", keys, args.out, variants=variants, seeds=args.seeds))


if __name__ == "__main__":
    main()
