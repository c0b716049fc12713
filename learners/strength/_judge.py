"""Measuring a stage as it goes, and deciding at its end whether its net is the run's best."""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from kosumi.actors._player import Done, Version
from kosumi.actors._trials import How, Trial
from kosumi.arena.ratings._sprt import Sprt, SprtConfig
from kosumi.learners._stage import Stage
from kosumi.learners._workshop import Workshop
from kosumi.learners.strength._curve import draw_strength
from kosumi.learners.strength._record import Gain, Point
from kosumi.learners.strength._series import Score, Series
from kosumi.nets._best import BEST, save_best
from kosumi.nets._find import ANCHOR, find_weights, has_weights
from kosumi.nets._weights import Weights

_ONE_SIDED = 0.45  # so far from a half, a win rate says little about the size of the gap
_LEAST_POINT_SECONDS = 2.0
_CLOSING_GAMES = 3  # times `rating.games`, for the figures that the run ends with

Side = tuple[Version, ...]


class Judge:
    def __init__(self, work: Workshop, stage: Stage) -> None:
        self._stage = stage
        self._work, self._run, self._config = work, work.run, work.run.config.rating
        self._strength = work.run.strength
        self._strength.forget(work.name, work.step or -1)
        self._playing: dict[int, tuple[Series, Callable[[Score], None]]] = {}
        self._numbers = itertools.count()
        self._points = self._config.points
        if minutes := work.budget.minutes:  # no more than there is time for
            affordable = 60 * minutes * self._config.time_share // _LEAST_POINT_SECONDS
            self._points = min(self._points, max(1, int(affordable)))
        self._passed = math.floor(work.done * self._points)
        self._closing = False
        self._anchor: Side = ()
        if has_weights(ANCHOR, None, self._run.size):
            weights = Weights.load(find_weights(ANCHOR, None, self._run.size))
            self._anchor = (work.publish(ANCHOR, weights),)

    @property
    def busy(self) -> bool:
        return bool(self._playing)

    def begin(self) -> None:
        """Keep the stage's first nets, and start the curve with them if nothing has started it."""
        work = self._work
        if work.step == 0 and self._stage._rated_from_start:
            name = self._keep()
            if self._config.points and name and not self._strength.points:
                self._rate(name, self._config.games)

    def follow(self) -> None:
        """After each step: add a point to the curve if the stage has come far enough."""
        passed = math.floor(self._work.done * self._points)
        if self._passed < passed < self._points and self._stage._learns_moves:
            self._passed = passed
            if name := self._keep():
                self._rate(name, self._config.games)
                if self._stage._sampled_curve:
                    self._compare("sampled", name, self._config.games // 2, self._draw_sampled)

    def receive(self, done: Done) -> None:
        series, then = self._playing[done.job.series]
        series.add(done.result, done.busy)
        if series.over:
            del self._playing[done.job.series]
            then(series.score)
        self._deal()

    def close(self) -> None:
        """Measure the stage's last nets. They become the run's best if they beat it. Returns
        with nothing decided if the run is stopped."""
        work, config, gain = self._work, self._config, Gain()
        self._closing, games = True, _CLOSING_GAMES * config.games
        nets = self._stage._search_nets()
        if (self._strength.best, self._strength.best_step) == (work.name, work.step):
            return
        if config.points and (name := self._keep()):
            self._rate(name, games if self._is_last() else config.games)
            self._compare("top", name, games, lambda score: setattr(gain, "top", score))
            self._compare("sampled", name, games // 2, lambda s: setattr(gain, "sampled", s))
        test = self._challenge(nets)  # last, or its slow games would take every actor
        if not self._play_all():
            return
        if test:
            gain.search, gain.rival = test.score, self._strength.best
        gain.confirmed = test.confirmed if test else bool(nets)
        if gain.confirmed:
            path = self._run.folder.weights(BEST)
            if path.exists() and self._run.best()[-1].outgrew_rollouts:
                nets = tuple(replace(net, outgrew_rollouts=True) for net in nets)
            save_best(path.parent, nets, **work.about())
            self._strength.best, self._strength.best_step = work.name, work.step
        if gain.top and gain.sampled:
            work.curves.latest["elo"] = gain.top.elo
            self._draw_sampled(gain.sampled)
        self._strength.gains[work.name] = gain
        self._strength.save()

    def _is_last(self) -> bool:
        return self._work.name == self._run.net_stages[-1]

    def _keep(self) -> str | None:
        """Store the present nets. Returns the name of the one that chooses moves, if any."""
        nets = self._work.trainer.weights().items()
        kept = [(self._work.store_version(name, net), net) for name, net in nets]
        return next((name for name, net in kept if net.spec.policy), None)

    def _side(self, name: str) -> Side:
        return self._anchor if name == ANCHOR else (self._work.stored_version(name),)

    def _start(
        self,
        how: How,
        sides: tuple[Side, Side],
        games: int,
        then: Callable[[Score], None],
        sprt: Sprt | None = None,
    ) -> Series:
        work, config, seconds = self._work, self._config, math.inf
        if work.budget.minutes and not self._closing:
            seconds = 60 * work.budget.minutes * config.time_share / self._points
            seconds = max(seconds * work.pool.working, _LEAST_POINT_SECONDS)
        seed, number = int(work.random.integers(1 << 62)), next(self._numbers)
        size, komi = self._run.size, self._run.config.komi
        terms = Trial(size, komi, (), sides, how, config.sims, seed, number)
        self._playing[number] = (series := Series(terms, max(games, 2), seconds, sprt), then)
        self._deal()
        return series

    def _deal(self) -> None:
        """Beside a stage's own games, each match has one lot in play. Else they have the pool."""
        alone = self._closing or not self._work.uses_actors
        playing = [series for series, _ in self._playing.values()]
        while wanting := [series for series in playing if series.wants_more]:
            series = min(wanting, key=lambda each: each.underway)
            underway = sum(each.underway for each in playing)
            if series.underway and not (alone and underway <= self._work.pool.working):
                return
            self._work.pool.submit(series.next_lot())

    def _rate(self, name: str, games: int) -> None:
        work, points = self._work, self._strength.points
        points[:] = [point for point in points if point.name != name]
        before = points[-1].name if points else None
        seconds = self._strength.cpu_seconds
        point = Point(
            name=name, stage=work.name, step=work.step, cpu_seconds=seconds, time=time.time()
        )
        points.append(point)

        def play(how: Literal["top", "sampled"], rival: str, games: int) -> None:
            def then(score: Score) -> None:
                point.scores.setdefault(how, {})[rival] = score
                if before and rival == ANCHOR and abs(score.rate - 0.5) > _ONE_SIDED:
                    play(how, before, games)
                self._draw()

            self._start(how, (self._side(name), self._side(rival)), games, then)

        play("top", ANCHOR, games)
        play("sampled", ANCHOR, games // 2)

    def _compare(self, how: How, name: str, games: int, then: Callable[[Score], None]) -> None:
        """With the stage's first net."""
        first = f"{name.rpartition('-')[0]}-000000"
        if self._run.folder.weights(first).exists():
            self._start(how, (self._side(name), self._side(first)), games, then)

    def _challenge(self, nets: tuple[Weights, ...]) -> Series | None:
        """None if there is nothing to decide."""
        if not (nets and self._strength.best and self._config.test_games):
            return None
        best = self._run.best()
        own, rival = (
            tuple(self._work.publish(f"{role}{n}", net) for n, net in enumerate(side))
            for role, side in (("challenger", nets), (BEST, best))
        )
        sprt = Sprt(SprtConfig(elo0=0, elo1=self._config.test_elo))
        return self._start("search", (own, rival), self._config.test_games, lambda _: None, sprt)

    def _play_all(self) -> bool:
        """Returns whether every match has ended. The last stage's are the run's last chance to
        show a gain, so their time is a share of the whole run's."""
        work, start = self._work, time.monotonic()
        stages = self._run.net_stages if self._is_last() else [work.name]
        minutes = sum(self._run.budgets[name].minutes or work.seconds / 60 for name in stages)
        seconds = self._run.timetable.closing_seconds(minutes)
        while self._playing and not self._run.stop.is_set():
            if time.monotonic() - start > seconds:
                for series, _ in self._playing.values():
                    series.cut_short()
            self._deal()
            work.collect(regular_jobs=False, timeout=0.1)
        return not self._playing

    def _draw_sampled(self, score: Score) -> None:
        if curve := self._stage._sampled_curve:
            self._work.curves.add({curve: score.rate})

    def _draw(self) -> None:
        draw_strength(self._run.folder, self._strength, self._run.config)
        if rated := self._strength.ratings("top"):
            self._work.curves.latest["strength"] = rated[-1][1].elo
