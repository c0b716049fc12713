"""Games against an outside opponent: any agent that is not one of the learner's past selves."""

import faulthandler
import sys
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game
from kosumi.actors.actor import Actor
from kosumi.agents.base import Agent, Turn
from kosumi.arena.matches import Cast, LoadedCast
from kosumi.arena.referee import LEAST_LOAD_SECONDS, Fixture, Played, Terms
from kosumi.envs.training.gameset import GameSet
from kosumi.learners.parts.opponents import Choose, learners_colours

_LEARNER, OPPONENT = "learner", "opponent"


class _Learner(Agent):
    choose: Choose
    place = 0

    def __init__(self, seconds: float) -> None:
        self._patience = 3 * max(seconds, LEAST_LOAD_SECONDS)

    def watch(self) -> None:
        """The referee cannot interrupt an agent that hangs in native code. This ends the actor."""
        faulthandler.dump_traceback_later(self._patience, exit=True, file=sys.__stderr__ or 2)

    def move(self, game: Game, turn: Turn = Turn()) -> int:
        self.watch()
        return int(self.choose([self.place], [game])[0])


@dataclass(frozen=True)
class OutsideOpponent:
    name: str
    cast: Cast
    terms: Terms
    seconds: float
    """A game is dropped when it takes this long over a move."""
    expendable = True

    def play(
        self, actor: Actor, games: list[Game], choose: Choose
    ) -> tuple[GameSet, NDArray[np.float64]]:
        """As a `PastSelf` does, but only up to its first fault."""
        memory, random, played = actor.worker.memory, actor.random, list[Played]()
        learner = memory.setdefault((self.cast.key, _LEARNER), _Learner(self.seconds))
        if self.cast.key not in memory:
            terms = replace(self.terms, timeout=self.seconds, seed=int(random.integers(1 << 62)))
            memory[self.cast.key] = LoadedCast(self.cast, terms, {_LEARNER: learner})
        colours, learner.choose = learners_colours(len(games), random), choose
        try:
            for learner.place, start in enumerate(games):
                learner.watch()
                black, white = (_LEARNER, OPPONENT)[:: colours[learner.place]]
                opening = tuple(abs(code) - 1 for code in start.move_codes)
                fixture = Fixture(black, white, int(random.integers(1 << 62)), opening)
                (game,) = memory[self.cast.key].referee.play([fixture])
                if game.forfeited:
                    actor.report.fault = game.reason.partition(" ")[2]
                    break
                start.play_codes(game.moves[start.move_count :])
                played.append(game)
        finally:
            faulthandler.cancel_dump_traceback_later()
        ended = GameSet.of(actor.size, games[: len(played)], [game.outcome for game in played])
        if played:
            actor.count(ended, colours[: len(played)])
        margins = [np.inf if g.result[-1] in "R+" else float(g.result[2:] or 0) for g in played]
        return ended, ended.result * np.array(margins)
