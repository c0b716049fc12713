"""AlphaGo Zero's evaluator: new weights make the games only once they beat the old."""

import math

from kosumi.actors.matches import MatchGames
from kosumi.actors.worker import Done
from kosumi.agents.search.options import SearchOptions
from kosumi.learners.context import Context
from kosumi.learners.strength.series import Series
from kosumi.nets.weights import Weights

_WIN_RATE = 0.55


class Gate:
    """Sets the stage's nets against the `champion` `every` so many steps, and at the end."""

    def __init__(self, context: Context, search: SearchOptions, games: int, every: int) -> None:
        self._context, self._search, self._games = context, search, games
        names = context.keep("champion", lambda: [net.name for net in self.champion])
        if not (names and all(map(context.run.own, names))):
            names = context.versions.keep(context.learners.weights())
        self.champion = tuple(map(context.versions.kept, names))
        self._match: Series | None = None
        context.after_step.append(lambda: None if context.clock.step % every else self._challenge())
        context.before_end.append(self._finish)

    def champion_nets(self) -> dict[str, Weights]:
        return {net.name.rpartition("-")[0]: net.weights() for net in self.champion}

    def _challenge(self) -> None:
        context = self._context
        if self._match or context.clock.step == self.champion[0].step:
            return
        sides = context.versions.publish(context.learners.weights()), self.champion
        seed = int(context.random_for("gate", context.clock.step).integers(1 << 62))
        lot = MatchGames(context.run.first_position, (), sides, self._search, seed)
        self._match = Series(lot, self._games, math.inf, repeatable=context.repeatable)
        while self._match.wants_more:
            context.submit(self._match.next_lot(), self._receive)
        context.wait_while(lambda: context.repeatable and self._match)

    def _receive(self, done: Done) -> None:
        assert self._match
        self._match.receive(done)
        if not self._match.over:
            return
        versions, rate, challenger = (
            self._context.versions,
            self._match.score.rate,
            done.task.sides[0],
        )
        if rate > _WIN_RATE:
            names = versions.keep(
                {net.name: net.weights() for net in challenger}, challenger[0].step
            )
            self.champion = tuple(map(versions.kept, names))
        self._context.curves.add({"gate_win_rate": rate, "champion_step": self.champion[0].step})
        self._match = None

    def _finish(self) -> None:
        """See the match through, and then give the last weights theirs."""
        self._context.wait_while(lambda: self._match)
        self._challenge()
        self._context.wait_while(lambda: self._match)
