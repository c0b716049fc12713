"""The referee: plays games between agents, checks every move, and says how each game ended."""

import contextlib
import hashlib
import signal
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

from kosumi._native import Game
from kosumi.agents.base import Agent, Turn
from kosumi.agents.clock import Clock, TimeControl
from kosumi.agents.counting.etiquette import Ending, choose_move, resumed, verdict
from kosumi.agents.loading import load
from kosumi.agents.outside.gtp_engine import GtpEngine
from kosumi.agents.outside.gtp_process import EngineError
from kosumi.agents.spec import KEYED_KINDS, AgentSpec
from kosumi.configs.games import GO
from kosumi.envs.coordinates import BLACK, RESIGN, WHITE, to_vertex
from kosumi.envs.games.position import kind_in, new_game
from kosumi.envs.rules import named
from kosumi.envs.start import first_position
from kosumi.support.errors import KosumiError
from kosumi.support.stores.credentials import without_secrets
from kosumi.support.users_code import describe

LEAST_LOAD_SECONDS = 10.0
"""A short `timeout` is meant for moves: starting up is allowed at least this long."""


@dataclass(frozen=True)
class Terms:
    """What every game of a tournament shares."""

    size: int = 9
    komi: float = 7.5
    handicap: int = 0
    sims: int | None = None
    seconds: float | None = None
    clock: TimeControl | None = None
    resign: bool = True
    timeout: float = 60.0
    seed: int = 0
    rules: str | None = None
    game: str = GO

    def first_position(self) -> Any:
        if self.game != GO:
            return new_game(self.game)
        return first_position(self.size, self.komi, self.handicap, rules=self.rules)


@dataclass(frozen=True)
class Fixture:
    """A game to be played. The players and the round name it for good."""

    black: str
    white: str
    round: int
    opening: tuple[int, ...] = field(default=(), compare=False)
    """Actions played before the players take over."""


@dataclass(frozen=True)
class Played:
    """A finished game."""

    fixture: Fixture
    moves: tuple[int, ...]
    """Codes, the opening included."""
    result: str
    """As SGF has it: `B+3.5`, `W+R`, `B+T` (time), `W+F` (forfeit), `B+` or `0`."""
    reason: str
    output: str = ""
    """The last output of an engine that lost by a fault."""
    dead: tuple[int, ...] = ()
    seconds: tuple[float, float] = (0.0, 0.0)
    """Black's and White's thinking time."""
    turns: tuple[int, int] = (0, 0)
    """How many moves each was asked for."""

    @property
    def outcome(self) -> int:
        """+1 if Black won, -1 if White did, 0 for a draw."""
        return {"B": BLACK, "W": WHITE}.get(self.result[0], 0)

    @property
    def forfeited(self) -> bool:
        """Whether the game ended by a fault or on time."""
        return self.result.endswith(("+F", "+T"))


class _Overdue(BaseException):
    """Not an Exception, so that an agent's own `except Exception` does not swallow it."""


@contextlib.contextmanager
def _deadline(seconds: float | None) -> Iterator[None]:
    """Interrupts the block after `seconds`. Only the main thread can be interrupted."""
    if seconds is None or threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(*_: object) -> None:
        raise _Overdue(f"did not answer in {seconds:.3g} s")

    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, min(seconds, 1e8), 1.0)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


_FAULTS = (Exception, SystemExit, _Overdue)


@contextlib.contextmanager
def naming(player: str) -> Iterator[None]:
    """Says which player it was that could not be loaded."""
    try:
        yield
    except (KosumiError, _Overdue) as error:
        raise KosumiError(f"player '{player}' cannot play: {error}") from None


def _reason(error: BaseException) -> str:
    known = isinstance(error, EngineError | _Overdue)
    return (str(error) if known else f"raised {describe(error)}")[:500]


class _Table:
    """One game in progress."""

    def __init__(self, fixture: Fixture, terms: Terms) -> None:
        self.fixture = fixture
        self.game = terms.first_position()
        for action in fixture.opening:
            self.game.play(action)
        self.names = {BLACK: fixture.black, WHITE: fixture.white}
        self.clocks = {colour: Clock(terms.clock) for colour in self.names} if terms.clock else {}
        self.seconds = {BLACK: 0.0, WHITE: 0.0}
        self.turns = {BLACK: 0, WHITE: 0}
        self.played: Played | None = None
        self.disputed = False
        """Whether both have passed on a board that was not finished."""

    def charge(self, seconds: float) -> None:
        colour = self.game.to_move
        self.seconds[colour] += seconds
        self.turns[colour] += 1
        if self.clocks:
            self.clocks[colour].spend(seconds)

    def end(self, result: str, reason: str, output: str = "", dead: Sequence[int] = ()) -> None:
        seconds = (self.seconds[BLACK], self.seconds[WHITE])
        turns = (self.turns[BLACK], self.turns[WHITE])
        moves = tuple(self.game.move_codes)
        self.played = Played(
            self.fixture, moves, result, reason, output, tuple(dead), seconds, turns
        )

    def count_if_over(self) -> None:
        game = self.game
        if (
            self.played
            or not game.is_over
            or (game.passes % 2 and game.move_count < game.max_moves)
        ):
            return
        if kind_in(game):
            self.end(("0", "B+", "W+")[game.result], "the rules")
        elif counted := verdict(game):
            reason = "two passes" if game.passes > 1 else "the move cap"
            self.end(counted.result, reason, dead=counted.dead)
        self.disputed = True

    def lose(self, colour: int, how: str, reason: str, output: str = "") -> None:
        loser, winner = ("Black", "W") if colour == BLACK else ("White", "B")
        self.end(f"{winner}+{how}", without_secrets(f"{loser} {reason}"), without_secrets(output))


class Referee:
    """Holds one of each player, and plays the games that it is given one lot at a time."""

    def __init__(
        self,
        players: Mapping[str, AgentSpec],
        terms: Terms,
        ready: Mapping[str, Agent] | None = None,
    ) -> None:
        """The players in `ready` are not loaded from their strings. They are shown the game as it
        stands, and their moves are played as they give them."""
        self._players, self._ready = players, ready or {}
        self._terms = terms
        self._agents: dict[str, Agent] = {}

    def try_players(self) -> set[str]:
        """Load every player, or raise KosumiError. Returns those that may play in batches."""
        terms = self._terms
        for name in self._players:
            with naming(name):
                if isinstance(agent := self._agent(name), GtpEngine):
                    agent.require(terms.seconds, terms.clock)
        limited = terms.sims or terms.seconds or terms.clock or named(terms.rules).territory
        return {name for name, agent in self._agents.items() if agent.batched and not limited}

    def play(self, fixtures: Sequence[Fixture]) -> list[Played]:
        """Play games of the same Black and White: all at once, if there are several.

        A player's fault loses it the game, and is never raised.
        """
        tables = [_Table(fixture, self._terms) for fixture in fixtures]
        if len(tables) == 1:
            self._play_one(tables[0])
        else:
            try:
                self._play_together(tables)
            except _FAULTS:  # only a game played alone can say which game the fault belongs to
                return [played for fixture in fixtures for played in self.play([fixture])]
        return [table.played for table in tables if table.played]

    def close(self) -> None:
        for name in list(self._agents):
            self._dismiss(name)

    def _is_ours(self, name: str) -> bool:
        return self._players[name].kind in KEYED_KINDS

    def _patience(self, name: str, seconds: float) -> float | None:
        """Our own agents do not hang, and may be asked for any number of simulations."""
        return None if self._is_ours(name) else seconds

    def _agent(self, name: str) -> Agent:
        if name not in self._agents:
            with _deadline(self._patience(name, max(self._terms.timeout, LEAST_LOAD_SECONDS))):
                spec, size = self._players[name].text, self._terms.size
                self._agents[name] = self._ready.get(name) or load(spec, size, self._terms.game)
        return self._agents[name]

    def _dismiss(self, name: str) -> None:
        if agent := self._agents.pop(name, None):
            with contextlib.suppress(*_FAULTS), _deadline(self._patience(name, LEAST_LOAD_SECONDS)):
                agent.close()

    def _seat(self, table: _Table, colour: int) -> None:
        """Ready a player for a game, off the clock, with a seed that belongs to this game."""
        name, fixture = table.names[colour], table.fixture
        agent = self._agent(name)
        own = self._players[name].keys().get("seed") if self._is_ours(name) else None
        key = (self._terms.seed, own, colour, fixture.black, fixture.white, fixture.round)
        digest = hashlib.sha256(repr(key).encode()).digest()
        with _deadline(self._patience(name, max(self._terms.timeout, LEAST_LOAD_SECONDS))):
            agent.reset(int.from_bytes(digest[:4]) >> 1)
            if isinstance(agent, GtpEngine):
                agent.clock = table.clocks.get(colour)
                agent.timeout = max(self._terms.timeout, LEAST_LOAD_SECONDS) + 1
                agent.prepare(table.game)

    def _play_one(self, table: _Table) -> None:
        colour = BLACK
        try:
            for colour in (BLACK, WHITE):
                self._seat(table, colour)
            table.count_if_over()
            while not table.played:
                colour = table.game.to_move
                self._take_turn(table)
        except _FAULTS as error:
            name, clock = table.names[colour], table.clocks.get(colour)
            output = getattr(self._agents.get(name), "last_output", "")
            if isinstance(error, _Overdue) and clock and clock.flagged:
                table.lose(colour, "T", "ran out of time", output)
            else:
                table.lose(colour, "F", _reason(error), output)
            self._dismiss(name)

    def _take_turn(self, table: _Table) -> None:
        game, terms = table.game, self._terms
        name, clock = table.names[game.to_move], table.clocks.get(game.to_move)
        turn = clock.plan(game) if clock else Turn(seconds=terms.seconds)
        turn = replace(turn, sims=terms.sims, may_resign=terms.resign)
        limit = clock.allowance() + 0.1 if clock else terms.timeout + (terms.seconds or 0)
        agent, start = self._agents[name], time.perf_counter()
        if isinstance(agent, GtpEngine):
            agent.timeout = max(agent.timeout, limit + 1)
            agent.cleaning_up = table.disputed and not named(terms.rules).territory
        try:
            with _deadline(self._patience(name, limit)):
                action = self._move(name, game, turn)
        finally:
            table.charge(time.perf_counter() - start)
        if clock and clock.flagged:
            table.lose(game.to_move, "T", "ran out of time")
        else:
            self._apply(table, action)

    def _move(self, name: str, game: Game, turn: Turn) -> Any:
        """Our agents get the manners that they have over GTP. Others answer for themselves."""
        agent = self._agents[name]
        if name in self._ready or isinstance(agent, GtpEngine) or kind_in(game):
            return agent.move(game.copy(), turn)
        if self._is_ours(name):
            return choose_move(agent, game, turn, Ending.PASS_IF_WON)
        return agent.move(resumed(game), turn)

    def _play_together(self, tables: list[_Table]) -> None:
        for colour in (BLACK, WHITE):
            self._seat(tables[0], colour)
        while going := [t for t in tables if not t.played]:
            colour = going[0].game.to_move
            waiting = [table for table in going if table.game.to_move == colour]
            name = waiting[0].names[colour]
            games = [t.game.copy() if kind_in(t.game) else resumed(t.game) for t in waiting]
            start = time.perf_counter()
            with _deadline(self._patience(name, self._terms.timeout)):
                actions = self._agents[name].moves(games)
            share = (time.perf_counter() - start) / len(waiting)
            for table, action in zip(waiting, actions, strict=True):
                game = table.game
                if table.disputed and self._is_ours(name):
                    action = self._move(name, game, Turn())
                table.charge(share)
                self._apply(table, action)

    def _apply(self, table: _Table, action: Any) -> None:
        game = table.game
        whole = type(action) is int or (isinstance(action, Integral) and action is not True)
        if not (whole and RESIGN <= action <= game.pass_action) or action is False:
            table.lose(game.to_move, "F", f"answered {action!r:.40}, which is no move")
        elif action == RESIGN:
            table.lose(game.to_move, "R", "resigned")
        else:
            try:
                game.play(int(action))
            except ValueError as error:
                vertex = action if kind_in(game) else to_vertex(int(action), game.size)
                table.lose(game.to_move, "F", f"played {vertex}, an {error}")
        table.count_if_over()
