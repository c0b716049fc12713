"""The same queries to KataGo's analysis engine and to ours: the replies' shapes and signs.

    python benchmarks/same_replies.py RECORDS KATAGO MODEL [--games 6]

Each game is asked at three turns, from each side's view, under three rule sets in turn. Signs are
compared where KataGo's figure is clear.
"""

import argparse
import itertools
import random
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from reviews import katago_replies, pairs, replies_of

from kosumi.envs.records import Record
from kosumi.envs.records.reading import records_in

_CLEAR = {"winrate": (0.5, 0.3), "utility": (0, 0.6), "scoreLead": (0, 5)}  # zero, and how far


def queries(records: list[Record]) -> list[dict[str, Any]]:
    asked: list[dict[str, Any]] = []
    rules = itertools.cycle(("japanese", "chinese", "tromp-taylor", "chinese"))
    for record, side in itertools.product(records, ("BLACK", "WHITE", "SIDETOMOVE")):
        size, length = record.size, len(record.moves)
        asked.append(
            dict.fromkeys(("includeOwnership", "includeMovesOwnership", "includePolicy"), True)
            | {"boardXSize": size, "boardYSize": size, "komi": record.game().komi}
            | {"initialStones": pairs(record.setup, size), "moves": pairs(record.moves, size)}
            | {"analyzeTurns": [length // 3, length - 4, length - 3], "maxVisits": 30}
            | {"rules": next(rules), "overrideSettings": {"reportAnalysisWinratesAs": side}}
        )
    faults = [{"boardXSize": 29}, {"rules": "chess"}, {"analyzeTurns": [999]}, {"maxVisits": -1}]
    faults += [{"moves": [["B", "A1"], ["W", "A1"]], "analyzeTurns": [2]}]
    faults += [{"overrideSettings": {"nonsense": 1}, "analyzeTurns": [0]}]
    # KataGo 1.16.4 crashes on `clear_cache`.
    actions = [{"action": name} for name in ("query_version", "terminate")]
    return asked + [asked[0] | fault for fault in faults] + actions


def shape(value: Any, path: str = "") -> set[str]:
    """Each field's path, with its type; and the length of a list of numbers."""
    if isinstance(value, dict):
        return {each for key in value for each in shape(value[key], f"{path}.{key}")}
    if isinstance(value, list):
        length = len(value) if isinstance(value[0], int | float) else ""
        return shape(value[0], f"{path}[{length}]")
    return {f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"}


def agreements(theirs: dict[str, Any], ours: dict[str, Any]) -> dict[str, Any]:
    if "rootInfo" not in theirs:
        return {"the field at fault": [theirs.get("field") == ours.get("field")]}
    found = {"illegal moves": [np.array_equal(*(np.less(r["policy"], 0) for r in (theirs, ours)))]}
    found["player"] = [theirs["rootInfo"]["currentPlayer"] == ours["rootInfo"]["currentPlayer"]]
    a, b = (reply["moveInfos"][0] for reply in (theirs, ours))
    for name, (zero, least) in _CLEAR.items():
        both = ((theirs["rootInfo"][name], ours["rootInfo"][name]), (a[name], b[name]))
        found[name] = [(x > zero) == (y > zero) for x, y in both if abs(x - zero) > least]
    both = zip(
        theirs["ownership"] + a["ownership"], ours["ownership"] + b["ownership"], strict=True
    )
    found["ownership"] = [(x > 0) == (y > 0) for x, y in both if abs(x) > 0.8]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("records", "katago", "model"):
        parser.add_argument(name)
    parser.add_argument("--games", type=int, default=6)
    options = parser.parse_args()
    records = [r for _, r in records_in(Path(options.records)) if isinstance(r, Record)]
    asked = queries(random.Random(0).sample(records, options.games))
    theirs, ours = (
        {(r["id"], r.get("turnNumber")): r for r in replies}
        for replies in (
            katago_replies(options.katago, options.model, asked),
            replies_of([sys.executable, "-m", "kosumi.cli", "analysis"], asked),
        )
    )
    print(f"{len(theirs)} replies. Given by one alone: {theirs.keys() ^ ours.keys() or 'none'}")
    counts, lacking, extra = Counter[tuple[str, bool]](), set(), set()
    for key in theirs.keys() & ours.keys():
        lacking |= shape(theirs[key]) - shape(ours[key])
        extra |= shape(ours[key]) - shape(theirs[key])
        for name, alike in agreements(theirs[key], ours[key]).items():
            counts.update((name, bool(each)) for each in alike)
    print(f"Only KataGo's: {sorted(lacking)}\nOnly ours: {sorted(extra)}")
    for name in sorted({name for name, _ in counts}):
        print(f"{name}: {counts[name, True]} alike, {counts[name, False]} not")


if __name__ == "__main__":
    main()
