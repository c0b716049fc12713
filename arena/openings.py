"""The openings that a tournament's pairs share, and what makes two games the same game."""

import random
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game
from kosumi.envs.coordinates import decode
from kosumi.envs.games.position import kind_in
from kosumi.envs.many import observe, symmetries
from kosumi.support.errors import KosumiError

_TRIES = 30  # at finding a level opening not yet used, on boards that have few


def default_length(first: Game) -> int:
    if kind := kind_in(first):
        return min(4, int(kind.length / 3))
    return 4 if first.size >= 5 else 0


def fresh_openings(start: Game, seed: int) -> Iterator[tuple[int, ...]]:
    """Those of `openings` that are all different: of the default length, and then longer ones,
    until they would take most of a game."""
    kind, first = kind_in(start), default_length(start)
    longest = int(kind.length * 2 / 3) if kind else start.size**2 // 2
    for length in range(first, max(first, longest) + 1, 2):
        for number, (opening, is_new) in enumerate(_drawn(start, length, seed)):
            if is_new or (number, length) == (0, first):
                yield opening
            if not is_new:
                break


def openings(start: Game, length: int, seed: int) -> Iterator[tuple[int, ...]]:
    """Endless openings of `length` actions from `start`, the same ones for the same seed.

    Stones go on the third and fourth lines (nearer the edge on small boards) and touch no other
    stone. The second of each two is as far from the edge as the first, so neither side starts
    with the worse points. No position comes twice, even turned, while new ones can be found.
    In another game than Go the moves are any that do not end it.
    """
    return (opening for opening, _ in _drawn(start, length, seed))


def _drawn(start: Game, length: int, seed: int) -> Iterator[tuple[tuple[int, ...], bool]]:
    """Each with whether it is level and new."""
    chance = random.Random(seed)  # only `random()` is promised to repeat across Python versions
    seen: set[bytes] = set()
    tries = _TRIES
    while True:
        for _ in range(tries):
            game, level = (_draw_any if kind_in(start) else _draw)(start, length, chance)
            key = _position_key(game)
            if is_new := level and key not in seen:
                break
        else:
            tries = max(tries // 2, 1)
        seen.add(key)
        yield tuple(abs(code) - 1 for code in game.move_codes), is_new


def book(path: Path, start: Game, length: int, seed: int) -> list[tuple[int, ...]]:
    """The different openings in some records, shuffled. Only those games count that start as
    `start` does, and go on in turn for `length` moves with no pass."""
    from kosumi.envs.records import load_games

    games, found = load_games(path, start.size).games, {}
    for index in np.flatnonzero(games.lengths >= length).tolist():
        record, game = games.game(index, length), start.copy()
        if sorted(record.setup_codes) != sorted(start.setup_codes):
            continue
        for colour, action in map(decode, record.move_codes):
            if colour != game.to_move or action == game.pass_action or not game.is_legal(action):
                break
            game.play(action)
        else:
            found[_position_key(game)] = tuple(decode(code)[1] for code in game.move_codes)
    if not found:
        raise KosumiError(
            f"no game in {path} has {length} moves from the tournament's first position"
        )
    chance = random.Random(seed)
    return [found[key] for key in sorted(sorted(found), key=lambda _: chance.random())]


def _position_key(game: Game) -> bytes:
    if kind_in(game):
        return min(map(bytes, observe([game] * 8, "", np.arange(8, dtype=np.uint8))[0]))
    return min(board.tobytes() for board in game.stones().ravel()[_turns(game.size)[:, :-1]])


def _draw_any(start: Any, length: int, chance: random.Random) -> tuple[Game, bool]:
    game = start.copy()
    for _ in range(length):
        legal, after = game.legal_actions(), game.copy()
        after.play(legal[int(chance.random() * len(legal))])
        if after.is_over:
            return game, False
        game = after
    return game, True


def _draw(start: Game, length: int, chance: random.Random) -> tuple[Game, bool]:
    """An opening, and whether there was room for it to keep every rule."""
    game, size = start.copy(), start.size
    inward = np.minimum(np.arange(size), np.arange(size)[::-1]) + 1
    lines = np.minimum.outer(inward, inward).ravel()
    roomy = size >= 7 or (size >= 5 and length <= 2)
    sound = np.isin(lines, (3, 4) if size >= 9 else (2, 3) if roomy else (1, 2, 3))
    wanted, level = sound, True
    for move in range(length):
        stones = np.pad(game.stones() != 0, 1)
        touching = stones[:-2, 1:-1] | stones[2:, 1:-1] | stones[1:-1, :-2] | stones[1:-1, 2:]
        legal, clear = game.mask(sensible=True)[:-1] > 0, ~touching.ravel()
        for allowed in (wanted & clear, sound & clear, sound, legal):
            if len(points := np.flatnonzero(legal & allowed)):
                break
        else:
            break
        action = int(points[int(chance.random() * len(points))])
        game.play(action)
        level &= bool(wanted[action] and clear[action])
        wanted = sound if move % 2 else lines == lines[action]
    return game, level


@cache
def _turns(size: int, kind: Any = None) -> NDArray[np.int16]:
    return symmetries(size, kind)[0].astype(np.int16)


def fingerprint(size: int, setup: Sequence[int], moves: Sequence[int], kind: Any = None) -> bytes:
    """The same for two games, given as codes, exactly if one is the other turned or mirrored."""
    codes = np.array([*setup, *moves], np.int16)
    turned = (_turns(size, kind)[:, np.abs(codes) - 1] + 1) * np.sign(codes)
    turned[:, : len(setup)].sort(axis=1)
    return min(row.tobytes() for row in turned)
