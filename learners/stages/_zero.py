"""The Zero stage: the search is the teacher of the net that guides it."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from kosumi.actors._games import Duel, Side
from kosumi.actors._player import Done, Version
from kosumi.actors._self_play import SelfPlay, SelfPlayed
from kosumi.configs._stages import ZeroConfig
from kosumi.learners._feeder import Recipe
from kosumi.learners._losses import (
    blended_value,
    cross_entropy,
    entropy,
    log_policy,
    squared_error,
    territory_loss,
)
from kosumi.learners._stage import Stage, Tensors
from kosumi.learners._trainer import first_weights
from kosumi.learners.data import _held_out
from kosumi.learners.data._replay import Replay
from kosumi.learners.stages._games_in_play import GamesInPlay
from kosumi.learners.stages._gate import Gate
from kosumi.learners.stages._resignation import Resignation
from kosumi.nets._spec import NetSpec
from kosumi.nets._weights import Weights

_BACKLOG_STEPS = 64  # that the learner may owe before the actors wait for it
_LONGEST_WAIT = 0.15  # for `min_games`, as a share of the budget
_MOVES_PER_POINT = 1.2
_LEAST_JOB_SECONDS = 0.5
_JOBS_PER_SECOND = 40  # with more actors each plays for longer, so the driver hears no more often


def loss(outputs: Tensors, batch: Tensors, config: ZeroConfig) -> Tensors:
    """(z - v)² - πᵀ log p + c‖θ‖², and the territory targets if they are on."""
    log_p = log_policy(outputs["logits"], batch["mask"])
    blends = "score" in outputs and config.value_trace < 1  # as the search's values do
    value = blended_value(outputs, config.score_weight if blends else 0)
    figures = {
        "policy_loss": cross_entropy(log_p, batch["policy"]),
        "value_loss": squared_error(value, batch["outcome"]),
        "entropy": entropy(log_p),
    }
    loss = figures["policy_loss"] + config.value_weight * figures["value_loss"]
    if config.territory_weight and "owners" in outputs:
        figures["territory_loss"] = territory_loss(outputs, batch)
        loss = loss + config.territory_weight * figures["territory_loss"]
    return {"loss": loss, **figures}


class ZeroStage(Stage):
    config: ZeroConfig
    loss = staticmethod(loss)
    _orders_ahead = True
    _headline = ("strength", "policy_loss", "value_loss", "games")

    def setup(self) -> None:
        config, spec = self.config, self._work.trainer.weights()["zero"].spec
        self.config, self._planes = config._for_net(spec.reads_komi), spec.planes
        taught = spec.having(territory=config.territory_weight > 0)
        self._replay = Replay(self._run, taught, dict(self._stored))
        self._turns = itertools.cycle(self._replay.turns)
        self._resignation = Resignation(config.false_resignations, self._stored.get("lows", ()))
        self._gate = Gate(self._work, self._stored.get("champion")) if config.gate_games else None
        self._latest = self._publish()
        self._showcase: list[Any] = []
        self._in_play = GamesInPlay(config, self._run.config.resources)
        self._work.games_awaited = self._least_games = min(config.min_games, config.window_games)

    def _whole_source(self, config: ZeroConfig) -> tuple[Weights, ...]:
        """The nets to go on from just as they are, with their shape and their heads."""
        run = self._run
        if config.warm_start == "previous":
            own = [run.folder.weights(name) for name in ("value", "rl", "sl")]
            nets = [run.need(path.stem) for path in own if path.exists()]
            return tuple(net for net in nets if net.spec.policy and net.spec.value)[:1]
        return run.best() if config.warm_start == "best" else ()

    def _first_nets(self) -> dict[str, Weights]:
        run, config, nets = self._run, self.config, {}
        best = self._whole_source(config)
        policy = {"policy": True, "passes": best[0].spec.passes if best else True}
        value = {"value": True, "territory": config.territory_weight > 0}
        heads = {"zero": policy | value}
        if config.towers == "separate":
            heads = {"zero": policy, "zero_value": value}
        for seed, (name, wanted) in enumerate(heads.items(), run.config.seed):
            shape, warm = run.config.net, config.warm_start in ("sl", "value")
            if best:
                source: Weights | None = best[0 if name == "zero" else -1]
                shape = best[0].spec.shape
            else:
                source = run.need(config.warm_start) if warm else run.load(run.inherited(name))
            nets[name] = first_weights(NetSpec.of(shape, run.size, **wanted), seed, source)
        return nets

    def _publish(self) -> tuple[Version, ...]:
        return tuple(self._work.publish(*named) for named in self._work.trainer.weights().items())

    def _steps_owed(self) -> float:
        return self._replay.made * self.config.reuse / self._replay.own_per_step - self.step

    def _next_job(self) -> SelfPlay | None:
        if self._can_learn() and self._steps_owed() > _BACKLOG_STEPS:
            return None
        nets = self._gate.champion if self._gate else self._latest
        size, most = next(self._turns), self.config.parallel_games
        # Fewer at once on a larger board, whose games would otherwise take very long to end.
        games = min(self._in_play.on(size), max(most * self._run.size**2 // size**2, 1))
        terms, starts = (
            replace(self._work.terms(games), size=size),
            self._replay.starts(size, self.random),
        )
        seconds = max(_LEAST_JOB_SECONDS, self._work.pool.working / _JOBS_PER_SECOND)
        return SelfPlay(terms, self.config, nets, self._resignation.threshold, seconds, starts)

    def _receive(self, done: Done) -> None:
        if self._gate and isinstance(done.job, Duel):
            return self._gate.receive(done)
        played: SelfPlayed = done.result
        self._work.counts["simulations"] += played.simulations
        self._work.counts["evaluations"] += played.evaluations
        self._time_games(done)
        if played.experience is None:
            return
        self._work.count_games(played.experience.games, done.host)
        self._work.curves.add({"staleness": self.step - float(np.mean(played.versions))})
        self._resignation.observe(played.lows)
        self._replay.add(played.experience)
        if played.experience.games.size == self._run.size:
            self._showcase = _held_out.showcase(played.experience.games)

    def _time_games(self, done: Done) -> None:
        """From the rate of simulations, which is known long before a game ends."""
        config, size, played = self.config, done.job.terms.size, done.result
        sims = config.sims + config.fast_share * (config.fast_sims - config.sims)
        rate = max(played.simulations, played.evaluations, 1) / max(done.busy, 1e-6)
        boards = len(set(self._replay.turns))  # which share the actor's time
        self._in_play.observe(size, boards * _MOVES_PER_POINT * size**2 * sims / rate)

    def _can_learn(self) -> bool:
        enough = self._replay.games >= self._least_games or self._work.elapsed > _LONGEST_WAIT
        return enough and self._steps_owed() >= 1 and self._replay.rows > 0

    def _order(self, ahead: int) -> Recipe | None:
        if not self._can_learn() or self._steps_owed() < ahead:
            return None
        replay, random = self._replay.frozen(), self._own_random()
        return lambda: [replay.batch(random)]

    def _stepped(self) -> None:
        if self.step % self.config.publish_every == 0:
            self._latest = self._publish()
            if self._gate:
                self._gate.challenge(Side("challenger", self._latest, self.config.sims))

    def _gauges(self) -> dict[str, float]:
        used = self.step * self._replay.own_per_step
        return {
            "window_games": self._replay.games,
            "window_fill": self._replay.games / self.config.window_games,
            "samples_used_per_sample_made": used / max(self._replay.made, 1),
            "resignation_threshold": self._resignation.threshold,
            "false_resignation_rate": self._resignation.false_rate,
        }

    def _evaluate(self) -> None:
        if self._showcase:
            self._work.draw_policy("zero", self._showcase, self._planes)

    def _finish(self) -> None:
        if self._gate:
            self._gate.finish(Side("challenger", self._publish(), self.config.sims))

    def _playing_weights(self) -> dict[str, Weights]:
        if self._gate:
            return {net.name.rpartition("-")[0]: net.weights() for net in self._gate.champion}
        return super()._playing_weights()

    def _saved(self) -> dict[str, Any]:
        return self._replay.save() | {
            "lows": list(self._resignation.games),
            "champion": [net.name for net in self._gate.champion] if self._gate else None,
        }
