"""Our count of games that were counted, each under its own rules, against the recorded result.

python benchmarks/counted_games.py RECORDS [--games N] [--show]
"""

import argparse
from itertools import islice
from pathlib import Path

import numpy as np

from kosumi.agents.counting.count import count
from kosumi.envs.records import Record
from kosumi.envs.records.metadata import read_lead
from kosumi.envs.records.reading import records_in


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", type=Path)
    parser.add_argument("--games", type=int)
    parser.add_argument("--show", action="store_true", help="list the games that differ")
    args = parser.parse_args()
    counted = (
        (name, record, lead)
        for name, record in records_in(args.records)
        if isinstance(record, Record) and (lead := read_lead(record.result)) is not None
    )
    pairs = []
    for name, record, lead in islice(counted, args.games):
        pairs.append((count(record.game()).score, lead))
        if args.show and pairs[-1][0] != lead:
            print(name, record.properties.get("RU"), record.handicap, *pairs[-1])
    ours, theirs = np.array(pairs).T
    print(
        f"{len(pairs)} games: the same winner in {np.mean(np.sign(ours) == np.sign(theirs)):.1%}, "
        f"the same score in {np.mean(ours == theirs):.1%}"
    )


if __name__ == "__main__":
    main()
