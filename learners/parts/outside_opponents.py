"""Agents that join a stage's opponents: when each is played, and how it has fared."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from kosumi.actors.actor import Job, Report
from kosumi.agents.spec import parse
from kosumi.arena.matches import Cast
from kosumi.arena.referee import Terms
from kosumi.learners.context import Context
from kosumi.learners.parts.outside_games import OPPONENT, OutsideOpponent

MOVE_SECONDS = 20.0
_TIME_SHARE = 0.25  # of the actors', for all of them
_JOB_SECONDS = 1.0
_FAULTS_IN_A_ROW = 5
_MEMORY_GAMES = 40

log = logging.getLogger("kosumi")


@dataclass
class _Standing:
    opponent: OutsideOpponent
    win_rate: float = 0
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


class OutsideOpponents:
    """They differ in speed a thousandfold, so they share out time rather than games. The stage does
    not end until each has played once."""

    def __init__(self, context: Context, agents: Sequence[str], most_games: int) -> None:
        self._curves, self._most, self._other_seconds = context.curves, most_games, 0.0
        self._standings: dict[str, _Standing] = {}
        for spec in map(parse, agents):
            cast = Cast.of({OPPONENT: spec}, context.run.size, on_ray=True)
            self._standings[spec.name] = _Standing(
                OutsideOpponent(spec.name, cast, Terms(**context.run.terms), MOVE_SECONDS)
            )
        context.curves.show(f"win_rate_against_pool/{name}" for name in self._standings)
        context.after_job.append(self._note)
        context.before_end.append(lambda: context.wait_while(self._unheard, jobs=True))

    def _unheard(self) -> bool:
        return any(not standing.seconds for standing in self._standings.values())

    def invite(self) -> tuple[OutsideOpponent, int] | None:
        """An opponent and a number of games, if they are behind on their share of the time."""
        welcome = (each for each in self._standings.values() if each.faults < _FAULTS_IN_A_ROW)
        free = [standing for standing in welcome if standing.games or not standing.underway]
        standing = min(free, key=lambda standing: standing.booked, default=None)
        booked = sum(standing.booked for standing in self._standings.values())
        ahead = booked * (1 - _TIME_SHARE) > self._other_seconds * _TIME_SHARE
        if standing is None or (standing.booked and ahead):
            return None
        standing.underway += 1
        return standing.opponent, standing.lot

    def _note(self, job: Job, report: Report | None, seconds: float) -> None:
        if not isinstance(job.opponent, OutsideOpponent):
            self._other_seconds += seconds
            return
        name, report = job.opponent.name, report or Report(fault="crashed or hung its actor")
        standing, games = self._standings[name], report.counts["games"]
        standing.underway -= 1
        standing.seconds, standing.job_seconds = standing.seconds + seconds, seconds
        if report.win_rate is not None:
            weight = games / (games + min(standing.games, _MEMORY_GAMES))
            standing.win_rate += weight * (report.win_rate - standing.win_rate)
            standing.games, standing.faults = standing.games + games, 0
            fitting = round(games * _JOB_SECONDS / max(seconds, 1e-3))
            standing.lot = max(1, min(fitting, 2 * standing.lot, self._most))
            self._curves.add({f"win_rate_against_pool/{name}": standing.win_rate})
        if report.fault:
            standing.faults += 1
            if not standing.warned:
                log.warning("opponent '%s' %s: that game is dropped", name, report.fault)
                standing.warned = True
            if standing.faults == _FAULTS_IN_A_ROW:
                log.warning(
                    "opponent '%s' failed %d times in a row, and leaves", name, standing.faults
                )
