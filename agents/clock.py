"""One player's clock: keeping the time, and sharing it out over the moves to come."""

import math
import re
from dataclasses import dataclass

import numpy as np

from kosumi._native import Game
from kosumi.agents.base import Turn
from kosumi.envs.games.position import kind_in
from kosumi.support.errors import KosumiError

LAG = 0.05
"""Seconds that a move may cost beyond its thinking: pipes, scheduling, a last batch."""
MAX_SECONDS = 1e9

_LEAST = 0.001  # a search needs a time above zero
_OVERRUN = 2.5  # how many times its share an undecided search may take
_NUMBER = r"(\d+(?:\.\d+)?)"
_CONTROL = re.compile(rf"{_NUMBER}(?:\+(?:{_NUMBER}/(\d{{1,6}})|(\d{{1,6}})[x×]{_NUMBER}))?")


@dataclass(frozen=True)
class TimeControl:
    """Main time, then at most one kind of byo-yomi. With neither kind, time is absolute."""

    main: float
    period: float = 0.0
    """Seconds in one period of byo-yomi."""
    stones: int = 0
    """Canadian: this many moves must be played in each period."""
    periods: int = 0
    """Japanese: a move within the period is free, and each period overrun is lost."""
    increment: float = 0.0
    """Fischer: the main time gains this with each move, up to `cap`."""
    cap: float = MAX_SECONDS
    longest: float = MAX_SECONDS
    """The most that one move may take."""

    def __post_init__(self) -> None:
        if not all(
            0 <= n <= MAX_SECONDS for n in (self.main, self.period, self.stones, self.periods)
        ):
            raise KosumiError(f"a clock's numbers must be from 0 to {MAX_SECONDS:.0f}")
        if bool(self.stones) + bool(self.periods) != bool(self.period):
            raise KosumiError("byo-yomi needs a period, and a number of either stones or periods")
        if not self.main and not self.period:
            raise KosumiError("a clock needs some main time or byo-yomi")

    @classmethod
    def parse(cls, text: str) -> "TimeControl":
        """`600` is absolute, `600+300/25` Canadian and `600+5x30` Japanese, all in seconds."""
        match = _CONTROL.fullmatch("".join(text.lower().split()))
        if not match:
            raise KosumiError(
                f"cannot read the clock '{text}': write seconds as 600 (absolute), "
                "600+300/25 (Canadian byo-yomi) or 600+5x30 (Japanese byo-yomi)"
            )
        main, canadian, stones, periods, japanese = match.groups("")
        return cls(
            float(main), float(canadian or japanese or 0), int(stones or 0), int(periods or 0)
        )

    def __str__(self) -> str:
        """The text that `parse` reads."""
        if self.stones:
            return f"{self.main:.12g}+{self.period:.12g}/{self.stones}"
        if self.periods:
            return f"{self.main:.12g}+{self.periods}x{self.period:.12g}"
        return f"{self.main:.12g}"


class Clock:
    """What is left of one player's time. The caller does the timing, and reports it."""

    def __init__(self, control: TimeControl, lag: float = LAG) -> None:
        self.control = control
        self.flagged = False
        """Whether a move has taken longer than the clock allowed."""
        self._lag = lag
        self._main = control.main
        self._period = control.period
        self._stones = control.stones
        self._periods = control.periods

    def allowance(self) -> float:
        """The seconds after which the flag falls on the coming move."""
        spare = self.control.period * max(self._periods - 1, 0)
        return min(self._main + self._period + spare, self.control.longest)

    def spend(self, seconds: float) -> None:
        """Charge one move."""
        self.flagged |= seconds > self.allowance()
        overtime = seconds - self._main
        self._main = min(max(-overtime, 0.0) + self.control.increment, self.control.cap)
        if overtime <= 0:
            return
        if self.control.periods:
            lost = max(math.ceil((overtime - self._period) / self.control.period), 0)
            self._period, self._periods = self.control.period, max(self._periods - lost, 1)
        elif self._stones > 1:
            self._period, self._stones = max(self._period - overtime, 0.0), self._stones - 1
        else:
            self._period, self._stones = self.control.period, self.control.stones

    def left(self) -> tuple[float, int]:
        """As GTP's `time_left`: (main time, 0), or in byo-yomi (seconds, stones or periods)."""
        if self._main > 0:
            return self._main, 0
        return self._period, self._stones or self._periods

    def set_left(self, seconds: float, count: int) -> None:
        """Take the referee's word for the time, given as `left` gives it."""
        control, seconds = self.control, max(seconds, 0.0)
        self.flagged = False
        self._period, self._stones, self._periods = control.period, control.stones, control.periods
        self._main = 0.0 if count and control.period else seconds
        if count and control.periods:
            self._period, self._periods = min(seconds, control.period), count
        elif count and control.stones:
            self._period, self._stones = seconds, count

    def plan(self, game: Game) -> Turn:
        """A turn with `seconds` and `max_seconds` for the coming move of `game`."""
        free = max(0.9 * self._period / max(self._stones, 1) - self._lag, 0.0)
        usable = max(self._main - self._reserve(game), 0.0)
        share = usable * _share(game)
        longest = min(_OVERRUN * share, max(usable / 4, share))
        borrowed = free / 2 if self._stones > 2 else 0.0
        free += max(0.9 * min(self.control.increment, self._main / 2) - self._lag, 0.0)
        most = 0.9 * self.control.longest - self._lag
        aim, limit = (max(min(t + free, most), _LEAST) for t in (share, longest + borrowed))
        return Turn(aim, limit)

    def _reserve(self, game: Game) -> float:
        """Main time kept for lag: games run far past their end while dead stones are captured."""
        if self.control.period:
            return 0.0
        longest = min(game.max_moves, 3 * game.pass_action)
        moves_left = max(longest - game.move_count, game.pass_action / 2) / 2
        # A very short clock cannot spare the whole lag for each move.
        return moves_left * min(self._lag, self.control.main / longest)


def _share(game: Game) -> float:
    """The part of the main time that this move deserves among those still expected."""
    if kind := kind_in(game):  # good games last longer than random ones
        return 2 / max(2 * kind.length - game.move_count, 16)
    area = game.pass_action
    now = max(game.move_count, int(np.count_nonzero(game.stones())))
    progress = np.arange(now, max(1.3 * area, now + 0.5 * area, now + 16), 2) / area
    # A bell over the middle game, which peaks at move 24 on 9×9 and at move 108 on 19×19.
    weights = 0.12 + np.exp(-(((progress - 0.3) / 0.28) ** 2))
    return float(weights[0] / weights.sum())
