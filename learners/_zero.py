"""The Zero stage: the search is the teacher of the net that guides it."""

from typing import Any

import numpy as np

from kosumi.actors._jobs import Duel, Side
from kosumi.actors._player import Done, Version
from kosumi.actors._self_play import SelfPlay, SelfPlayed
from kosumi.configs._stages import ZeroConfig
from kosumi.envs._experience import Experience
from kosumi.envs._samples import join_samples
from kosumi.learners import _held_out
from kosumi.learners._gate import Gate
from kosumi.learners._learner import StageLearner, Tensors
from kosumi.learners._losses import (
    blended_value,
    entropy,
    log_policy,
    squared_error,
    territory_loss,
)
from kosumi.learners._playing_stage import PlayingStage
from kosumi.learners._resignation import Resignation
from kosumi.learners._trainer import first_weights
from kosumi.learners._window import Window
from kosumi.nets._spec import NetSpec
from kosumi.nets._tensor_file import Arrays
from kosumi.nets._weights import Weights

_BACKLOG_STEPS = 64  # that the learner may owe before the actors wait for it
_LEAST_JOB_SECONDS = 0.5
_JOBS_PER_SECOND = 40  # with more actors each plays for longer, so the driver hears no more often


class ZeroLearner(StageLearner):
    def loss(self, outputs: Tensors, batch: Tensors) -> Tensors:
        """(z - v)² - πᵀ log p + c‖θ‖², and the territory targets if they are on."""
        stage, log_p = self.stage, log_policy(outputs["logits"], batch["mask"])
        blends = "score" in outputs and stage.value_trace < 1  # as the search's values do
        value = blended_value(outputs, stage.score_weight if blends else 0)
        figures = {
            "policy_loss": -(batch["policy"][:, : log_p.shape[1]] * log_p).sum(1).mean(),
            "value_loss": squared_error(value, batch["outcome"]),
            "entropy": entropy(log_p),
        }
        loss = figures["policy_loss"] + stage.value_weight * figures["value_loss"]
        if stage.l2:
            loss = loss + stage.l2 * self.squared_parameters()
        if stage.territory_weight:
            figures["territory_loss"] = territory_loss(outputs, batch)
            loss = loss + stage.territory_weight * figures["territory_loss"]
        return {"loss": loss, **figures}


class ZeroStage(PlayingStage):
    name = "zero"
    headline = ("strength", "policy_loss", "value_loss", "games")

    def setup(self, arrays: Arrays, state: dict[str, Any]) -> None:
        run, config = self.run, self.run.config.zero
        self._config, nets = config, self._first_nets(config)
        self._planes = nets["zero"].spec.planes
        self.start_trainer(ZeroLearner, nets, arrays)
        self._window = Window(run.folder.path / "games" / "zero", state.get("window"))
        self._made: float = state.get("made", 0)  # samples
        self._seeded: int = state.get("seeded", 0)  # records put into the window
        if config.warm_start == "records" and not state:
            assert run.records is not None
            games = run.records.train
            records = Experience.of_records(
                games.select(np.arange(len(games))[: config.window_games])
            )
            self._window.add(records, alone=True)
            self._made, self._seeded = len(records) / config.reuse, len(records.games)
        self._records = None
        if run.records and config.records_share:
            self._records = Experience.of_records(run.records.train)
        self._from_records = int(config.batch * config.records_share)
        self._resignation = Resignation(config.false_resignations, state.get("lows", ()))
        self._gate = Gate(self, state.get("champion")) if config.gate_games else None
        self._latest = self._publish()
        self._showcase: list[Any] = []

    def _whole_source(self, config: ZeroConfig) -> tuple[Weights, ...]:
        """The nets to go on from just as they are, with their shape and their heads."""
        run = self.run
        if config.warm_start == "previous":
            own = [run.folder.weights(name) for name in ("value", "rl", "sl")]
            nets = [Weights.load(path) for path in own if path.exists()]
            return tuple(net for net in nets if net.spec.policy and net.spec.value)[:1]
        return run.best() if config.warm_start == "best" else ()

    def _first_nets(self, config: ZeroConfig) -> dict[str, Weights]:
        run, nets = self.run, {}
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
        return tuple(self.publish(*named) for named in self.trainer.weights().items())

    def _steps_owed(self) -> float:
        own = self._config.batch - self._from_records
        return self._made * self._config.reuse / own - self.step

    def next_job(self) -> SelfPlay | None:
        if self.can_learn() and self._steps_owed() > _BACKLOG_STEPS:
            return None
        nets = self._gate.champion if self._gate else self._latest
        terms = self.terms(self._config.parallel_games)
        seconds = max(_LEAST_JOB_SECONDS, self.pool.working / _JOBS_PER_SECOND)
        return SelfPlay(terms, self._config, nets, self._resignation.threshold, seconds)

    def receive(self, done: Done) -> None:
        if self._gate and isinstance(done.job, Duel):
            return self._gate.receive(done)
        played: SelfPlayed = done.result
        self.counts["simulations"] += played.simulations
        self.counts["evaluations"] += played.evaluations
        if played.experience is None:
            return
        self.count_games(played.experience.games, done.host)
        self.curves.add({"staleness": self.step - float(np.mean(played.versions))})
        self._resignation.observe(played.lows)
        self._made += len(played.experience)
        self._window.add(played.experience)
        config = self._config
        wanted = self._seeded + int(config.window_share * self.games_by_host.total())
        self._window.keep_latest(min(config.window_games, max(config.min_games, wanted)))
        self._showcase = _held_out.showcase(played.experience.games)

    def can_learn(self) -> bool:
        enough = self._window.games >= min(self._config.min_games, self._config.window_games)
        return enough and self._steps_owed() >= 1 and self._window.rows > 0

    def next_batch(self) -> Arrays:
        count, random = self._config.batch - self._from_records, self.random
        territory = self._config.territory_weight > 0
        parts = [self._window.sample(count, self._planes, random, territory)]
        if self._records and self._from_records:
            rows = random.integers(len(self._records), size=self._from_records)
            parts.append(self._records.batch(rows, self._planes, random, territory=territory))
        return join_samples(parts)

    def stepped(self) -> None:
        if self.step % self._config.publish_every == 0:
            self._latest = self._publish()
            if self._gate:
                self._gate.challenge(Side("challenger", self._latest, self._config.sims))

    def gauges(self) -> dict[str, float]:
        used = self.step * (self._config.batch - self._from_records)
        return super().gauges() | {
            "window_games": self._window.games,
            "window_fill": self._window.games / self._config.window_games,
            "samples_used_per_sample_made": used / max(self._made, 1),
            "resignation_threshold": self._resignation.threshold,
            "false_resignation_rate": self._resignation.false_rate,
        }

    def evaluate(self) -> None:
        if self._showcase:
            self.draw_policy("zero", self._showcase, self._planes)

    def finish(self) -> None:
        if self._gate:
            self._gate.finish(Side("challenger", self._publish(), self._config.sims))
        super().finish()

    def playing_weights(self) -> dict[str, Weights]:
        if self._gate:
            return {net.name.rpartition("-")[0]: net.weights() for net in self._gate.champion}
        return super().playing_weights()

    def save(self) -> tuple[Arrays, dict[str, Any]]:
        arrays, state = super().save()
        return arrays, state | {
            "window": self._window.save(),
            "made": self._made,
            "seeded": self._seeded,
            "lows": list(self._resignation.games),
            "champion": [net.name for net in self._gate.champion] if self._gate else None,
        }
