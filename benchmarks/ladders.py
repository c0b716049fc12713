"""Whether agents do as the players of 19×19 records did, where a long ladder decides it.

    python benchmarks/ladders.py RECORDS [AGENT ...] [--each 100]

A ladder is long if the prey runs at least four times. The player either takes the ladder's first
move, and an agent is right to play that very move; or leaves a first move that fails, and an agent
is right to leave it too. Only ladders at the last move played count, so that each counts once.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from kosumi import agents
from kosumi._native import Game
from kosumi.agents.counting.life import neighbours
from kosumi.envs.coordinates import decode
from kosumi.envs.records import Record
from kosumi.envs.records.reading import records_in

_LONG, _BESIDE = 4, neighbours(19)
_ONE_LIBERTY, _TWO_LIBERTIES, _CAPTURES, _ESCAPES = 12, 13, 44, 45  # planes


def liberties(game: Game, stone: int) -> list[int]:
    stones, chain, found = game.stones().ravel().tolist(), [stone], set()
    for point in chain:
        for near in _BESIDE[point]:
            if not stones[near]:
                found.add(near)
            elif stones[near] == stones[stone] and near not in chain:
                chain.append(near)
    return sorted(found)


def after(game: Game, move: int) -> Game | None:
    if not game.is_legal(move):
        return None
    (game := game.copy()).play(move)
    return game


def is_long(game: Game | None, prey: int, runs: int = _LONG) -> bool:
    """Whether `prey`, in atari and to move, can be kept running that many times."""
    if not game or len(exits := liberties(game, prey)) != 1 or not (run := after(game, exits[0])):
        return False
    ataris = liberties(run, prey)
    if len(ataris) != 2:
        return False
    return runs == 1 or any(is_long(after(run, move), prey, runs - 1) for move in ataris)


def ladders(game: Game, last: int) -> Iterator[tuple[str, int, bool]]:
    """The role of the player to move, each first move of a long ladder, and whether it works."""
    planes, stones = game.planes().reshape(game.pass_action, -1), game.stones().ravel()
    for prey in (last, *_BESIDE[last]):
        if stones[prey] == game.to_move and planes[prey, _ONE_LIBERTY] and is_long(game, prey):
            (move,) = liberties(game, prey)
            yield "run", move, bool(planes[move, _ESCAPES])
        elif stones[prey] == -game.to_move and planes[prey, _TWO_LIBERTIES]:
            for move in liberties(game, prey):
                if is_long(after(game, move), prey):
                    yield "chase", move, bool(planes[move, _CAPTURES])


def collect(path: Path, each: int) -> dict[tuple[str, bool], list[tuple[Game, int]]]:
    """At most one position of a kind from each game."""
    found: dict[tuple[str, bool], list[tuple[Game, int]]] = defaultdict(list)
    for _, record in records_in(path):
        if not isinstance(record, Record) or record.size != 19:
            continue
        game, last, kinds = record.game(0), 361, {}
        for colour, played in map(decode, record.game(len(record.moves)).move_codes):
            for role, move, works in ladders(game, last) if last < 361 else ():
                if works == (played == move) and colour == game.to_move:
                    kinds.setdefault((role, works), (game.copy(), move))
            game.play(last := played, colour, allow_repeats=True)
        for kind, position in kinds.items():
            found[kind].append(position)
        if len(found) == 4 and min(map(len, found.values())) >= each:
            break
    return {kind: positions[:each] for kind, positions in sorted(found.items())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", type=Path)
    parser.add_argument("agents", nargs="*", default=["policy:temperature=0", "alphago:sims=200"])
    parser.add_argument("--each", type=int, default=100, help="positions of each of the 4 kinds")
    args = parser.parse_args()
    found = collect(args.records, args.each)
    for spec in args.agents:
        with agents.load(spec, 19) as agent:
            right = {
                (role, works): [(agent.move(game) == move) == works for game, move in positions]
                for (role, works), positions in found.items()
            }
        parts = [
            f"{role if works else f'no {role}'} {sum(hits)} of {len(hits)}"
            for (role, works), hits in right.items()
        ]
        print(f"{spec}: {np.concatenate(list(right.values())).mean():.1%} ({', '.join(parts)})")


if __name__ == "__main__":
    main()
