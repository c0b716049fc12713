"""What each GTP command does. `server.py` owns the streams and calls this."""

import json
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from kosumi._native import MAX_MOVES, Game
from kosumi.agents.base import Agent, Analysis, Turn
from kosumi.agents.clock import LAG, MAX_SECONDS, Clock, TimeControl
from kosumi.agents.counting.count import count
from kosumi.agents.counting.etiquette import Ending, choose_move, resumed
from kosumi.agents.counting.life import Position
from kosumi.envs.coordinates import BLACK, RESIGN, WHITE, encode, handicap_points, to_vertex
from kosumi.envs.rules import Rules, from_katago, named
from kosumi.frontends.gtp.analysis import AnalysisRequest, info_line, read_analysis_request
from kosumi.frontends.gtp.free_handicap import free_handicap_points
from kosumi.frontends.gtp.syntax import (
    SYNTAX_ERROR,
    Failure,
    read_colour,
    read_float,
    read_int,
    read_vertex,
    take,
)
from kosumi.frontends.seat import Seat
from kosumi.support import VERSION as OWN_VERSION
from kosumi.support.errors import KosumiError

# Lizzie takes the second number for Leela Zero's version, and warns below 15. Our analysis
# commands are those of its version 0.17.
VERSION = f"0.17.0+kosumi-{OWN_VERSION}"

_TIME_SYSTEMS = ("none", "absolute", "byoyomi", "canadian", "fischer", "fischer-capped")

Arguments = Sequence[str]
Handler = Callable[[Arguments], str | None]


@dataclass(frozen=True)
class Options:
    size: int = 19
    """The board before any `boardsize`."""
    ponder: bool = False
    resign: bool = True
    capture_dead: bool = False
    lag: float = LAG
    version: str = VERSION
    rules: Rules = Rules()  # noqa: RUF009
    name: str = "Kosumi"


class Engine:
    """One game, two clocks and an agent.

    A handler returns its reply or raises `Failure`. `stream` sends one line of a reply that is
    still being made, and `interrupted` is set while further input waits.
    """

    def __init__(
        self,
        seat: Seat,
        options: Options,
        stream: Callable[[str], None],
        interrupted: threading.Event,
    ) -> None:
        self._seat, self._options = seat, options
        self._stream, self._interrupted = stream, interrupted
        self._rules = options.rules
        """The controller's. A record that is loaded keeps its own until the board is cleared."""
        self._game = self._empty_board(options.size, 7.5)
        self._control: TimeControl | None = None
        self._max_time: float | None = None
        self._clocks: dict[int, Clock] = {}
        self._own_move: list[int] | None = None  # the game's moves just after our last one
        self.introductions: dict[str, Handler] = {
            "protocol_version": lambda _: "2",
            "name": lambda _: options.name,
            "version": lambda _: options.version,
            "known_command": lambda words: str(take(words, str)[0] in self.handlers).lower(),
            "list_commands": lambda _: "\n".join(self.handlers),
        }
        """The commands that need neither the agent nor the game."""
        self.handlers: dict[str, Handler] = self.introductions | {
            "quit": lambda _: None,
            "boardsize": self._boardsize,
            "clear_board": lambda _: self._new_game(),
            "komi": self._komi,
            "fixed_handicap": lambda words: self._place(words, handicap_points),
            "place_free_handicap": lambda words: self._place(words, free_handicap_points),
            "set_free_handicap": self._set_free_handicap,
            "play": self._play,
            "genmove": lambda words: self._genmove(*take(words, read_colour)),
            "undo": self._undo,
            "time_settings": self._time_settings,
            "time_left": self._time_left,
            "final_score": lambda _: count(self._game).result,
            "final_status_list": self._final_status_list,
            "loadsgf": self._loadsgf,
            "reg_genmove": self._reg_genmove,
            "showboard": self._showboard,
            "kgs-time_settings": self._kgs_time_settings,
            "kgs-genmove_cleanup": self._genmove_cleanup,
            "kgs-rules": self._set_rules,
            "kata-set-rules": partial(self._set_rules, kata=True),
            "kata-set-rule": self._set_rule,
            "kata-time_settings": self._kata_time_settings,
            "kata-list_time_settings": lambda _: " ".join(_TIME_SYSTEMS),
            "kata-set-param": self._set_param,
            "kata-get-rules": lambda _: json.dumps(
                Rules.of(self._game).as_katago(), separators=(",", ":")
            ),
            "lz-analyze": self._analyze,
            "lz-genmove_analyze": self._genmove_analyze,
            "kata-analyze": partial(self._analyze, kata=True),
            "kata-genmove_analyze": partial(self._genmove_analyze, kata=True),
        }

    def start(self, size: int | None = None) -> None:
        """Load the agent, for `size` if it can play that. Raises KosumiError if it is unusable."""
        self._seat.load_any(size or self._options.size)
        self._game = self._empty_board(self._seat.size, self._game.komi)

    def idle(self) -> None:
        """Use the opponent's time, until input arrives."""
        game = self._game
        if self._options.ponder and game.move_codes == self._own_move and not game.is_over:
            self._seat.agent.ponder(game.copy(), Turn(stop=self._interrupted))

    # Setting up

    def _empty_board(self, size: int, komi: float) -> Game:
        game = Game(size, komi, MAX_MOVES)
        game._rules = self._rules
        return game

    def _set_rules(self, words: Arguments, kata: bool = False) -> None:
        text = " ".join(words)
        try:
            self._rules = from_katago(text, Rules.of(self._game)) if kata else named(text)
        except KosumiError as error:
            raise Failure(str(error)) from None
        self._game._rules = self._rules

    def _set_rule(self, words: Arguments) -> None:
        self._set_rules([json.dumps(dict([take(words, str, str)]))], kata=True)

    def _new_game(self) -> None:
        self._game = self._empty_board(self._seat.size, self._game.komi)
        self._own_move = None
        self._set_control(self._control)
        self._seat.new_game()

    def _boardsize(self, words: Arguments) -> None:
        (size,) = take(words, read_int)
        try:
            if not size:
                raise KosumiError("a board cannot have size 0")
            self._seat.load(size)
        except KosumiError as error:
            raise _failure("unacceptable size", error) from None
        self._new_game()

    def _komi(self, words: Arguments) -> None:
        (self._game.komi,) = take(words, read_float)

    def _place(self, words: Arguments, points: Callable[[int, int], list[int]]) -> str:
        (stones,) = take(words, read_int)
        self._require_empty_board()
        try:
            actions = points(self._game.size, stones)
        except KosumiError:
            actions = []
        if not actions:
            raise Failure("invalid number of stones")
        self._game.set_up([encode(BLACK, action) for action in actions], WHITE)
        return self._vertices(actions)

    def _set_free_handicap(self, words: Arguments) -> None:
        game = self._game
        actions = [read_vertex(word, game.size, "bad vertex list") for word in words]
        self._require_empty_board()
        distinct = set(actions) - {game.pass_action}
        if len(distinct) < len(actions) or not 2 <= len(actions) < game.pass_action:
            raise Failure("bad vertex list")
        game.set_up([encode(BLACK, action) for action in actions], WHITE)

    def _require_empty_board(self) -> None:
        if np.any(self._game.stones()):
            raise Failure("board not empty")

    def _loadsgf(self, words: Arguments) -> None:
        from kosumi.envs.records import read_game

        if not words:
            raise Failure(SYNTAX_ERROR)
        # The protocol has no quoting, so a name with spaces arrives as several words.
        numbered = len(words) > 1 and words[-1].isdigit()
        before = max(read_int(words[-1]) - 1, 0) if numbered else MAX_MOVES
        try:
            record = read_game(Path(" ".join(words[:-1] if numbered else words).strip('"')))
            loaded = record.game(before)
            self._seat.load(loaded.size)
        except (ValueError, OSError) as error:
            raise _failure("cannot load file", error) from None
        self._new_game()
        self._game.set_up(loaded.setup_codes)
        self._game.play_codes(loaded.move_codes)
        self._game.to_move = loaded.to_move
        self._game._rules = record.rules or self._rules
        if record.komi is not None:
            self._game.komi = record.komi

    # Playing

    def _play(self, words: Arguments) -> None:
        colour, vertex = take(words, read_colour, str)
        action = read_vertex(vertex, self._game.size, "illegal move")
        game = self._game
        # The controller is the judge, so only what every rule set forbids is refused.
        if colour == game.to_move and action == game._ko != game.pass_action:
            raise Failure("illegal move")
        try:
            game.play_codes([encode(colour, action)])
        except ValueError:
            raise Failure("illegal move") from None

    def _undo(self, _: Arguments) -> None:
        if not self._game.move_count:
            raise Failure("cannot undo")
        self._game.undo()

    def _choose(self, colour: int, turn: Turn, clean_up: bool = False) -> int:
        game, clock = self._with_turn(colour), self._clocks.get(colour)
        ending = Ending.CLEAN_UP if clean_up or self._options.capture_dead else Ending.PASS_IF_WON
        if clock:
            plan = clock.plan(game)
            turn = replace(turn, seconds=plan.seconds, max_seconds=plan.max_seconds)
            if not clean_up and clock.allowance() < game.pass_action / 200:
                ending = Ending.BOARD  # there is no time to settle dead stones
        if most := self._max_time:
            turn = replace(turn, seconds=min(turn.seconds or most, most))
            turn = replace(turn, max_seconds=turn.max_seconds and min(turn.max_seconds, most))
        turn = replace(turn, may_resign=self._options.resign and not clean_up)
        return choose_move(self._seat.agent, game, turn, ending)

    def _genmove(self, colour: int, turn: Turn = Turn(), clean_up: bool = False) -> str:
        started = time.monotonic()
        action = self._choose(colour, turn, clean_up)
        if colour in self._clocks:
            self._clocks[colour].spend(time.monotonic() - started)
        if action != RESIGN:
            self._game.play(action, colour)
            self._own_move = self._game.move_codes
        return to_vertex(action, self._game.size)

    def _genmove_cleanup(self, words: Arguments) -> str:
        return self._genmove(take(words, read_colour)[0], clean_up=True)

    def _reg_genmove(self, words: Arguments) -> str:
        return to_vertex(self._choose(take(words, read_colour)[0], Turn()), self._game.size)

    def _with_turn(self, colour: int) -> Game:
        game = self._game.copy()
        game.to_move = colour
        return game

    # Time

    def _set_control(self, control: TimeControl | None) -> None:
        self._control = control
        self._clocks = {c: Clock(control, self._options.lag) for c in (BLACK, WHITE) if control}

    def _time_settings(self, words: Arguments) -> None:
        main, period, stones = take(words, _read_seconds, _read_seconds, read_int)
        unlimited = not stones if period else not main
        self._set_control(None if unlimited else _control(main, period, stones=stones))

    def _kgs_time_settings(self, words: Arguments) -> None:
        system, rest = "".join(words[:1]).lower(), words[1:]
        if system == "none" and not rest:
            self._set_control(None)
        elif system == "absolute":
            self._time_settings([*rest, "0", "0"])
        elif system == "canadian":
            self._time_settings(rest)
        elif system == "byoyomi":
            main, period, periods = take(rest, _read_seconds, _read_seconds, read_int)
            limited = main or (period and periods)
            self._set_control(_control(main, period, periods=periods) if limited else None)
        else:
            raise Failure(SYNTAX_ERROR)

    def _kata_time_settings(self, words: Arguments) -> None:
        system, rest = "".join(words[:1]).lower(), words[1:]
        if not system.startswith("fischer") or system not in _TIME_SYSTEMS:
            return self._kgs_time_settings(words)
        limits = [read_float] * 2 * (system == "fischer-capped")
        main, increment, *most = take(rest, _read_seconds, _read_seconds, *limits)
        cap, longest = (t if 0 <= t < MAX_SECONDS else MAX_SECONDS for t in most or (-1, -1))
        control = _control(main or increment or cap, 0)
        self._set_control(replace(control, increment=increment, cap=cap, longest=longest))

    def _set_param(self, words: Arguments) -> None:
        name, value = take(words, str, str)
        if name != "maxTime":
            raise Failure("the only parameter is maxTime")
        self._max_time = min(_read_seconds(value), MAX_SECONDS) or None

    def _time_left(self, words: Arguments) -> None:
        colour, seconds, stones = take(words, read_colour, read_float, read_int)
        if self._control:
            self._clocks[colour].set_left(min(seconds, MAX_SECONDS), stones)
        elif seconds > 0:
            # No settings were sent, so this is all that is known of the clock.
            control = _control(0, seconds, stones=stones) if stones else _control(seconds, 0)
            self._clocks[colour] = Clock(control, self._options.lag)

    # Looking

    def _final_status_list(self, words: Arguments) -> str:
        (wanted,) = take(words, str.lower)
        if wanted not in ("alive", "dead", "seki"):
            raise Failure(SYNTAX_ERROR)
        settled = count(self._game, settle=True)
        status = dict.fromkeys(settled.seki, "seki") | dict.fromkeys(settled.dead, "dead")
        chains = sorted(sorted(chain.points) for chain in Position(self._game).chains)
        return "\n".join(self._vertices(c) for c in chains if status.get(c[0], "alive") == wanted)

    def _showboard(self, _: Arguments) -> str:
        from kosumi.envs.drawing import board_text

        return "\n" + board_text(self._game)

    def _vertices(self, actions: Sequence[int]) -> str:
        return " ".join(to_vertex(action, self._game.size) for action in actions)

    def _watching(self, request: AnalysisRequest) -> Turn:
        """Opens the reply, and returns a turn that reports into it."""

        def report(analysis: Analysis) -> None:
            self._stream(info_line(analysis, self._game.size, request))

        self._stream("")
        watch = report if request.interval else None
        return Turn(
            watch=watch, interval=request.interval, ownership=request.ownership, avoid=request.avoid
        )

    def _analyze(self, words: Arguments, kata: bool = False) -> None:
        request, agent = read_analysis_request(words, self._game, kata), self._seat.agent
        if type(agent).analyze is Agent.analyze:
            raise Failure(f"{agent.name} cannot analyze")
        game = resumed(self._with_turn(request.colour))
        turn = replace(self._watching(request), stop=self._interrupted)
        agent.ponder(game, turn)
        # An agent that does not ponder, or can go no further, repeats its one opinion.
        if turn.watch and not self._interrupted.is_set():
            analysis = agent.analyze(game, replace(turn, watch=None))
            while analysis:
                turn.watch(analysis)
                if self._interrupted.wait(request.interval):
                    break
        self._interrupted.wait()

    def _genmove_analyze(self, words: Arguments, kata: bool = False) -> str:
        request = read_analysis_request(words, self._game, kata)
        return f"play {self._genmove(request.colour, self._watching(request))}"


def _read_seconds(word: str) -> float:
    if (seconds := read_float(word)) < 0:
        raise Failure(SYNTAX_ERROR)
    return seconds


def _control(main: float, period: float, stones: int = 0, periods: int = 0) -> TimeControl:
    main, period = min(main, MAX_SECONDS), min(period, MAX_SECONDS)
    if period and (stones or periods):
        return TimeControl(main, period, min(stones, MAX_MOVES), min(periods, MAX_MOVES))
    return TimeControl(main)


def _failure(reply: str, cause: Exception) -> Failure:
    """The protocol fixes the reply's words, so the cause goes to standard error."""
    print(f"kosumi: {reply}: {cause}", file=sys.stderr)
    return Failure(reply)
