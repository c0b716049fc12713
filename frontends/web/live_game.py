"""One game between a person and an agent, as the browser board sees and changes it.

Any thread may act for the person. The agent does all its work in the one that calls `run`.
"""

import threading
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from kosumi._native import MAX_MOVES, Game
from kosumi.agents.base import Analysis, Turn
from kosumi.agents.counting.count import Count, count, count_without
from kosumi.agents.counting.etiquette import Ending, choose_move, resumed
from kosumi.agents.counting.life import Position
from kosumi.configs.model import Section
from kosumi.envs.coordinates import BLACK, RESIGN, WHITE, decode, encode, handicap_points
from kosumi.envs.rules import named
from kosumi.envs.sgf_writer import to_sgf
from kosumi.frontends.seat import Seat, describe
from kosumi.frontends.web.saved_game import Saved, SavedGame
from kosumi.frontends.web.shown import analysis_data, costliest, points, win_rate
from kosumi.support.errors import KosumiError

_SHOWN_CANDIDATES = 12
_SHOWN_MISTAKES = 3


class Setup(Section):
    size: Annotated[int, Field(ge=2, le=19)] = 9
    komi: Annotated[float, Field(ge=-400, le=400)] = 7.5
    handicap: Annotated[int, Field(ge=0, le=9)] = 0
    colour: Literal["black", "white"] = "black"
    """The person's."""
    rules: str | None = None

    @field_validator("rules")
    @classmethod
    def _known(cls, rules: str | None) -> str | None:
        return named(rules or None).name

    def game(self) -> Game:
        game = Game(self.size, self.komi, MAX_MOVES)
        game._rules = named(self.rules)
        if stones := handicap_points(self.size, self.handicap):
            game.set_up([encode(BLACK, point) for point in stones], WHITE)
        return game


def _prisoners(game: Game, counted: Count) -> list[int]:
    """Black's and White's, dead stones included."""
    played = [decode(code) for code in game.setup_codes + game.move_codes]
    stones = game.stones().ravel().tolist()
    alive = [colour for point, colour in enumerate(stones) if point not in counted.dead]
    return [
        sum(colour == loser and action != game.pass_action for colour, action in played)
        - alive.count(loser)
        for loser in (WHITE, BLACK)
    ]


class LiveGame:
    """The person's methods raise KosumiError for what is not allowed, and change nothing then."""

    def __init__(self, seat: Seat, setup: Setup, file: SavedGame | None = None) -> None:
        """`seat` must be loaded for `setup.size`. An unfinished game in `file` is carried on."""
        self._seat, self._file = seat, None
        self._changed = threading.Condition()
        self._version = 0
        self._closed = False
        self._stop = threading.Event()  # of the work in hand, whose result is then dropped
        self._next_setup: Setup | None = None
        self._rates: dict[int, float] = {}  # Black's, by the number of moves played
        self._leads: dict[int, float] = {}  # likewise
        self._begin(setup)
        if file and (saved := file.read()):
            try:
                self._carry_on(saved)
            except (ValueError, TypeError):
                file.set_aside()
                self._begin(setup)
        self._file = file

    def _carry_on(self, saved: Saved) -> None:
        setup = Setup(**saved.setup)
        game = setup.game()
        game.play_codes(saved.moves)
        if not saved.resigned and not game.is_over:
            self._seat.load(setup.size)
            self._begin(setup)
            self._game, self._rates, self._leads = game, saved.rates, saved.leads

    def _begin(self, setup: Setup) -> None:
        self._setup, self._game = setup, setup.game()
        self._person = BLACK if setup.colour == "black" else WHITE
        self._rates, self._leads = {}, {}
        self._analysis: dict[str, Any] | None = None
        self._resigned = 0
        self._touch()

    def _touch(self) -> None:
        """The position has changed: drop all thought about the last one."""
        self._stop.set()
        self._stop = threading.Event()
        self._count: Count | None = None
        self._wish: Literal["hint", "count"] | None = None
        self._error = ""
        if self._file:
            moves, setup = self._game.move_codes, self._setup.model_dump()
            curves: dict[str, Any] = {"rates": self._rates, "leads": self._leads}
            self._file.write(Saved(setup=setup, moves=moves, resigned=self._resigned, **curves))
        self._publish()

    def _publish(self) -> None:
        with self._changed:
            self._version += 1
            self._changed.notify_all()

    @property
    def _over(self) -> bool:
        return bool(self._resigned) or self._game.is_over

    # The person

    def state(self, seen: int = -1, patience: float = 0.0) -> dict[str, Any]:
        """All that the page shows, once its version is not `seen` or `patience` seconds pass."""
        with self._changed:
            self._changed.wait_for(lambda: self._version != seen or self._closed, patience)
            game, counted = self._game, self._count
            return {
                "version": self._version,
                "agent": self._seat.name,
                "setup": self._setup.model_dump(),
                "person": self._person,
                "toMove": game.to_move,
                "stones": game.stones().ravel().tolist(),
                "moves": game.move_codes,
                "over": self._over,
                "result": self._result(),
                "busy": self._job(),
                "error": self._error,
                "analysis": self._analysis,
                "rates": sorted(self._rates.items()),
                "leads": sorted(self._leads.items()),
                "mistakes": costliest(self._leads, game.move_codes, _SHOWN_MISTAKES),
                "count": counted
                and {
                    "dead": counted.dead,
                    "owners": counted.owners.ravel().tolist(),
                    "result": counted.result,
                    "prisoners": _prisoners(game, counted),
                },
            }

    def sgf(self) -> bytes:
        with self._changed:
            names = ("Human", self._seat.name)[:: self._person]
            properties = {"PB": names[0], "PW": names[1]}
            if result := self._result():
                properties["RE"] = result
            return to_sgf(self._game, properties)

    def new_game(self, setup: Setup) -> None:
        setup.game()
        with self._changed:
            self._next_setup = setup
            self._touch()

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
            if self._resigned != self._person:
                if not own:
                    raise KosumiError("you have no move to take back")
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
            if not (self._count and self._game.is_over and chain):
                raise KosumiError("stones can be marked dead or alive after two passes")
            self._count = count_without(self._game, set(self._count.dead) ^ chain.points)
            self._publish()

    def close(self) -> None:
        """Make `run` return."""
        with self._changed:
            self._closed = True
            self._touch()

    def _require_turn(self) -> None:
        if self._over:
            raise KosumiError("the game is over")
        if self._game.to_move != self._person or self._next_setup:
            raise KosumiError("it is not your turn")

    def _result(self) -> str:
        if self._resigned:
            return "W+R" if self._resigned == BLACK else "B+R"
        return self._count.result if self._count and self._over else ""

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
        setup = self._next_setup
        assert setup is not None
        try:
            self._seat.load(setup.size)
            self._seat.new_game()
            with self._changed:
                self._begin(setup)
        finally:
            with self._changed:
                if self._next_setup is setup:
                    self._next_setup = None
                self._publish()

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
            counted = count(game)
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
            self._touch()
            self._count = counted
