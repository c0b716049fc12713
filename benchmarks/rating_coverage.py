"""How well the Elo fit recovers known ratings, and how often its 95% intervals cover them.

python benchmarks/rating_coverage.py [--trials 1000] [--prior 2]
"""

import argparse
from itertools import permutations

import numpy as np

from kosumi.arena import fit_ratings

FIRST_MOVE = 30
# Players, the spread from the weakest to the strongest, and games a pair.
FIELDS = [(2, 100, 20), (2, 300, 400), (4, 400, 100), (8, 600, 20), (8, 600, 100), (6, 1500, 100)]


def measure(
    players: int, spread: int, games: int, anchored: bool, trials: int, prior: float
) -> str:
    rng = np.random.default_rng(0)
    truth = {str(i): elo for i, elo in enumerate(np.linspace(-spread / 2, spread / 2, players))}
    anchor = "0" if anchored else None
    errors, covered = [], []
    for _ in range(trials):
        results = []
        for black, white in permutations(truth, 2):
            gap = truth[black] - truth[white] + FIRST_MOVE
            wins = rng.binomial(games // 2, 1 / (1 + 10 ** (-gap / 400)))
            results += [(black, white, 1)] * wins + [(black, white, -1)] * (games // 2 - wins)
        ratings = fit_ratings(results, anchor, truth["0"] if anchored else 0, prior=prior).players
        for name in truth.keys() - {anchor}:
            errors.append(ratings[name].elo - truth[name])
            covered.append(ratings[name].low <= truth[name] <= ratings[name].high)
    return f"{np.sqrt(np.mean(np.square(errors))):.0f} | {np.mean(covered):.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--prior", type=float, default=2.0)
    args = parser.parse_args()
    print("Players | Spread | Games a pair | RMS error | Covered | Anchored at the weakest: ditto")
    for field in FIELDS:
        cells = (measure(*field, anchored, args.trials, args.prior) for anchored in (False, True))
        print(*field, *cells, sep=" | ")


if __name__ == "__main__":
    main()
