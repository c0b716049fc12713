"""A query, checked: the game that it gives, and what to find out about which of its turns."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, ValidationError

from kosumi._native import MAX_MOVES, Game
from kosumi.envs.coordinates import BLACK, WHITE, decode, encode, from_vertex
from kosumi.envs.rules import Rules, from_katago, usual_komi
from kosumi.frontends.analysis.settings import UPPER_CASE, Limits, Message, Settings
from kosumi.support.errors import KosumiError

Player = Annotated[Literal["B", "W", "BLACK", "WHITE"], UPPER_CASE]
Stones = Annotated[list[tuple[Player, str]], Field(max_length=MAX_MOVES)]
Side = Annotated[int, Field(ge=2, le=19)]
Kind = TypeVar("Kind", bound=Message)

_COORDINATES = re.compile(r"\(\s*([0-9]{1,2})\s*,\s*([0-9]{1,2})\s*\)")
_NEAREST_RULES = {"stonescoring": "chinese", "agabutton": "aga"}


class BadField(KosumiError):
    def __init__(self, field: str, reason: str) -> None:
        super().__init__(reason)
        self.field = field


@contextmanager
def _in_field(field: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise BadField(field, str(error)) from None


def read(kind: type[Kind], fields: dict[str, Any]) -> Kind:
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        problem = error.errors()[0]
    place = ".".join(map(str, problem["loc"]))
    raise BadField(str(problem["loc"][0]), f"{place}: {problem['msg']}")


class Restriction(Message):
    player: Player
    moves: list[str]
    until_depth: int = Field(ge=1)


class Termination(Message):
    terminate_id: str | None = None
    turn_numbers: list[int] | None = None


class Fields(Limits):
    id: str
    board_x_size: Side
    board_y_size: Side
    moves: Stones
    rules: str | dict[str, Any]
    initial_stones: Stones = Field(default=[])
    initial_player: Player | None = None
    komi: float | None = Field(default=None, ge=-400, le=400)
    white_handicap_bonus: Literal["0", "N", "N-1"] | None = None
    analyze_turns: list[int] | None = None
    priority: int = 0
    priorities: list[int] | None = None
    include_ownership: bool = False
    include_moves_ownership: bool = False
    include_policy: bool = False
    avoid_moves: list[Restriction] = Field(default=[], max_length=1000)
    allow_moves: list[Restriction] = Field(default=[], max_length=2)
    override_settings: Settings = Settings()
    report_during_search_every: float | None = Field(default=None, ge=0.001)
    first_report_during_search_after: float | None = Field(default=None, ge=0.001)


class Query:
    """Raises BadField for what cannot be analyzed."""

    def __init__(self, line: dict[str, Any], defaults: Settings) -> None:
        self.fields = fields = read(Fields, line)
        self.settings = defaults.under(fields.override_settings).under(fields)
        self.size = fields.board_x_size
        if fields.board_y_size != self.size:
            raise BadField("boardYSize", "the board must be square")
        self.warnings = {
            name: "Kosumi has no such field, and goes on without it"
            for name, value in (fields.model_extra or {}).items()
            if value is not False
        }
        """By field."""
        if lacking := fields.override_settings.model_extra:
            self.warnings["overrideSettings"] = f"Kosumi has no setting {', '.join(lacking)}"
        with _in_field("rules"):
            self._rules = self._read_rules()
        with _in_field("moves"):
            self._moves = self._codes(fields.moves)
        with _in_field("initialStones"):
            self._first = self._first_position()
        self._check_moves()
        self.priorities = self._priorities()
        """By turn, for those to analyze."""
        self.avoid = self._avoided()
        """As a `Turn` has it."""

    def game(self, turn: int) -> Game:
        """The position after that many moves."""
        game = self._first.copy()
        game.play_codes(self._moves[:turn])
        return game

    def _read_rules(self) -> Rules:
        given = self.fields.rules
        if isinstance(given, str):
            text = _NEAREST_RULES.get(re.sub(r"[\W_]", "", given.lower()), given)
            whole = text == given
        else:
            text = json.dumps({k: v for k, v in given.items() if k not in ("tax", "hasButton")})
            ours = from_katago(text, Rules()).as_katago()
            whole = all(given.get(key, ours[key]) == ours[key] for key in ("tax", "hasButton"))
        if not whole:
            self.warnings["rules"] = "Kosumi has no button and no group tax, and goes on without"
        rules = from_katago(text, Rules())
        bonus = self.fields.white_handicap_bonus
        return from_katago(json.dumps({"whiteHandicapBonus": bonus}), rules) if bonus else rules

    def _action(self, place: str) -> int:
        found = _COORDINATES.fullmatch(place)
        if found and max(map(int, found.groups())) < self.size:
            return int(found[2]) * self.size + int(found[1])
        return from_vertex(place[:20], self.size)

    def _codes(self, stones: Stones) -> list[int]:
        return [encode(_colour(player), self._action(place)) for player, place in stones]

    def _first_position(self) -> Game:
        fields = self.fields
        komi = usual_komi(self._rules, 0) if fields.komi is None else fields.komi
        game = Game(self.size, komi, MAX_MOVES)
        game._rules = self._rules
        # Clients give every stone that a record adds, so a later one may replace an earlier.
        game.set_up([*{abs(code): code for code in self._codes(fields.initial_stones)}.values()])
        if fields.initial_player:
            game.to_move = _colour(fields.initial_player)
        elif self._moves or game._handicap:
            game.to_move = decode(self._moves[0])[0] if self._moves else WHITE
        return game

    def _check_moves(self) -> None:
        game = self._first.copy()
        try:
            game.play_codes(self._moves)
        except ValueError:
            place = self.fields.moves[game.move_count][1]
            # KaTrain looks for these words.
            raise BadField("moves", f"Illegal move {game.move_count}: {place}") from None

    def _priorities(self) -> dict[int, int]:
        fields, last = self.fields, len(self._moves)
        turns = [last] if fields.analyze_turns is None else fields.analyze_turns
        if wrong := [turn for turn in turns if not 0 <= turn <= last]:
            raise BadField("analyzeTurns", f"there is no turn {wrong[0]}: the last is {last}")
        if fields.priorities is None:
            return dict.fromkeys(sorted(turns), fields.priority)
        if len(fields.priorities) != len(fields.analyze_turns or ()) or not fields.priorities:
            raise BadField("priorities", "give one for each of analyzeTurns")
        return dict(sorted(zip(turns, fields.priorities, strict=True)))

    def _avoided(self) -> dict[tuple[int, int], int]:
        avoid: dict[tuple[int, int], int] = {}
        fields = self.fields
        if fields.avoid_moves and fields.allow_moves:
            raise BadField("allowMoves", "give allowMoves or avoidMoves, not both")
        for each in fields.avoid_moves or fields.allow_moves:
            with _in_field("avoidMoves" if fields.avoid_moves else "allowMoves"):
                listed = set(map(self._action, each.moves))
            barred = listed if fields.avoid_moves else set(range(self.size**2 + 1)) - listed
            depth = min(each.until_depth, MAX_MOVES)
            avoid |= {(_colour(each.player), action): depth for action in barred}
        return avoid


def _colour(player: str) -> int:
    return BLACK if player[0] == "B" else WHITE
