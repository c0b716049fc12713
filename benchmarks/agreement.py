"""The shipped nets as agents run them, against the same nets in fp32, on positions of records.

python benchmarks/agreement.py RECORDS [--positions 2000] [--backend auto]
"""

import argparse
from pathlib import Path

import numpy as np

from kosumi.envs.records import load_games
from kosumi.envs.training._samples import locate, samples, stone_moves
from kosumi.nets._find import find_weights, has_weights
from kosumi.nets._network import BOTH, POLICY, VALUE
from kosumi.nets._prepare import prepare
from kosumi.nets._weights import Weights

_NETS = {"best": BOTH, "sl": POLICY, "rl": POLICY, "value": VALUE, "zero": BOTH}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", type=Path)
    parser.add_argument("--positions", type=int, default=2000)
    parser.add_argument("--backend", default="auto")
    args = parser.parse_args()
    games = load_games([args.records]).games
    places = np.random.default_rng(0).permutation(stone_moves(games))[: args.positions]
    for name, outputs in _NETS.items():
        if not has_weights(name, None, games.size):
            continue
        weights = Weights.load(find_weights(name, None, games.size), games.size)
        batch = samples(games, *locate(games, places), weights.spec.planes, None)
        fast, exact = (prepare(weights, outputs, backend=b) for b in (args.backend, "fp32"))
        logits, values, *_ = fast(batch["planes"])
        true_logits, true_values, *_ = exact(batch["planes"])
        figures = [f"{name} runs as {fast.backend}"]
        if logits is not None:
            legal = batch["mask"][:, : logits.shape[1]]
            tops = [np.where(legal, each, -np.inf).argmax(1) for each in (logits, true_logits)]
            figures.append(f"the same top move in {np.mean(tops[0] == tops[1]):.1%}")
        if values is not None:
            figures.append(f"values {np.abs(values - true_values).mean():.4f} apart")
        print(*figures, sep=", ")


if __name__ == "__main__":
    main()
