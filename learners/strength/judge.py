"""Measuring a stage as it goes, and deciding at its end whether its net is the run's best."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Literal

from kosumi.actors.matches import How, MatchGames, anchor_nets
from kosumi.actors.worker import Done, Versions
from kosumi.agents.search.options import ZeroOptions
from kosumi.arena.ratings.sprt import Sprt, SprtConfig
from kosumi.learners.context import Context
from kosumi.learners.strength.curve import draw_strength
from kosumi.learners.strength.record import Gain, Point
from kosumi.learners.strength.series import Score, Series
from kosumi.nets.best import BEST, save_best
from kosumi.nets.find import ANCHOR
from kosumi.nets.weights import Weights

_ONE_SIDED = 0.45  # so far from a half, a win rate says little about the size of the gap
_LEAST_POINT_SECONDS = 2.0
_CLOSING_GAMES = 3  # times `rating.games`, for the figures that the run ends with
_TEST_ELO = 40  # the gain that the test of a new best net looks for


class Judge:
    def __init__(self, context: Context, sampled_curve: str | None) -> None:
        self._context, self._sampled_curve, self._clock = context, sampled_curve, context.clock
        self._run, self._config, self._name = context.run, context.run.config.rating, context.name
        self._strength = context.run.strength
        self._strength.forget(context.name, self._clock.step or -1)
        self._playing: dict[Series, Callable[[Score], None]] = {}
        self._points = self._config.points
        if minutes := self._clock.budget.minutes:  # no more than there is time for
            affordable = 60 * minutes * self._config.time_share // _LEAST_POINT_SECONDS
            self._points = min(self._points, max(1, int(affordable)))
        self._passed = math.floor(self._clock.done * self._points)
        self._closing = False
        self._anchor = context.versions.publish(anchor_nets(self._run.first_position))

    def _wait_if_here(self) -> None:
        """A game beside the learner would slow all its threads."""
        self._context.wait_while(lambda: self._playing and not self._context.plays)

    def begin(self) -> None:
        """Keep the stage's first nets, and start the curve with them if nothing has started it.
        Random weights that records are about to teach are not worth a point."""
        if self._clock.step == 0 and (self._context.plays or not self._context.from_nothing):
            name = self._keep()
            if self._config.points and name and not self._strength.points:
                with self._strength.counting("rating"):
                    self._rate(name, self._config.games)
                    self._wait_if_here()

    def follow(self) -> None:
        """Add a point to the curve if the stage has come far enough."""
        passed = math.floor(self._clock.done * self._points)
        if self._passed < passed < self._points and self._context.spec.policy:
            self._passed = passed
            with self._strength.counting("rating"):
                self._rate(name := str(self._keep()), self._config.games)
                if self._sampled_curve:
                    self._compare("sampled", name, self._config.games // 2, self._draw_sampled)
                self._wait_if_here()

    def _receive(self, series: Series, done: Done) -> None:
        with self._strength.counting("rating"):
            series.receive(done)
            if series.over:
                self._playing.pop(series)(series.score)
            self._deal()

    def _search_nets(self, nets: tuple[Weights, ...]) -> tuple[Weights, ...]:
        """What a search would play with: one net with both heads, a policy net and a value net,
        or none."""

        if not nets[0].spec.policy:
            return self._run.need("sl"), nets[0]
        return nets[:1] if nets[0].spec.value else nets if nets[-1].spec.value else ()

    def close(self, nets: Mapping[str, Weights]) -> None:
        """Measure the stage's last nets. They become the run's best if they beat it. Returns
        with nothing decided if the run is stopped."""
        with self._strength.counting("rating"):
            self._decide(self._search_nets(tuple(nets.values())))

    def _decide(self, nets: tuple[Weights, ...]) -> None:
        config, gain, step = self._config, Gain(), self._clock.step
        self._closing, games = True, _CLOSING_GAMES * config.games

        if (self._strength.best, self._strength.best_step) == (self._name, step):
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
        if test and gain.confirmed and self._run.config.start_from:
            if (check := self._challenge(nets, long=True)) and self._play_all():
                gain.long_search, gain.confirmed = check.score, check.confirmed
            else:
                return
        # A net that the run was given yields only to proof. Among its own, the likelier will do.
        undecided = test and test.sprt and not (test.sprt.decision or self._run.config.start_from)
        if gain.confirmed or (test and undecided and test.score.rate > 0.5):
            path = self._run.folder.weights(BEST)
            if path.exists() and self._run.best()[-1].outgrew_rollouts:
                nets = tuple(replace(net, outgrew_rollouts=True) for net in nets)
            save_best(path.parent, nets, **self._context.versions.about())
            self._strength.best, self._strength.best_step = self._name, step
        if gain.top and gain.sampled:
            self._context.curves.latest["elo"] = gain.top.elo
            self._draw_sampled(gain.sampled)
        self._strength.gains[self._name] = gain
        self._strength.save()

    def _is_last(self) -> bool:
        return self._name == self._run.net_stages[-1]

    def _keep(self) -> str | None:
        """Store the present nets. Returns the name of the one that chooses moves, if any."""
        names = self._context.versions.keep(self._context.learners.weights())
        return names[0] if self._context.spec.policy else None

    def _side(self, name: str) -> Versions:
        return self._anchor if name == ANCHOR else (self._context.versions.kept(name),)

    def _start(
        self,
        how: How,
        sides: tuple[Versions, Versions],
        games: int,
        then: Callable[[Score], None],
        sprt: Sprt | None = None,
    ) -> Series:
        context, seconds = self._context, math.inf
        if (minutes := self._clock.budget.minutes) and not self._closing:
            seconds = 60 * minutes * self._config.time_share / self._points
            seconds = max(seconds * context.pool.working, _LEAST_POINT_SECONDS)
        players = [(net.name, net.step) for side in sides for net in side]
        seed = int(context.random_for("match", how, players).integers(1 << 62))
        lot = MatchGames(self._run.first_position, (), sides, how, seed)
        series = Series(lot, max(games, 2), seconds, sprt, context.repeatable)
        self._playing[series] = then
        self._deal()
        return series

    def _deal(self) -> None:
        """Beside a stage's own games, each match has one lot in play. Else they have the pool."""
        alone = self._closing or not self._context.plays
        playing = list(self._playing)
        while wanting := [series for series in playing if series.wants_more]:
            series = min(wanting, key=lambda each: each.underway)
            underway = sum(each.underway for each in playing)
            if series.underway and not (alone and underway <= self._context.pool.working):
                return
            self._context.submit(series.next_lot(), partial(self._receive, series), "rating")

    def _rate(self, name: str, games: int) -> None:
        points, step = self._strength.points, self._clock.step
        points[:] = [point for point in points if point.name != name]
        before = next((p.name for p in reversed(points) if self._run.own(p.name)), None)
        self._strength.games[self._name] = self._context.games
        seconds, played = self._strength.cpu_seconds, sum(self._strength.games.values())
        point = Point(
            name=name,
            stage=self._name,
            step=step,
            cpu_seconds=seconds,
            games=played,
            time=time.time(),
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

    def _challenge(self, nets: tuple[Weights, ...], long: bool = False) -> Series | None:
        """None if there is nothing to decide. A net that has learned from a short search may suit
        that alone, so a `long` one asks whether it is rather stronger than weaker."""
        if not (nets and self._strength.best and self._config.test_games):
            return None
        own, rival = (
            self._context.versions.publish({f"{role}{n}": net for n, net in enumerate(side)})
            for role, side in (("challenger", nets), (BEST, self._run.best()))
        )
        sprt = Sprt(SprtConfig(elo0=-_TEST_ELO * long, elo1=_TEST_ELO))
        search = ZeroOptions(sims=self._config.long_sims if long else self._config.sims)
        return self._start(search, (own, rival), self._config.test_games, lambda _: None, sprt)

    def _play_all(self) -> bool:
        """Returns whether every match has ended. The last stage's are the run's last chance to
        show a gain, so their time is a share of the whole run's."""
        start, spent = time.monotonic(), self._clock.seconds / 60
        stages = self._run.net_stages if self._is_last() else [self._name]
        minutes = sum(self._run.stages[name].minutes or spent for name in stages)
        seconds = self._run.timetable.closing_seconds(minutes)
        while self._playing and not self._run.stop.is_set():
            if time.monotonic() - start > seconds and not self._context.repeatable:
                for series in self._playing:
                    series.cut_short()
            self._deal()
            self._context.collect(0.1, jobs=False)
        return not self._playing

    def _draw_sampled(self, score: Score) -> None:
        if curve := self._sampled_curve:
            self._context.curves.add({curve: score.rate})

    def _draw(self) -> None:
        draw_strength(self._run.folder, self._strength, self._run.config)
        if rated := self._strength.ratings("top"):
            self._context.curves.latest["strength"] = rated[-1][1].elo
