"""AlphaGo Zero's evaluator: new weights make the games only once they beat the old."""

from kosumi.actors._games import Duel, Side
from kosumi.actors._player import Done
from kosumi.learners._playing_stage import PlayingStage


class Gate:
    def __init__(self, stage: PlayingStage, champion: list[str] | None) -> None:
        """`champion` names stored versions. Without it, the stage's present weights start."""
        self._stage, self._config = stage, stage.run.config.zero
        names = champion or [
            stage.store_version(*named) for named in stage.trainer.weights().items()
        ]
        self.champion = tuple(map(stage.stored_version, names))
        self._scores: list[float] = []
        self._playing = False

    def challenge(self, challenger: Side) -> None:
        """Start a match, unless one is being played."""
        if self._playing or challenger.nets[0].step == self.champion[0].step:
            return
        self._playing, self._scores, config = True, [], self._config
        sides = (challenger, Side("champion", self.champion, challenger.sims))
        for played in range(0, config.gate_games, config.parallel_games):
            terms = self._stage.terms(min(config.parallel_games, config.gate_games - played))
            self._stage.pool.submit(Duel(terms, sides, config))

    def receive(self, done: Done) -> None:
        stage, challenger = self._stage, done.job.sides[0]
        self._scores += [
            (1 + (result if black == challenger.name else -result)) / 2
            for black, _, result in done.result
        ]
        if len(self._scores) < self._config.gate_games:
            return
        self._playing, win_rate = False, sum(self._scores) / len(self._scores)
        if win_rate > self._config.gate_win_rate:
            names = [stage.store_version(v.name, v.weights(), v.step) for v in challenger.nets]
            self.champion = tuple(map(stage.stored_version, names))
        stage.curves.add({"gate_win_rate": win_rate, "champion_step": self.champion[0].step})

    def finish(self, last: Side) -> None:
        """See the match through, and then give the last weights theirs."""
        for challenger in (None, last):
            if challenger:
                self.challenge(challenger)
            while self._playing and not self._stage.run.stop.is_set():
                self._stage.collect(regular_jobs=False, timeout=0.1)
