"""The agent that searches: its tree from move to move, and what it plays."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Cache, Game, Patterns, Search
from kosumi.agents.base import Agent, Analysis, Turn
from kosumi.agents.nets import evaluate, require_size
from kosumi.agents.search.ownership import Ownership
from kosumi.agents.search.plan import SearchPlan
from kosumi.agents.search.simulations import Nets
from kosumi.agents.search.thinking import Thinking, ranked
from kosumi.envs.coordinates import RESIGN, WHITE
from kosumi.envs.head_start import odds_to_win_back

DEFAULT_SECONDS = 1.0
_UNLIMITED = 1 << 30
_EXTENSION = 1.5  # of the time, for an undecided search when the turn sets no limit of its own
_LEAST_VISITS_TO_RESIGN = 50
_REMEMBERED_THOUGHTS = 600
_HOPE = 3  # times the points that a stronger player can still expect to win back


class Runner(Protocol):
    """`Simulator`, or its counterpart with remote workers."""

    def seed(self, seed: int) -> None: ...
    def run(self, search: Search, game: Game, enough: Thinking) -> None: ...
    def close(self) -> None: ...


def _barred(game: Game, turn: Turn) -> list[int]:
    depths = np.zeros((2, game.pass_action + 1), int)
    for (colour, action), depth in turn.avoid.items():
        depths[int(colour == WHITE), action] = depth
    return depths.ravel().tolist() if turn.avoid else []


class SearchAgent(Agent):
    def __init__(
        self,
        plan: SearchPlan,
        board_size: int,
        nets: Nets,
        patterns: Patterns | None,
        runner: Runner,
    ) -> None:
        self.options, self.nets, self._plan = (options := plan.options), nets, plan
        self._size, self._patterns, self._runner = board_size, patterns, runner
        entries = int(options.cache_mb * 2**20) // (4 * board_size**2 + 24)
        cached = entries and (nets.policy or nets.value) and plan.is_go
        self._cache = Cache(board_size, entries) if cached else None
        self._valuer = nets.policy if plan.joint else nets.value
        self.reset(options.seed)

    def reset(self, seed: int | None = None) -> None:
        self._seed = int(np.random.default_rng().integers(1 << 62)) if seed is None else seed
        self._thoughts: deque[tuple[Game, int]] = deque(maxlen=_REMEMBERED_THOUGHTS)
        self._random = np.random.default_rng(self._seed)
        self._runner.seed(int(self._random.integers(1 << 62)))
        if self._cache:
            self._cache.clear()
        self.search = Search(self._plan.settings(), self._patterns, self._cache)

    def _require(self, game: Game) -> None:
        self._plan.require(game)

    def _choice(self) -> int:
        return self.search.gumbel_result()[0] if self._halving else self.search.best_move

    def _analysis(self, turn: Turn) -> Analysis:
        search, owners = self.search, self._ownership if turn.ownership else None
        moves, ownership = ranked(search, True), owners.of(search) if owners else None
        chosen = self._choice() if moves else None
        if owners and turn.moves_ownership:
            after = owners.after(search, {m.action: m.visits for m in moves if m.visits})
            moves = [replace(move, ownership=after.get(move.action)) for move in moves]
        candidates = tuple(sorted(moves, key=lambda move: move.action != chosen))
        return Analysis(candidates, search.value, search.simulations, search.lead, ownership)

    def _think(
        self, game: Game, turn: Turn, sims: int, seconds: float, longest: float, hurry: bool = False
    ) -> None:
        def show() -> None:
            if turn.watch:
                turn.watch(self._analysis(turn))

        self._require(game)
        require_size([game] * self._plan.is_go, self._size)
        search, valuer = self.search, self._valuer
        # A handicap game starts far from even, and is open.
        paced = self.options.pace and not (self._plan.is_go and game._handicap)
        enough = Thinking(search, turn, show, seconds, longest, hurry, paced)
        self._ownership = Ownership(valuer, game) if valuer and valuer.spec.territory else None
        self._halving = self.options.gumbel and sims < _UNLIMITED  # pondering has no last round
        self._plan.place(
            search, game, self.options.reuse and not self._halving, _barred(game, turn)
        )
        if self._halving or not self.options.gumbel:
            self._plan.begin(search, game, sims, self._random)
        else:
            search.begin(sims)
        while True:
            if search.full:
                search.prune()
            self._runner.run(search, game, enough)
            if search.finished or (not search.full and search.simulations) or enough():
                break
        self._thoughts.append((game.copy(), search.simulations))
        show()

    def __getstate__(self) -> object:
        return self._seed, list(self._thoughts)

    def __setstate__(self, state: Any) -> None:
        """A tree cannot be copied, so the copy thinks the same thoughts again."""
        self.reset(state[0])
        for game, sims in state[1]:
            self._think(game, Turn(), max(sims, 1), math.inf, math.inf)

    def _think_for_move(self, game: Game, turn: Turn, hurry: bool = False) -> None:
        own = self.options
        if not turn.own_limits:
            own = own.model_copy(update={"sims": None, "seconds": None})
        sims = min(own.sims or _UNLIMITED, turn.sims or _UNLIMITED, _UNLIMITED)
        limits = [(own.seconds, own.seconds * _EXTENSION)] if own.seconds is not None else []
        if turn.seconds is not None:
            limits.append((turn.seconds, max(turn.seconds, turn.max_seconds or 0)))
        if not limits:
            default = DEFAULT_SECONDS if own.sims is None and turn.sims is None else math.inf
            limits.append((default, default * _EXTENSION))
        seconds, longest = (min(column) for column in zip(*limits, strict=True))
        hurry = hurry and sims == _UNLIMITED
        self._think(game, turn, sims, seconds, longest if own.extend else seconds, hurry)

    def move(self, game: Game, turn: Turn = Turn()) -> int:
        if game.passes and game._has_secured_win() and not turn.avoid:
            return game.pass_action
        self._think_for_move(game, turn, self.options.stop_early)
        resigns = turn.may_resign and self._plan.is_go and self._is_lost(game)
        return RESIGN if resigns else self._choice()

    def _is_lost(self, game: Game) -> bool:
        """Whoever gave a handicap, in stones or in komi, expects to be behind, and to catch up."""
        search = self.search
        if search.visits().sum() < _LEAST_VISITS_TO_RESIGN or search.value >= self.options.resign:
            return False
        hope = _HOPE * odds_to_win_back(game)
        return not hope or (search.lead is not None and search.lead < -hope)

    def analyze(self, game: Game, turn: Turn = Turn()) -> Analysis:
        self._think_for_move(game, turn)
        return self._analysis(turn)

    def ponder(self, game: Game, turn: Turn) -> None:
        self._think(game, turn, turn.sims or _UNLIMITED, math.inf, math.inf)

    def logits(self, games: Sequence[Game]) -> NDArray[np.float32]:
        """The scores that the priors come from."""
        if self.nets.policy:
            return evaluate(self.nets.policy, games)[0]
        if self._patterns is None:
            return np.zeros((len(games), games[0].pass_action), np.float32)
        return np.stack([self._patterns.logits(game, True) for game in games])

    def values(self, games: Sequence[Game]) -> list[float] | None:
        if self._valuer is None:
            return None
        return evaluate(self._valuer, games)[1].tolist() if games else []

    def close(self) -> None:
        self._runner.close()
