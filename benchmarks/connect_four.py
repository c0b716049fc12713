"""How often an agent's move changes the result of Connect Four under perfect play.

    python benchmarks/connect_four.py AGENT [FILE ...] [--most 1000]

Each file holds positions as Pascal Pons' six test sets do: a line starts with the columns played,
from 1. With no file it draws random positions of the three harder kinds, which are for tuning.
It needs `pip install open_spiel bitbully`. That solver is AGPL, and nothing else here uses it.
"""

import argparse
import random
from pathlib import Path

import numpy as np
from bitbully import BitBully, Board

from kosumi import agents, envs
from kosumi.arena.ratings.elo import agresti_coull

# The moves played, and those left under perfect play.
_KINDS = {
    "beginning-medium": (range(4, 15), range(14, 28)),
    "middle-medium": (range(15, 29), range(14, 28)),
    "beginning-hard": (range(1, 15), range(28, 43)),
}


def drawn(solver: BitBully, played: range, left: range, count: int) -> list[list[int]]:
    chance, found = random.Random(0), list[list[int]]()
    while len(found) < count:
        board, moves = Board(), list[int]()
        for _ in range(chance.choice(played)):
            if board.can_win_next() or not (safe := board.legal_moves(non_losing=True)):
                break
            moves.append(chance.choice(safe))
            board.play(moves[-1])
        else:
            if solver.score_to_moves_left(solver.mtdf(board), board) in left:
                found.append(moves)
    return found


def is_mistake(solver: BitBully, agent: agents.Agent, moves: list[int]) -> bool:
    game = envs.new_game("openspiel:connect_four")
    for column in moves:
        game.play(column)
    agent.reset(0)
    scores = solver.score_all_moves(Board(moves))
    return np.sign(scores[agent.move(game)]) < np.sign(max(scores.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agent")
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--most", type=int, default=1000)
    given, solver = parser.parse_args(), BitBully()
    sets = {
        path.name: [[int(c) - 1 for c in word] for word in path.read_text().split()[::2]]
        for path in given.files
    } or {name: drawn(solver, *kind, given.most) for name, kind in _KINDS.items()}
    with agents.load(given.agent) as agent:
        for name, positions in sets.items():
            wrong = [is_mistake(solver, agent, moves) for moves in positions[: given.most]]
            low, high = agresti_coull(sum(wrong), len(wrong))
            print(f"{name:<18} {np.mean(wrong):.1%} [{low:.1%}; {high:.1%}] of {len(wrong)}")


if __name__ == "__main__":
    main()
