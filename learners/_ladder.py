"""Elo over time: kept versions play fixed anchors and each other, on the stage's own actors."""

from typing import Any

from kosumi.actors._jobs import Duel, Side
from kosumi.actors._player import Done
from kosumi.arena._ratings import fit_ratings
from kosumi.learners._playing_stage import PlayingStage

RANDOM = "random"


class Ladder:
    """The anchors are random play and the stage's first weights, which are rated 0."""

    def __init__(self, stage: PlayingStage, sims: int, state: dict[str, Any]) -> None:
        self._stage, self._sims, self._config = stage, sims, stage.run.config.rating
        self._rungs: dict[str, list[str]] = state.get("rungs", {})  # name: its nets' versions
        self._results: list[tuple[str, str, int]] = [tuple(r) for r in state.get("results", [])]
        self._due: list[list[str]] = state.get("due", [])
        for pair in self._due:
            self._submit(*pair)

    def state(self) -> dict[str, Any]:
        return {"rungs": self._rungs, "results": self._results, "due": self._due}

    def _side(self, name: str) -> Side:
        versions = self._rungs.get(name, [])
        return Side(name, tuple(map(self._stage.stored_version, versions)), self._sims)

    def _submit(self, name: str, opponent: str) -> None:
        stage, sides = self._stage, (self._side(name), self._side(opponent))
        stage.pool.submit(
            Duel(stage.terms(self._config.games), sides, stage.run.config.zero, "elo")
        )

    def climb(self) -> None:
        """Keep and rate the present weights, if the stage has come far enough since the last."""
        stage, points = self._stage, self._config.points
        if self._rungs and (not points or stage.done < min(1, len(self._rungs) / points)):
            return
        versions = [stage.store_version(*named) for named in stage.trainer.weights().items()]
        if versions[0] in self._rungs:
            return
        earlier = list(self._rungs)
        self._rungs[versions[0]] = versions
        for opponent in dict.fromkeys([RANDOM, earlier[0], earlier[-1]] if earlier else []):
            self._due.append([versions[0], opponent])
            self._submit(versions[0], opponent)

    def receive(self, done: Done) -> None:
        name, opponent = (side.name for side in done.job.sides)
        self._due.remove([name, opponent])
        self._results += done.result
        if all(name != waiting for waiting, _ in self._due):
            first, curves = next(iter(self._rungs)), self._stage.curves
            if len(self._rungs) == 2:
                curves.point("elo", 0, self._stage.stored_version(first).step)
            elo = fit_ratings(self._results, anchor=first).players[name].elo
            curves.point("elo", elo, self._stage.stored_version(name).step)

    def finish(self) -> None:
        self.climb()
        while self._due and not self._stage.run.stop.is_set():
            self._stage.collect(regular_jobs=False, timeout=0.1)
