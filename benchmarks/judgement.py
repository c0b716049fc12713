"""How well an agent judges who is winning, by how much, and who owns what.

    python benchmarks/judgement.py RECORDS [--agent policy] [--positions finished-positions.json]

"Late" is nine tenths of the way through even games of 120 moves or more that the board decided.
"""

import argparse
import json
from pathlib import Path

import numpy as np

from kosumi import agents
from kosumi._native import Game
from kosumi.arena.openings import openings
from kosumi.envs.coordinates import encode
from kosumi.envs.records import Record
from kosumi.envs.records.metadata import read_lead
from kosumi.envs.records.reading import records_in

_COLOURS = {"B": 1, "W": -1}


def blacks_values(agent: agents.Agent, games: list[Game]) -> np.ndarray:
    return np.array(agent.values(games)) * [game.to_move for game in games]


def on_records(spec: str, path: Path) -> None:
    records = [
        record
        for _, record in records_in(path)
        if isinstance(record, Record)
        and not record.handicap
        and len(record.moves) >= 120
        and abs(record.value_target) == 1
    ]
    agent = agents.load(spec, records[0].size)
    late = [record.game(len(record.moves) * 9 // 10) for record in records]
    right = np.sign(blacks_values(agent, late)) == [record.value_target for record in records]
    print(f"names the winner late: {right.mean():.1%} of {len(late)} games")

    # Each position against the mean of its two neighbours, so that a game's drift cancels.
    steps = []
    for record in records:
        for move in range(7, len(record.moves) - 1, 23):
            before, now, after = blacks_values(agent, [record.game(move + n) for n in (-1, 0, 1)])
            steps.append((now - (before + after) / 2) * record.game(move).to_move)
    print(f"Black's value with Black to move, less that with White to move: {np.mean(steps):+.3f}")

    counted = [(game, read_lead(r.result)) for game, r in zip(late, records, strict=True)]
    found = [(agent.analyze(game), game, lead) for game, lead in counted if lead is not None]
    errors = [abs(a.score_lead * g.to_move - x) for a, g, x in found if a.score_lead is not None]
    if errors:
        print(
            f"mean error of score_lead, late: {np.mean(errors):.1f} points in {len(errors)} games"
        )


def on_komi(spec: str) -> None:
    agent, lines, changes = agents.load(spec, 9), openings(Game(9), 4, 0), []
    for _ in range(100):
        games, line = [Game(9, 0.5), Game(9, 14.5)], next(lines)
        for game in games:
            for action in line:
                game.play(action)
        changes.append(-np.diff(blacks_values(agent, games))[0])
    print(f"the value's change from komi 0.5 to 14.5, in 9×9 openings: {np.mean(changes):.2f}")


def on_owners(spec: str, path: Path) -> None:
    right = []
    for position in json.loads(path.read_text("utf-8")):
        board, game = "".join(position["board"]).upper(), Game(len(position["board"]))
        game.set_up([encode(_COLOURS[c], p) for p, c in enumerate(board) if c in _COLOURS])
        with agents.load(spec, game.size) as agent:
            owners = agent.analyze(game).ownership
        if owners is None:
            raise SystemExit(f"{spec} has no net that tells owners on {game.size}×{game.size}")
        marks = zip("".join(position["owner"]), owners, strict=True)
        right += [share * _COLOURS[mark] > 0 for mark, share in marks if mark in _COLOURS]
    print(f"owners right, from the search: {np.mean(right):.1%} of {len(right)} owned points")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", type=Path)
    parser.add_argument("--agent", default="policy:net=best")
    parser.add_argument("--searcher", default="alphago:sims=200")
    parser.add_argument("--positions", type=Path)
    args = parser.parse_args()
    on_records(args.agent, args.records)
    on_komi(args.agent)
    if args.positions:
        on_owners(args.searcher, args.positions)


if __name__ == "__main__":
    main()
