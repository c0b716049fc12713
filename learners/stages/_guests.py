"""The agents of `rl.opponents`: when each is played, and how it has fared."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

from kosumi.agents._spec import parse
from kosumi.arena._matches import Cast
from kosumi.configs._stages import ReinforceConfig
from kosumi.learners.stages._guest_games import GUEST, Guest, Visit

_JOB_SECONDS = 1.0
_FAULTS_IN_A_ROW = 5
_MEMORY_GAMES = 40

log = logging.getLogger("kosumi")


@dataclass
class _Seat:
    guest: Guest
    win_rate: float = float("nan")
    """The learner's, in recent games."""
    games: int = 0
    seconds: float = 0
    job_seconds: float = _JOB_SECONDS
    lot: int = 1
    underway: int = 0
    faults: int = 0
    """In a row."""
    warned: bool = False

    @property
    def booked(self) -> float:
        return self.seconds + self.underway * self.job_seconds


class Guests:
    """Guests differ in speed a thousandfold, so they share out time rather than games."""

    def __init__(self, config: ReinforceConfig, size: int) -> None:
        self._config = config
        self._seats: dict[str, _Seat] = {}
        for spec in map(parse, config.opponents):
            cast = Cast.of({GUEST: spec}, size, on_ray=True)
            self._seats[spec.name] = _Seat(Guest(spec, cast))

    def _welcome(self) -> Iterable[_Seat]:
        return (seat for seat in self._seats.values() if seat.faults < _FAULTS_IN_A_ROW)

    def invite(self, pool_seconds: float) -> tuple[Guest, int] | None:
        """A guest and a number of games, if the guests are behind on their share of the actors'
        time, of which the past selves have had `pool_seconds`."""
        share = self._config.opponents_share
        free = [seat for seat in self._welcome() if seat.games or not seat.underway]
        seat = min(free, key=lambda seat: seat.booked, default=None)
        booked = sum(seat.booked for seat in self._seats.values())
        if seat is None or (seat.booked and booked * (1 - share) > pool_seconds * share):
            return None
        seat.underway += 1
        return seat.guest, seat.lot

    @property
    def unheard(self) -> bool:
        """Whether a guest has yet to end its first game."""
        return any(not seat.seconds for seat in self._seats.values())

    def record(self, guest: Guest, visit: Visit | None, seconds: float) -> None:
        """`visit` is None if the actor was lost."""
        name, visit = guest.spec.name, visit or Visit(None, "crashed or hung its actor")
        seat = self._seats[name]
        seat.underway -= 1
        seat.seconds, seat.job_seconds = seat.seconds + seconds, seconds
        if episodes := visit.episodes:
            games, win_rate = len(episodes.games), episodes.win_rate
            weight = games / (games + min(seat.games, _MEMORY_GAMES))
            seat.win_rate = weight * win_rate + (1 - weight) * (seat.win_rate if seat.games else 0)
            seat.games, seat.faults = seat.games + games, 0
            fitting = round(games * _JOB_SECONDS / max(seconds, 1e-3))
            seat.lot = max(1, min(fitting, 2 * seat.lot, self._config.parallel_games))
        if fault := visit.fault:
            seat.faults += 1
            if not seat.warned:
                log.warning("opponent '%s' %s: that game is dropped", name, fault)
                seat.warned = True
            if seat.faults == _FAULTS_IN_A_ROW:
                log.warning("opponent '%s' failed %d times in a row, and leaves", name, seat.faults)

    def win_rates(self) -> dict[str, float]:
        return {name: seat.win_rate for name, seat in self._seats.items()}
