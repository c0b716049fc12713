"""One game between a person and an agent, as the browser board sees and changes it.

Any thread may act for the person. The agent does all its work in the one that calls `run`.
"""

import threading
from concurrent.futures import Future
from datetime import datetime
from typing import Any, Literal

from kosumi._native import Game
from kosumi.agents.base import Analysis, Turn
from kosumi.agents.counting.count import Count, count_without
from kosumi.agents.counting.etiquette import Ending, choose_move, resumed
from kosumi.agents.counting.life import Position
from kosumi.envs.coordinates import BLACK, RESIGN, WHITE, decode
from kosumi.envs.sgf_writer import to_sgf
from kosumi.frontends.seat import Seat, describe
from kosumi.frontends.web.saved_game import Saved, SavedGame, record_file
from kosumi.frontends.web.setup import Setup
from kosumi.frontends.web.shown import analysis_data, costliest, points, win_rate
from kosumi.frontends.web.standing import standing, standing_data
from kosumi.support.errors import KosumiError

_SHOWN_CANDIDATES = 12
_SHOWN_MISTAKES = 3


def _captured(game: Game) -> int:
    """By the last move."""
    if not game.move_count:
        return 0
    before = game.copy()
    before.undo()
    return int(((before.stones() == game.to_move) & (game.stones() == 0)).sum())


class LiveGame:
    """The person's methods raise KosumiError for what is not allowed, and change nothing then."""

    def __init__(self, seat: Seat, setup: Setup, file: SavedGame | None = None) -> None:
        """`seat` must be loaded for `setup.size`. The game in `file` is carried on."""
        self._seat = seat
        self.file: SavedGame | None = None
        self._changed = threading.Condition()
        self._version = 0
        self._closed = False
        self._stop = threading.Event()  # of the work in hand, whose result is then dropped
        self._next_setup: tuple[Setup, Future[None]] | None = None
        self._count: Count | Analysis | None = None  # or, on an open board, an estimate
        self._rates: dict[int, float] = {}  # Black's, by the number of moves played
        self._leads: dict[int, float] = {}  # likewise
        self._begin(setup)
        if file and (saved := file.read()):
            try:
                self._carry_on(saved)
            except (ValueError, TypeError):
                file.set_aside()
                self._begin(setup)
        self.file = file
        self._save()

    def _carry_on(self, saved: Saved) -> None:
        setup = Setup(**saved.setup)
        game = setup.game()
        game.play_codes(saved.moves)
        self._seat.load(setup.size)
        self._begin(setup)
        self._game, self._rates, self._leads = game, saved.rates, saved.leads
        self._resigned, self._started = saved.resigned, saved.started
        if game.is_over and saved.dead is not None:
            self._count = count_without(game, saved.dead)

    def _begin(self, setup: Setup) -> None:
        self._setup, self._game = setup, setup.game()
        self._person = BLACK if setup.colour == "black" else WHITE
        self._rates, self._leads = {}, {}
        self._analysis: dict[str, Any] | None = None
        self._resigned, self._started = 0, datetime.now()
        self._touch()

    def _interrupt(self) -> None:
        self._stop.set()
        self._stop = threading.Event()
        self._publish()

    def _touch(self, count: Count | Analysis | None = None) -> None:
        """The position has changed: drop all thought about the last one."""
        self._count = count
        self._wish: Literal["hint", "count"] | None = None
        self._error = ""
        self._save()
        self._interrupt()

    def _save(self) -> None:
        if self.file:
            saved = Saved(
                setup=self._setup.model_dump(),
                moves=self._game.move_codes,
                resigned=self._resigned,
                rates=self._rates,
                leads=self._leads,
                started=self._started,
                dead=list(self._final.dead) if self._final else None,
            )
            self.file.write(saved, self.sgf())

    def _publish(self) -> None:
        with self._changed:
            self._version += 1
            self._changed.notify_all()

    @property
    def _over(self) -> bool:
        return bool(self._resigned) or self._game.is_over

    @property
    def _final(self) -> Count | None:
        return self._count if self._game.is_over and isinstance(self._count, Count) else None

    @property
    def file_name(self) -> str:
        return record_file(self._started)

    # The person

    def state(self, seen: int = -1, patience: float = 0.0) -> dict[str, Any]:
        """All that the page shows, once its version is not `seen` or `patience` seconds pass."""
        with self._changed:
            self._changed.wait_for(lambda: self._version != seen or self._closed, patience)
            game = self._game
            return {
                "version": self._version,
                "agent": self._seat.name,
                "setup": self._setup.model_dump(),
                "person": self._person,
                "toMove": game.to_move,
                "stones": game.stones().ravel().tolist(),
                "moves": game.move_codes,
                "captured": _captured(game),
                "over": self._over,
                "result": self._result(),
                "busy": self._job(),
                "error": self._error,
                "analysis": self._analysis,
                "rates": sorted(self._rates.items()),
                "leads": sorted(self._leads.items()),
                "mistakes": costliest(self._leads, game.move_codes, _SHOWN_MISTAKES),
            } | standing_data(game, self._count)

    def sgf(self) -> bytes:
        with self._changed:
            names = ("Human", self._seat.name)[:: self._person]
            properties = {"PB": names[0], "PW": names[1], "DT": f"{self._started:%Y-%m-%d}"}
            if result := self._result():
                properties["RE"] = result
            return to_sgf(self._game, properties)

    def new_game(self, setup: Setup) -> Future[None]:
        """What it returns says when the agent has loaded, or why it has not."""
        setup.game()
        with self._changed:
            if self._next_setup:
                raise KosumiError("a new game is being started")
            self._next_setup = setup, Future()
            self._interrupt()
            return self._next_setup[1]

    def play(self, action: int) -> None:
        with self._changed:
            self._require_turn()
            try:
                self._game.play(action)
            except (ValueError, TypeError) as error:
                reason = error if isinstance(error, ValueError) else "illegal move: off the board"
                raise KosumiError(str(reason)) from None
            self._analysis = None
            self._touch()

    def undo(self) -> None:
        """Take back a resignation, or else the person's last move and any answer to it."""
        with self._changed:
            own = [i for i, c in enumerate(self._game.move_codes) if decode(c)[0] == self._person]
            if not own and self._resigned != self._person:
                raise KosumiError("you have no move to take back")
            if self._over:  # its record stays as it ended
                self._started = datetime.now()
            if self._resigned != self._person:
                while self._game.move_count > own[-1]:
                    self._game.undo()
            self._rates = {n: r for n, r in self._rates.items() if n <= self._game.move_count}
            self._leads = {n: p for n, p in self._leads.items() if n <= self._game.move_count}
            self._resigned, self._analysis = 0, None
            self._touch()

    def resign(self) -> None:
        with self._changed:
            if self._over:
                raise KosumiError("the game is over")
            self._resigned = self._person
            self._touch()

    def ask(self, wish: Literal["hint", "count"]) -> None:
        """Have the agent search for the person, or show the count; asking again hides the count."""
        with self._changed:
            if wish == "hint" or not self._resigned:
                self._require_turn()
            shown = wish == "count" and self._count
            self._touch()
            self._wish = None if shown else wish

    def toggle(self, action: int) -> None:
        """Overrule the count on whether the chain at `action` is dead."""
        with self._changed:
            chain = Position(self._game).chain_at.get(action)
            if not (self._final and chain):
                raise KosumiError("stones can be marked dead or alive after two passes")
            self._touch(count_without(self._game, set(self._final.dead) ^ chain.points))

    def close(self) -> None:
        """Make `run` return."""
        with self._changed:
            self._closed = True
            self._interrupt()

    def _require_turn(self) -> None:
        if self._over:
            raise KosumiError("the game is over")
        if self._game.to_move != self._person or self._next_setup:
            raise KosumiError("it is not your turn")

    def _result(self) -> str:
        if self._resigned:
            return "W+R" if self._resigned == BLACK else "B+R"
        return self._final.result if self._final else ""

    # The agent

    def _job(self) -> str | None:
        if self._next_setup:
            return "load"
        if self._error or self._wish:
            return self._wish
        if self._game.is_over:
            return None if self._count else "count"
        return "move" if self._game.to_move != self._person and not self._resigned else None

    def run(self) -> None:
        """Do the agent's share until `close`."""
        while True:
            with self._changed:
                # The timeout lets Ctrl-C through on systems where a bare wait blocks it.
                self._changed.wait_for(lambda: self._closed or self._job(), 0.5)
                job, game, stop = self._job(), self._game.copy(), self._stop
                if self._closed:
                    return
            try:
                if job == "load":
                    self._load()
                elif job:
                    self._work(job, game, stop)
            except Exception as error:
                with self._changed:
                    if not stop.is_set():
                        self._error, self._wish = describe(error), None
                        self._publish()

    def _load(self) -> None:
        assert self._next_setup is not None
        (setup, loaded), refusal = self._next_setup, None
        try:
            self._seat.load(setup.size)
            self._seat.new_game()
        except Exception as error:
            refusal = KosumiError(describe(error))
        with self._changed:
            self._next_setup = None
            self._publish()
            if refusal:
                return loaded.set_exception(refusal)
            self._begin(setup)
            return loaded.set_result(None)

    def _work(self, job: str, game: Game, stop: threading.Event) -> None:
        def watch(analysis: Analysis) -> None:
            with self._changed:
                if not stop.is_set():
                    place = {"colour": game.to_move, "moves": game.move_count}
                    self._analysis = analysis_data(analysis, _SHOWN_CANDIDATES) | place
                    rate = win_rate(game.to_move * analysis.value)
                    if analysis.simulations and rate is not None:
                        self._rates[game.move_count] = rate
                    if (lead := points(analysis.score_lead, game.to_move)) is not None:
                        self._leads[game.move_count] = lead
                    self._publish()

        agent, turn = self._seat.agent, Turn(may_resign=True, stop=stop, watch=watch, interval=0.1)
        action = counted = None
        if job == "move":
            action = choose_move(agent, game, turn, Ending.PASS_IF_FINISHED)
        elif job == "count":
            counted = standing(agent, game)
        elif analysis := agent.analyze(resumed(game, show_pass=False), turn):
            watch(analysis)
        else:
            raise KosumiError(f"{agent.name} gives no hints")
        with self._changed:
            if stop.is_set():
                return
            if action == RESIGN:
                self._resigned = game.to_move
            elif action is not None:
                self._game.play(action)
            self._touch(counted)
