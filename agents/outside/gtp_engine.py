"""The `gtp:` agent: any outside engine that speaks the Go Text Protocol."""

import contextlib
import json

from kosumi._native import Game
from kosumi.agents.base import Agent, Turn
from kosumi.agents.clock import Clock, TimeControl
from kosumi.agents.outside.gtp_process import EngineError, GtpProcess, RefusalError, split_command
from kosumi.agents.spec import AgentSpec
from kosumi.envs.coordinates import BLACK, RESIGN, WHITE, decode, from_vertex, to_vertex
from kosumi.envs.rules import Rules
from kosumi.support.errors import KosumiError

_COLOURS = {BLACK: "b", WHITE: "w"}


class GtpEngine(Agent):
    """Keeps an engine's board in step with the games it is handed.

    A fault raises EngineError and ends the process; the next move starts a new one.
    """

    timeout: float = 600.0
    """Seconds to wait for any answer, beyond the time that the turn allows."""

    clock: Clock | None = None
    """The engine's own clock, if a referee keeps one: it then plans its time by itself."""

    cleaning_up: bool = False
    """Whether it is asked to capture dead stones before it passes, if it knows how."""

    def __init__(self, command: str, board_size: int) -> None:
        self._words = split_command(command)
        self._size = board_size
        self._seed: int | None = None
        self._start()

    @property
    def last_output(self) -> str:
        return self._process.last_output

    def _start(self) -> None:
        self._process = GtpProcess(self._words)
        self._board: tuple[object, ...] | None = None
        self._rules: Rules | None = None
        self._knows_rules = False
        self._told: list[int] = []
        self._control: TimeControl | float | None = None
        try:
            self._offer("protocol_version")
            self._ask(f"boardsize {self._size}")
            self._ask("clear_board")
        except EngineError as error:
            self._process.kill()
            said = f". Its last output:\n{self.last_output}" if self.last_output else ""
            raise EngineError(f"the engine {error}{said}") from None

    def _ask(self, command: str, extra_seconds: float = 0.0) -> str:
        return self._process.ask(command, self.timeout + extra_seconds)

    def _offer(self, command: str) -> bool:
        """Send a command that an engine need not know. Returns whether it was accepted."""
        with contextlib.suppress(RefusalError):
            self._ask(command)
            return True
        return False

    def move(self, game: Game, turn: Turn = Turn()) -> int:
        self.prepare(game)
        try:
            return self._generate(game, turn)
        except EngineError:
            self._process.kill()
            raise

    def prepare(self, game: Game) -> None:
        """Start the engine if it is not running, and bring its board to `game`."""
        if not self._process.running:
            self._process.kill()
            self._start()
        board, codes = (game.size, game.komi, game.setup_codes, game._rules), game.move_codes
        try:
            if board != self._board or codes[: len(self._told)] != self._told:
                for command in (f"boardsize {game.size}", "clear_board", f"komi {game.komi:g}"):
                    self._ask(command)
                self._offer_rules(game)
                if self._seed is not None:  # GNU Go's command
                    self._offer(f"set_random_seed {self._seed % (2**31 - 1) + 1}")
                self._set_up(game)
                self._board, self._told, self._control = board, [], None
            self._tell(codes[len(self._told) :], game.size)
            self._told = codes
        except EngineError:
            self._process.kill()
            raise

    def _offer_rules(self, game: Game) -> None:
        """An engine that knows neither command must be given the rules on its command line. The
        default ones are left unsaid, unless they bear on handicap stones."""
        rules = Rules.of(game)
        if rules != self._rules and (self._rules or rules != Rules() or game._handicap):
            fields = json.dumps(rules.as_katago(), separators=(",", ":"))
            self._knows_rules = self._offer(f"kata-set-rules {fields}") or bool(
                rules.name and self._offer(f"kgs-rules {rules.name.replace('-', '_')}")
            )
            self._rules = rules

    def _set_up(self, game: Game) -> None:
        """So that it counts as the referee does. One that has not taken the rules gives White a
        point for each handicap stone, if it counts by area, and none for stones that it is told by
        `play`. Its komi makes up any difference."""
        rules, stones = Rules.of(game), [decode(code)[1] for code in game.setup_codes]
        handicap = game._handicap and len(stones)
        due = handicap - (rules.bonus == 1) if rules.bonus and handicap else 0
        command = " ".join(["set_free_handicap", *(to_vertex(at, game.size) for at in stones)])
        if handicap and (due or rules.territory or self._knows_rules) and self._offer(command):
            given = due if self._knows_rules or rules.territory else handicap
        else:
            self._tell(game.setup_codes, game.size)
            given = 0
        if due != given:
            self._ask(f"komi {game.komi + due - given:g}")

    def require(self, seconds: float | None, control: TimeControl | None) -> None:
        """Raises KosumiError if it cannot be told this limit. Plain GTP has whole seconds, and an
        engine may take a fraction there for zero."""
        times = (control.main, control.period) if control else (seconds or 0,)
        if any(time % 1 for time in times) and not (
            (seconds and self._offer(f"kata-set-param maxTime {seconds:g}"))
            or self._offer("kata-time_settings none")
        ):
            raise KosumiError(
                "it can be told whole seconds only, so the match would not be fair. Give those; or "
                "limit it by its own options, and our agents by seconds= in their strings"
            )

    def __getstate__(self) -> object:
        return {"_seed": self._seed}

    def _tell(self, codes: list[int], size: int) -> None:
        for colour, action in map(decode, codes):
            self._ask(f"play {_COLOURS[colour]} {to_vertex(action, size)}")

    def _generate(self, game: Game, turn: Turn) -> int:
        colour = _COLOURS[game.to_move]
        clock = self.clock
        if clock is None and turn.seconds and turn.seconds != self._control:
            if self._offer(f"kata-set-param maxTime {turn.seconds:g}"):
                self._control = turn.seconds
            else:
                clock = Clock(TimeControl(0, turn.seconds, stones=1))
        if clock:
            self._tell_time(clock, colour)
        allowance, answer = clock.allowance() if clock else turn.seconds or 0.0, None
        if self.cleaning_up:
            with contextlib.suppress(RefusalError):
                answer = self._ask(f"kgs-genmove_cleanup {colour}", allowance)
        if answer is None:
            answer = self._ask(f"genmove {colour}", allowance)
        if answer.lower() == "resign":
            return RESIGN if turn.may_resign else game.pass_action
        after = game.copy()
        try:
            action = from_vertex(answer[:40], game.size)
            after.play(action)
        except KosumiError:
            raise EngineError(f"answered {answer[:40]!r}, which is no move") from None
        except ValueError as error:
            raise EngineError(f"played {answer.upper()}, an {error}") from None
        self._told = after.move_codes
        return action

    def _tell_time(self, clock: Clock, colour: str) -> None:
        control = clock.control
        if control != self._control:
            kind = "byoyomi" if control.periods else "canadian" if control.stones else "absolute"
            more = f" {control.period:g} {control.periods or control.stones}" * bool(control.period)
            self._exact = self._offer(f"kata-time_settings {kind} {control.main:g}{more}")
            # Rounded down, but never to zero, which GTP takes to mean no limit.
            main, period = (t and max(int(t), 1) for t in (control.main, control.period))
            times = f"{main:.0f} {period:.0f}"
            japanese = f"kgs-time_settings byoyomi {times} {control.periods}"
            if not (self._exact or (control.periods and self._offer(japanese))):
                self._offer(f"time_settings {times} {control.stones or min(control.periods, 1)}")
            self._control = control
        seconds, count = clock.left()
        left = f"{seconds:.3f}" if self._exact else max(int(seconds), 1)
        self._offer(f"time_left {colour} {left} {count}")

    def reset(self, seed: int | None = None) -> None:
        self._seed, self._board = seed, None

    def close(self) -> None:
        self._process.close()


def build(spec: AgentSpec, board_size: int) -> Agent:
    return GtpEngine(spec.argument, board_size)
