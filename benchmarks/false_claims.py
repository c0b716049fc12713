"""How often `kosumi compare` says that two methods differ, on simulated runs.

    python benchmarks/false_claims.py [--trials 200] [--seeds 3] [--gap 0] [--spread 60]

Each run learns along one curve, at its own pace and to its own level. The pairings, the ratings and
the verdict are the product's. Only the games' results are drawn, from the runs' true Elo.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kosumi.actors.worker import Done, Version
from kosumi.arena.ratings.elo import agresti_coull
from kosumi.configs.run import RunConfig
from kosumi.envs import Game
from kosumi.experiments.study.findings import Curve, verdicts
from kosumi.experiments.study.league import League
from kosumi.experiments.study.runs import Kept, TrainedRun
from kosumi.nets.find import ANCHOR


def claimed(trial: int, seeds: int, gap: float, spread: float, games: int = 400) -> bool:
    random, runs, elo = np.random.default_rng(trial), [], {ANCHOR: 0.0}
    for number in range(2 * seeds):
        level, pace = random.normal(gap * (number >= seeds), spread), random.normal(1, 0.05)
        kept = [Kept(str(number), Path(str(n)), "zero", n, 60 * n * pace, n) for n in range(4)]
        elo |= {each.key: level + 200 - 900 * 0.4**each.step for each in kept}
        runs.append(TrainedRun(str(number), RunConfig(), kept))

    def result(lot: Any) -> Any:
        lead = lot.sides[0][0].source - lot.sides[1][0].source
        luck = random.random((len(lot.openings), 2))
        return np.where(luck < 1 / (1 + 10 ** (-lead / 400)), 1, -1)

    def play(lots: Sequence[Any]) -> list[Done]:
        return [Done(lot, result(lot), "", 0, 0) for lot in lots]

    sides = {name: (Version(name, 0, true),) for name, true in elo.items()}
    order = [[each.key for each in run.versions] for run in runs]
    standings = League(Game(9), "top", sides, play, trial).rate(order, games, lambda _: None)
    curves = [Curve.of(run, standings, "cpu") for run in runs]
    return verdicts({"a": curves[:seeds], "b": curves[seeds:]}, "cpu")[0].difference.shown


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--trials", 200), ("--seeds", 3), ("--gap", 0), ("--spread", 60)):
        parser.add_argument(flag, type=int, default=default)
    args = parser.parse_args()
    claims = sum(claimed(n, args.seeds, args.gap, args.spread) for n in range(args.trials))
    low, high = agresti_coull(claims, args.trials)
    print(f"a difference is claimed in {claims} of {args.trials}: {low:.1%} to {high:.1%}")
