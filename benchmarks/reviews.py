"""Whether the mistakes that `kosumi analyze` lists can be believed.

    python benchmarks/reviews.py RECORDS KATAGO MODEL [--games 10] [--visits 50] [--seed 0]

It reviews games drawn from RECORDS, with the command's defaults. KataGo then searches the position
after each listed move, and that after the move which the page advises in its place.
"""

import argparse
import json
import random
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from kosumi import agents
from kosumi.envs.coordinates import decode, encode, to_vertex
from kosumi.envs.records import Record
from kosumi.envs.records.reading import records_in
from kosumi.envs.rules import Rules
from kosumi.frontends.web.analysis_page import analysis_page

_CONFIG = """numAnalysisThreads = 2
numSearchThreadsPerAnalysisThread = 1
numEigenThreadsPerModel = 2
nnMaxBatchSize = 2
reportAnalysisWinratesAs = BLACK
"""


def contradictions(page: dict[str, Any]) -> list[int]:
    """The listed moves whose loss is not the one that the graph and the table show."""
    wrong = []
    for mistake in page["mistakes"]:
        index = mistake["index"]
        (colour, action), (before, after) = decode(page["moves"][index]), page["graph"][index:][:2]
        studies = [study for study in page["studies"] if study["index"] == index]
        for table in (before["analysis"], *studies):
            best, *others = table["candidates"]
            played = next((move for move in others if move["action"] == action), best)
            same = (
                round(best["lead"] - played["lead"], 1) == mistake["loss"] > 0
                and best["rate"] >= played["rate"]
                and best["lead"] == colour * before["lead"]
                and played["lead"] == colour * after["lead"]
            )
            wrong += [index] * (not same)
    return wrong


def pairs(codes: list[int], size: int) -> list[list[str]]:
    return [["WB"[colour > 0], to_vertex(action, size)] for colour, action in map(decode, codes)]


def queries(record: Record, page: dict[str, Any], visits: int) -> list[dict[str, Any]]:
    """For each listed move: after the advice, and after the move itself."""
    terms = {"boardXSize": record.size, "boardYSize": record.size, "komi": page["komi"]}
    terms |= {"rules": (record.rules or Rules()).as_katago(), "maxVisits": visits}
    terms["initialStones"] = pairs(record.setup, record.size)
    found = []
    for index in (mistake["index"] for mistake in page["mistakes"]):
        advice = page["graph"][index]["analysis"]["candidates"][0]["action"]
        played = record.moves[index]
        for code in (encode(decode(played)[0], advice), played):
            moves = pairs([*record.moves[:index], code], record.size)
            found.append(terms | {"moves": moves})
    return found


def replies_of(command: list[str], asked: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each has its query's index as its id."""
    lines = "".join(json.dumps(each | {"id": str(n)}) + "\n" for n, each in enumerate(asked))
    done = subprocess.run(command, input=lines, capture_output=True, text=True, check=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def katago_replies(program: str, model: str, asked: list[dict[str, Any]]) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder) / "analysis.cfg").write_text(_CONFIG)
        return replies_of([program, "analysis", "-config", str(config), "-model", model], asked)


def katagos_losses(program: str, model: str, asked: list[dict[str, Any]]) -> np.ndarray:
    replies = katago_replies(program, model, asked)
    blacks = {int(r["id"]): r["rootInfo"]["scoreLead"] for r in replies if "rootInfo" in r}
    own = [blacks[n] * (1 if q["moves"][-1][0] == "B" else -1) for n, q in enumerate(asked)]
    return np.subtract(own[::2], own[1::2])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("records", "katago", "model"):
        parser.add_argument(name)
    for name, default in (("games", 10), ("visits", 50), ("seed", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    records = [r for _, r in records_in(Path(options.records)) if isinstance(r, Record)]
    records = [record for record in records if not record.later and len(record.moves) > 30]
    asked, ours, wrong = [], [], 0
    for record in random.Random(options.seed).sample(records, options.games):
        with agents.load("alphago:sims=3000", record.size) as agent:
            html = analysis_page(record, agent, (), 100).decode()
        page = json.loads(re.findall(r'id="data">(.*?)</script>', html)[0])
        wrong += len(set(contradictions(page)))
        ours += [mistake["loss"] for mistake in page["mistakes"]]
        asked += queries(record, page, options.visits)
    print(f"{len(ours)} mistakes are listed, and {wrong} contradicted by their page", flush=True)
    theirs = katagos_losses(options.katago, options.model, asked)
    for least in (0, 1):
        print(f"KataGo finds a loss of over {least} in {(theirs > least).sum()}")
    print(f"The median loss is {np.median(ours):.1f}, and by KataGo {np.median(theirs):.1f}")


if __name__ == "__main__":
    main()
