"""REINFORCE's games against a guest: any agent that is not one of the learner's past selves."""

import faulthandler
import sys
from dataclasses import dataclass

import numpy as np

from kosumi._native import Game
from kosumi.actors._episodes import Diary, Episodes, Pupil
from kosumi.actors._games import Terms
from kosumi.actors._player import Player
from kosumi.actors._starts import varied_start
from kosumi.agents._base import Agent, Turn
from kosumi.agents._spec import AgentSpec
from kosumi.arena._matches import Cast, Room
from kosumi.arena._referee import LEAST_LOAD_SECONDS, Fixture, Played
from kosumi.arena._referee import Terms as MatchTerms
from kosumi.envs.training._gameset import GameSet

_LEARNER, GUEST = "learner", "guest"


@dataclass(frozen=True)
class Guest:
    spec: AgentSpec
    cast: Cast


@dataclass(frozen=True)
class Visit:
    episodes: Episodes | None
    """The games that ended without a fault."""
    fault: str | None
    """What the guest did, in the game that ended the visit early."""


class _Learner(Agent):
    def __init__(self) -> None:
        self.diary: Diary | None = None
        self.place, self.patience = 0, 0.0

    def watch(self) -> None:
        """The referee cannot interrupt a guest that hangs in native code. This ends the actor."""
        faulthandler.dump_traceback_later(self.patience, exit=True, file=sys.__stderr__ or 2)

    def move(self, game: Game, turn: Turn = Turn()) -> int:
        self.watch()
        assert self.diary
        return int(self.diary.choose([self.place], [game])[0])


class _Room(Room):
    def __init__(self, job: "GuestGames") -> None:
        terms, seconds = job.terms, job.pupil.config.opponent_seconds
        self.learner = _Learner()
        self.learner.patience = 3 * max(seconds, LEAST_LOAD_SECONDS)
        rules = MatchTerms(terms.size, terms.komi, timeout=seconds, seed=terms.seed)
        super().__init__(job.guest.cast, rules, {_LEARNER: self.learner})


@dataclass(frozen=True)
class GuestGames:
    terms: Terms
    pupil: Pupil
    guest: Guest

    expendable = True

    def play(self, player: Player) -> Visit:
        rooms = player.ongoing
        if self.guest.spec not in rooms:
            rooms[self.guest.spec] = _Room(self)
        room, diary = rooms[self.guest.spec], Diary(self.pupil, player, self.terms)
        room.learner.diary = diary
        played: list[Played] = []
        try:
            for colour in self.terms.colours:
                room.learner.place = len(played)
                room.learner.watch()
                (game,) = room.referee.play([self._fixture(colour, diary.random)])
                if game.forfeited:
                    return Visit(self._episodes(diary, played), game.reason.partition(" ")[2])
                played.append(game)
        finally:
            faulthandler.cancel_dump_traceback_later()
        return Visit(self._episodes(diary, played), None)

    def _fixture(self, colour: int, random: np.random.Generator) -> Fixture:
        terms, seats = self.terms, (_LEARNER, GUEST) if colour > 0 else (GUEST, _LEARNER)
        start = varied_start(terms.size, terms.komi, self.pupil.config._for_net(False), random)
        opening = tuple(abs(code) - 1 for code in start.move_codes)
        return Fixture(*seats, int(random.integers(1 << 62)), opening)

    def _episodes(self, diary: Diary, played: list[Played]) -> Episodes | None:
        if not played:
            return None
        boards = [Game(self.terms.size, self.terms.komi) for _ in played]
        for board, game in zip(boards, played, strict=True):
            board.play_codes(game.moves)
        games = GameSet.of(self.terms.size, boards, [game.outcome for game in played])
        margins = [np.inf if g.result.endswith("R") else float(g.result[2:] or 0) for g in played]
        colours = np.array([1 if game.fixture.black == _LEARNER else -1 for game in played])
        return diary.episodes(games, games.result * np.array(margins), colours, counted=True)
