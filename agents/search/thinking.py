"""How long a search thinks about one move."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from kosumi._native import Search
from kosumi.agents.base import Candidate, Turn

_CHECK_SECONDS = 0.01
_EARLY_CHECK_SHARE = 0.05  # of the time, between looks at whether the move is settled
_CONTENDER_SHARE = 0.1  # of the best move's visits, before another move's Q is believed
_EVEN_PACE, _DECIDED_PACE = 1.4, 0.3  # of the time, for a value of 0 and for one near ±1
_SIMULATIONS_TO_PACE = 8


def ranked(search: Search, variations: bool) -> list[Candidate]:
    moves = [Candidate(*move) for move in search.root_moves(variations)]
    return sorted(moves, key=lambda m: (m.visits, m.q or 0, m.prior), reverse=True)


def is_undecided(moves: Sequence[Candidate]) -> bool:
    """Whether the most visited move, which comes first, is not the best valued."""
    best = moves[0]
    rivals = [m for m in moves[1:] if m.visits > _CONTENDER_SHARE * best.visits]
    return any((m.q or 0) > (best.q or 0) for m in rivals)


class Thinking:
    """Called between batches: shows progress, and says when the time is up."""

    def __init__(
        self,
        search: Search,
        turn: Turn,
        show: Callable[[], None],
        seconds: float,
        longest: float,
        stop_early: bool,
        paced: bool,
    ) -> None:
        self._seconds, self._longest, self._paced = seconds, longest, paced
        self._search, self._turn, self._show = search, turn, show
        self._start = start = time.monotonic()
        self._early_check = start + seconds * _EARLY_CHECK_SHARE if stop_early else math.inf
        self._early_interval = seconds * _EARLY_CHECK_SHARE
        self._check, self._end = start + seconds, start + longest
        self._next_show = start + turn.interval

    def __call__(self) -> bool:
        now, turn = time.monotonic(), self._turn
        if turn.watch and now >= self._next_show:
            self._show()
            self._next_show = time.monotonic() + turn.interval
        if now >= self._end or (turn.stop is not None and turn.stop.is_set()):
            return True
        if now < self._check:
            if now < self._early_check:
                return False
            self._early_check = now + self._early_interval
            if self._paced and self._search.simulations >= _SIMULATIONS_TO_PACE:
                self._set_pace()
            if self._is_settled(now):
                self._end = now
            return now >= self._end
        self._check = now + _CHECK_SECONDS
        if not is_undecided(ranked(self._search, False)):
            self._end = now
        return now >= self._end

    def _set_pace(self) -> None:
        """Time goes where the result is in doubt: by its variance, given the value so far."""
        share = max(_EVEN_PACE * (1 - self._search.value**2), _DECIDED_PACE)
        self._check = self._start + min(self._seconds * share, self._longest)
        self._end = self._start + self._longest * min(share, 1)

    def _is_settled(self, now: float) -> bool:
        """Whether the best move would stay best if its rival got every simulation to come."""
        second, first = np.partition(self._search.visits(), -2)[-2:]
        to_come = self._search.simulations * (self._check - now) / (now - self._start)
        return first - second > to_come and not is_undecided(ranked(self._search, False))
