"""The position that an environment's games start from, and what their end is worth."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from kosumi._native import MAX_MOVES
from kosumi._native import Game as Game
from kosumi.envs.coordinates import BLACK, WHITE, decode, encode, handicap_points
from kosumi.envs.rules import Rules, named
from kosumi.support.errors import KosumiError
from kosumi.support.providers import PROVIDERS

RecordLike = str | os.PathLike[str] | Game

MAX_KOMI = 1000
_DEFAULT_SIZE = 19
_DEFAULT_KOMI = 7.5


@contextmanager
def native_errors() -> Iterator[None]:
    """Turns the core's refusals into KosumiError."""
    try:
        yield
    except ValueError as error:
        raise KosumiError(str(error)) from None


def whole(name: str, value: Any, least: int, most: int) -> int:
    """`value` as an int, if it is a whole number in the range."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise KosumiError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


def first_position(
    board_size: int = _DEFAULT_SIZE,
    komi: float = _DEFAULT_KOMI,
    handicap: int = 0,
    max_moves: int | None = None,
    record: RecordLike | None = None,
    record_moves: int | None = None,
    rules: str | None = None,
    game_name: str = "go",
) -> Any:
    """A new game, or that of `record` after `record_moves` moves. It is never over.

    A record brings its own size, komi and stones: arguments that disagree with it are refused,
    unless they are the defaults. It brings its rules too, unless `rules` names some. Another
    game than Go takes none of the rest.
    """
    if game_name != "go":  # these take ten times as long to import as Go's rules do
        from kosumi.configs.games import refuse_go_keys
        from kosumi.envs.games.position import new_game

        if not isinstance(other := new_game(game_name), Game):
            given = {"handicap": handicap, "max_moves": max_moves, "record": record, "rules": rules}
            given |= {"board_size": board_size != _DEFAULT_SIZE, "komi": komi != _DEFAULT_KOMI}
            refuse_go_keys(filter(given.get, given), game_name)
            return other
    size = whole("board_size", board_size, 2, 19)
    cap = 0 if max_moves is None else whole("max_moves", max_moves, 1, MAX_MOVES)
    stones = handicap_points(size, whole("handicap", handicap, 0, 9))
    _check_komi(komi)
    if record is None:
        if record_moves is not None:
            raise KosumiError("record_moves needs a record")
        game = Game(size, float(komi), cap)
        game._rules = named(rules)
        game.set_up([encode(BLACK, point) for point in stones], WHITE if stones else BLACK)
        return game
    game = _resumed(_read(record), record_moves, cap)
    _check_komi(game.komi)
    if rules is not None:
        game._rules = named(rules)
    if size not in (_DEFAULT_SIZE, game.size) or komi not in (_DEFAULT_KOMI, game.komi) or stones:
        raise KosumiError(
            f"the record is {game.size}×{game.size} with komi {game.komi:g} and its own stones: "
            "leave out board_size, komi and handicap"
        )
    return game


def self_play_position(size: int, komi: float, rules: str | None) -> Game:
    """Self-play captures the dead and counts by area. Under territory rules each side is as likely
    to play the last stone, so the count that they give on average is that at half a point more."""
    own = named(rules)
    game = Game(size, komi + own.territory / 2)
    game._rules = Rules(own.ko, own.suicide)
    return game


def final_score(game: Any) -> float:
    """Black's lead. By default and under Tromp-Taylor rules every stone is alive. Under other
    rules the dead are settled first, which takes milliseconds."""
    if not isinstance(game, Game):
        return game.result or 0
    rules = Rules.of(game)
    return game.score() if rules == Rules() or rules.captures_dead else PROVIDERS["score"](game)


def _check_komi(komi: Any) -> None:
    if not isinstance(komi, Real) or not abs(float(komi)) <= MAX_KOMI:
        raise KosumiError(f"komi must be a number from -{MAX_KOMI} to {MAX_KOMI}, not {komi!r}")


def _read(record: RecordLike) -> Game:
    if isinstance(record, Game):
        return record
    if not isinstance(record, str | os.PathLike):
        raise KosumiError(f"a record is an SGF file's path or a Game, not {type(record).__name__}")
    from kosumi.envs.records import read_game

    return read_game(Path(record)).game()


def _resumed(source: Game, moves: int | None, cap: int) -> Game:
    codes = source.move_codes
    if moves is not None:
        count = whole("record_moves", moves, 0, len(codes))
    else:  # the passes that ended a game are left out, so that it can go on
        count = len(codes) - (source.passes if source.passes > 1 else 0)
    game = Game(source.size, source.komi, cap or source.max_moves)
    game._rules = source._rules
    game.set_up(source.setup_codes)
    game.play_codes(codes[:count])
    game.to_move = decode(codes[count])[0] if count < len(codes) else source.to_move
    if game.is_over:
        why = "two passes" if game.passes > 1 else f"max_moves is {game.max_moves}"
        raise KosumiError(f"the record's game is already over after {count} moves: {why}")
    return game
