"""One game: what a main line means on the board."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise, takewhile
from string import ascii_lowercase

from kosumi._native import Game
from kosumi.envs.coordinates import BLACK, WHITE, decode, encode, handicap_points, to_vertex
from kosumi.envs.records.limits import Unreadable
from kosumi.envs.records.metadata import GUESSES, Winner, komi_of, read_result
from kosumi.envs.records.syntax import MainLine
from kosumi.envs.rules import Rules, recognised, usual_komi
from kosumi.support.errors import KosumiError

_COLOURS = {"B": BLACK, "W": WHITE}
_PASSES = ("", "tt", "zz", "pass")
_TARGETS = {"B": 1.0, "W": -1.0, "draw": 0.0}


@dataclass(frozen=True, slots=True)
class Record:
    """A game whose moves are all legal, though they may repeat a position."""

    size: int
    komi: float | None
    """In points. None where the record does not say."""
    setup: list[int]
    """Codes of the stones on the board before the first move."""
    moves: list[int]
    """Codes of the main line, passes included."""
    properties: dict[str, str]
    """Plain text by SGF name, without moves and setup."""
    guess: str = ""
    """What was not read as the record has it, if anything: one of `GUESSES`."""
    later: tuple["Record", ...] = ()
    """Where stones are added or removed after `moves`: each further position, and its moves."""

    @property
    def rules(self) -> Rules | None:
        """None where the record names none that we know."""
        return recognised(self.properties.get("RU", ""))

    def longest(self) -> "Record":
        """Its longest stretch of moves, as a record with no edits. The result is kept if no later
        move is left out."""
        parts = [self, *self.later]
        place = max(range(len(parts)), key=lambda place: len(parts[place].moves))
        cut_short = any(part.moves for part in parts[place + 1 :])
        properties = self.properties | ({"RE": ""} if cut_short else {})
        return replace(parts[place], properties=properties, later=()) if self.later else self

    @property
    def black(self) -> str:
        return " ".join(self.properties.get("PB", "").split())

    @property
    def white(self) -> str:
        return " ".join(self.properties.get("PW", "").split())

    @property
    def result(self) -> str:
        """As the record words it."""
        return self.properties.get("RE", "").strip()

    @property
    def winner(self) -> Winner | None:
        return read_result(self.result)[0]

    @property
    def value_target(self) -> float:
        """As `GameSet.result`."""
        winner, on_the_board = read_result(self.result)
        return _TARGETS[winner] if winner and on_the_board else math.nan

    @property
    def handicap(self) -> int:
        """Black's stones before White's first, whether set up or played. 0 in an even game."""
        if self.setup:
            stones = len(self.setup) if min(self.setup) > 0 else 0
        else:
            white_passes = encode(WHITE, self.size**2)
            opening = takewhile(lambda code: code > 0 or code == white_passes, self.moves)
            stones = sum(0 < code <= self.size**2 for code in opening)
        return stones if stones > 1 else 0

    def game(self, moves: int | None = None) -> Game:
        """The game, whole or after its first `moves` moves. An unknown komi is the usual one
        for its rules and handicap. It starts from the last position in which stones were added or
        removed."""
        part = self
        for following in self.later:
            if moves is not None and moves < len(part.moves):
                break
            moves, part = None if moves is None else moves - len(part.moves), following
        game = part._played(moves)
        game.komi = usual_komi(self.rules, self.handicap) if self.komi is None else self.komi
        return game

    def _played(self, moves: int | None) -> Game:
        game = Game(self.size)
        game._rules = self.rules or Rules()
        game.set_up(self.setup, self._first_player())
        game.play_codes(self.moves[:moves])
        if game.move_count < len(self.moves):
            game.to_move = decode(self.moves[game.move_count])[0]
        return game

    def _first_player(self) -> int:
        if self.moves:
            return decode(self.moves[0])[0]
        named = self.properties.get("PL", "").strip().upper()[:1]
        return {**_COLOURS, "1": BLACK, "2": WHITE}.get(named, WHITE if self.handicap else BLACK)


def interpret(line: MainLine) -> Record:
    """Raises Unreadable only for faults in the board or the moves, never in other properties."""
    properties = line.properties
    if (kind := _whole_number(properties.get("GM", ""))) not in (None, 0, 1):
        raise Unreadable("not a game of Go", f"GM[{kind}]")
    size = _board_size(properties.get("SZ", ""))
    moves = _moves(line.moves, size)
    starts = [0, *line.edits, len(moves)]
    record = Record(size, None, _setup(line.setup, size), moves[: starts[1]], properties)
    parts = [_with_komi(_with_handicap(record))]
    for start, end in pairwise(starts[1:]):
        parts.append(_edited(parts[-1], line.edits[start], moves[start:end]))
    return replace(parts[0], later=tuple(parts[1:])) if line.edits else parts[0]


def _edited(before: Record, edits: list[tuple[str, str]], moves: list[int]) -> Record:
    game = before.game()
    stones = {point: colour for point, colour in enumerate(game.stones().ravel().tolist())}
    setup = _setup([edit for edit in edits if edit[0] != "PL"], before.size, stones)
    player = dict(edits).get("PL", "B" if game.to_move == BLACK else "W")
    properties = before.properties | {"PL": player}
    return _checked(replace(before, setup=setup, moves=moves, properties=properties))


def _with_komi(record: Record) -> Record:
    stated = _whole_number(record.properties.get("HA", "")) or 0
    komi, guess = komi_of(record.properties, max(record.handicap, stated))
    return replace(record, komi=komi, guess=guess or record.guess)


def _with_handicap(record: Record) -> Record:
    guess = GUESSES["handicap"]
    *likelier, last = [
        replace(record, setup=s, guess=guess) for s in _implied_handicaps(record)
    ] or [record]
    for candidate in likelier:
        with suppress(Unreadable):
            return _checked(candidate)
    return _checked(last)


def _whole_number(text: str) -> int | None:
    found = re.match(r"\s*\+?(\d{1,9})", text)
    return int(found[1]) if found else None


def _board_size(text: str) -> int:
    sides = [int(side) for side in re.findall(r"(?<![\d.])\d{1,9}", text[:32])[:2]]
    if not any(sides):
        return 19
    if sides[0] != sides[-1] or not 2 <= sides[0] <= 19:
        raise Unreadable("unsupported board size", f"{sides[0]}×{sides[-1]}")
    return sides[0]


@cache
def _actions(size: int) -> dict[str, int]:
    letters = ascii_lowercase[:size]
    points = [column + row for row in letters for column in letters]
    return {point: action for action, point in enumerate(points)}


@cache
def _codes(size: int) -> dict[str, int]:
    actions = _actions(size) | dict.fromkeys(_PASSES, size * size)
    actions |= {to_vertex(action, size).lower(): action for action in range(size * size)}
    return {
        f"{name}[{point}": encode(colour, action)
        for name, colour in _COLOURS.items()
        for point, action in actions.items()
    }


def _moves(written: list[str], size: int) -> list[int]:
    codes = _codes(size)
    try:
        return list(map(codes.__getitem__, written))
    except KeyError:
        tidy = [move[:2] + "".join(move[2:66].lower().split()) for move in written]
    if tidy[-1][2:] == "resign":
        tidy.pop()
    for number, move in enumerate(tidy, 1):
        if move not in codes:
            raise Unreadable("move off the board", f"move {number}, {move[:16]}]")
    return [codes[move] for move in tidy]


def _setup(
    written: list[tuple[str, str]], size: int, before: dict[int, int] | None = None
) -> list[int]:
    actions, stones = _actions(size), before or {}
    for name, value in written:
        corners = "".join(value[:64].lower().split()).split(":")
        if corners[0] in _PASSES:
            continue
        if len(corners) > 2 or not all(corner in actions for corner in corners):
            raise Unreadable("setup stone off the board", f"{name}[{value[:16]}]")
        rows, columns = zip(*(divmod(actions[corner], size) for corner in corners), strict=True)
        for row in range(min(rows), max(rows) + 1):
            for column in range(min(columns), max(columns) + 1):
                stones[row * size + column] = _COLOURS.get(name[1], 0)
    return [encode(colour, action) for action, colour in stones.items() if colour]


def _implied_handicaps(record: Record) -> list[list[int]]:
    """Where the stones may stand that HA promises and the record leaves out, likeliest first."""
    if record.setup or (record.moves and record.moves[0] > 0):
        return []
    stones, size = _whole_number(record.properties.get("HA", "")) or 0, record.size
    if stones < 2:
        return []
    try:
        placements = [handicap_points(size, stones)]
    except KosumiError:
        raise Unreadable("handicap stones not given", f"HA[{stones}] has no fixed places") from None
    if stones == 3:
        # Servers differ on whether the upper left or the lower right corner stays empty. White
        # as a rule begins in the empty one.
        corners = handicap_points(size, 4)
        placements.append([*corners[:2], corners[3]])
        if record.moves and sum(divmod(decode(record.moves[0])[1], size)) < size - 1:
            placements.reverse()
    return [[encode(BLACK, action) for action in points] for points in placements]


def _checked(record: Record) -> Record:
    game = Game(record.size)
    if record.setup:
        try:
            game.set_up(record.setup)
        except ValueError as error:
            raise Unreadable(str(error)) from None
    try:
        game.play_codes(record.moves)
    except ValueError as error:
        vertex = to_vertex(decode(record.moves[game.move_count])[1], record.size)
        raise Unreadable(str(error), f"move {game.move_count + 1}, {vertex}") from None
    return record
