"""A game as an SGF FF[4] record in UTF-8."""

from collections.abc import Mapping
from string import ascii_lowercase
from types import MappingProxyType
from typing import Any

from sgfmill import sgf_grammar

from kosumi._native import Game
from kosumi.envs.coordinates import BLACK, WHITE, decode
from kosumi.envs.rules import record_name
from kosumi.support import VERSION
from kosumi.support.errors import KosumiError

_NOTHING: Mapping[Any, str] = MappingProxyType({})
_FROM_THE_GAME = frozenset({"GM", "FF", "CA", "SZ", "AB", "AW", "AE", "B", "W"})


def to_sgf(
    game: Game, properties: Mapping[str, str] = _NOTHING, comments: Mapping[int, str] = _NOTHING
) -> bytes:
    """The setup stones and moves of `game`, with its size, komi and rules.

    `properties` are plain text for the root, such as PB, PW and RE. `comments[n]` goes with
    move n, counted from 1, and `comments[0]` with the root.
    """
    for name in properties:
        if name in _FROM_THE_GAME or not sgf_grammar.is_valid_property_identifier(name):
            raise KosumiError(f"{name!r} cannot be set as a text property of a record")
    setup = [decode(code) for code in game.setup_codes]
    moves = [decode(code) for code in game.move_codes]
    first = moves[0][0] if moves else game.to_move
    # Komi keeps its decimal point, since readers take KM[650] for hundredths.
    root = {"GM": "1", "FF": "4", "CA": "UTF-8", "SZ": str(game.size), "KM": repr(game.komi)}
    root["RU"] = record_name(game)
    root["AP"] = f"Kosumi:{VERSION}"
    if len(setup) > 1 and first == WHITE and all(colour == BLACK for colour, _ in setup):
        root["HA"] = str(len(setup))
    if setup or first == WHITE:
        root["PL"] = "B" if first == BLACK else "W"
    root.update(properties)
    if 0 in comments:
        root["C"] = comments[0]

    parts = [b"(;", *(_property(name, text) for name, text in root.items())]
    for name, owner in (("AB", BLACK), ("AW", WHITE)):
        if points := [_point(action, game.size) for colour, action in setup if colour == owner]:
            parts.append(_property(name, *points))
    for number, (colour, action) in enumerate(moves, 1):
        parts.append(b"\n;" if number % 12 == 1 else b";")
        parts.append(_property("B" if colour == BLACK else "W", _point(action, game.size)))
        if number in comments:
            parts.append(_property("C", comments[number]))
    return b"".join([*parts, b")\n"])


def _point(action: int, size: int) -> str:
    row, column = divmod(action, size)
    return "" if row == size else ascii_lowercase[column] + ascii_lowercase[row]


def _property(name: str, *texts: str) -> bytes:
    values = (sgf_grammar.escape_text(text.encode(errors="replace")) for text in texts)
    return name.encode() + b"".join(b"[%s]" % value for value in values)
