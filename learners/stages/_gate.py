"""AlphaGo Zero's evaluator: new weights make the games only once they beat the old."""

from kosumi.actors._games import Duel, Side
from kosumi.actors._player import Done
from kosumi.learners._workshop import Workshop


class Gate:
    def __init__(self, work: Workshop, champion: list[str] | None) -> None:
        """`champion` names stored versions. Without it, the stage's present weights start."""
        self._work, self._config = work, work.run.config.zero
        names = champion or [work.store_version(*named) for named in work.trainer.weights().items()]
        self.champion = tuple(map(work.stored_version, names))
        self._scores: list[float] = []
        self._playing = False

    def challenge(self, challenger: Side) -> None:
        """Start a match, unless one is being played."""
        if self._playing or challenger.nets[0].step == self.champion[0].step:
            return
        self._playing, self._scores, config = True, [], self._config
        sides = (challenger, Side("champion", self.champion, challenger.sims))
        for played in range(0, config.gate_games, config.parallel_games):
            terms = self._work.terms(min(config.parallel_games, config.gate_games - played))
            self._work.pool.submit(Duel(terms, sides, config))

    def receive(self, done: Done) -> None:
        work, challenger = self._work, done.job.sides[0]
        self._scores += [
            (1 + (result if black == challenger.name else -result)) / 2
            for black, _, result in done.result
        ]
        if len(self._scores) < self._config.gate_games:
            return
        self._playing, win_rate = False, sum(self._scores) / len(self._scores)
        if win_rate > self._config.gate_win_rate:
            names = [work.store_version(v.name, v.weights(), v.step) for v in challenger.nets]
            self.champion = tuple(map(work.stored_version, names))
        work.curves.add({"gate_win_rate": win_rate, "champion_step": self.champion[0].step})

    def finish(self, last: Side) -> None:
        """See the match through, and then give the last weights theirs."""
        for challenger in (None, last):
            if challenger:
                self.challenge(challenger)
            while self._playing and not self._work.run.stop.is_set():
                self._work.collect(regular_jobs=False, timeout=0.1)
