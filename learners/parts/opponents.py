"""The pool of a stage's past selves, and games against one of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game
from kosumi.actors.actor import Actor, Job, Report
from kosumi.actors.sampling import play_sampled
from kosumi.actors.worker import Versions
from kosumi.envs.many import play_all
from kosumi.envs.training.gameset import GameSet
from kosumi.learners.context import Context

_MEMORY_GAMES = 200  # results fade at this scale, since the learner keeps changing

Choose = Callable[[Sequence[int], Sequence[Game]], NDArray[np.int64]]
"""The learner's moves in some games, which it is given with their numbers."""


def learners_colours(games: int, random: np.random.Generator) -> NDArray[np.int64]:
    """By turns. Chance decides who starts, so that odd lots even out."""
    return np.resize(random.permutation([1, -1]), games)


@dataclass(frozen=True)
class PastSelf:
    """An opponent whose moves are sampled. With no `net`, the learner plays both sides."""

    net: Versions
    expendable = False

    def play(
        self, actor: Actor, games: list[Game], choose: Choose
    ) -> tuple[GameSet, NDArray[np.float64]]:
        """The games, played to their ends, and the points that Black won each by."""
        network = actor.network(self.net, value=False) if self.net else None
        colours = learners_colours(len(games), actor.random) * bool(self.net)
        going = np.arange(len(games))
        while len(going):
            theirs = np.array([games[place].to_move for place in going]) == -colours[going]
            if waiting := [games[place] for place in going[~theirs]]:
                play_all(waiting, choose(going[~theirs].tolist(), waiting))
            if waiting := [games[place] for place in going[theirs]]:
                play_sampled(network, waiting, actor.random)
            going = going[[not games[place].is_over for place in going]]
        actor.count(ended := GameSet.of(actor.size, games), colours)
        return ended, ended.lead.astype(float)


class OpponentPool:
    """Keeps a version of the stage's policy `every` so many steps."""

    def __init__(self, context: Context, every: int) -> None:
        self._context, self._credit = context, 0.0
        stored = context.keep("opponents", lambda: self.win_rates) or {}
        self.win_rates: dict[str, float] = {k: x for k, x in stored.items() if context.run.own(k)}
        """The learner's recent win rate against each member, oldest member first."""
        context.after_step.append(lambda: None if context.clock.step % every else self._add())
        context.after_job.append(self._record)
        if not self.win_rates:
            self._add()

    def _add(self) -> None:
        context = self._context
        (name,) = context.versions.keep({context.name: context.learners.weights()[context.name]})
        self.win_rates[name] = 0.5

    @property
    def first(self) -> Versions:
        return (self._context.versions.kept(next(iter(self.win_rates))),)

    def past_self(self, how: str = "uniform", self_share: float = 0) -> PastSelf:
        """`hardest` weighs each member by the square of the share of games that it still wins.
        In `self_share` of the calls, the latest net is its own opponent."""
        self._credit += self_share
        if self._credit >= 1:
            self._credit -= 1
            return PastSelf(())
        losses = 1 - np.array(list(self.win_rates.values()))
        weights = np.ones(len(losses)) if how == "uniform" else losses**2 + 1e-3
        drawn = self._context.random.choice(len(weights), p=weights / weights.sum())
        return PastSelf((self._context.versions.kept(list(self.win_rates)[drawn]),))

    def _record(self, job: Job, report: Report | None, seconds: float) -> None:
        curves = self._context.curves
        curves.add({"pool_size": len(self.win_rates)})
        if isinstance(job.opponent, PastSelf) and report and report.win_rate is not None:
            name, games = job.opponent.net[0].name, report.counts["games"]
            change = report.win_rate - self.win_rates[name]
            self.win_rates[name] += change * games / (games + _MEMORY_GAMES)
            curves.add({f"win_rate_against_pool/{name}": report.win_rate}, games)
