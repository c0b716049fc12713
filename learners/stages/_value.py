"""The value stage: regression on the results of the policies' games."""

from typing import Any

import numpy as np

from kosumi.actors._games import ValueGames
from kosumi.actors._player import Done
from kosumi.configs._stages import ValueConfig
from kosumi.envs.training._experience import Experience
from kosumi.envs.training._samples import join_samples
from kosumi.learners._feeder import Recipe
from kosumi.learners._losses import cross_entropy, log_policy, squared_error, territory_loss
from kosumi.learners._stage import Stage, Tensors
from kosumi.learners._trainer import first_weights
from kosumi.learners.data import _held_out
from kosumi.learners.data._hindsight import Lessons, value_targets
from kosumi.learners.data._window import Window
from kosumi.learners.stages._games_in_play import GamesInPlay
from kosumi.nets._tensor_file import Arrays
from kosumi.nets._weights import Weights
from kosumi.support._errors import KosumiError

_LEAST_HELD_OUT_SHARE = 0.05
_HELD_OUT_GAMES = 2000
_BACKLOG_BATCHES = 100


def loss(outputs: Tensors, batch: Tensors, config: ValueConfig) -> Tensors:
    loss = squared_error(outputs["value"], batch["outcome"])
    figures = {"mse": loss}
    if config.territory_weight and "owners" in outputs:
        figures["territory_loss"] = territory_loss(outputs, batch)
        loss = loss + config.territory_weight * figures["territory_loss"]
    if "logits" in outputs:
        log_p = log_policy(outputs["logits"], batch["mask"])
        figures["policy_loss"] = cross_entropy(log_p, batch["policy"])
        loss = loss + config.policy_weight * figures["policy_loss"]
    return {"loss": loss, **figures}


class ValueStage(Stage):
    config: ValueConfig
    loss = staticmethod(loss)
    _orders_ahead = True
    _headline = ("held_out_mse", "held_out_mse_of_constant", "games")
    _learns_moves = False

    def _first_nets(self) -> dict[str, Weights]:
        run, config = self._run, self.config
        self._territory = config.territory_weight > 0
        opening = run.need("sl")
        self._opening = self._work.publish("sl", opening)
        finishing = run.load(run.find("rl")) or opening
        self._finishing = self._work.publish("rl", finishing)
        self._planes = opening.spec.planes
        self._records = self._records_probe = None
        if run.records and config.records_share:
            taught = opening.spec.having(territory=self._territory, lookahead=0)
            train, held_out = (
                games.select(np.isfinite(value_targets(games, taught, run.config.komi)))
                for games in (run.records.train, run.records.held_out)
            )
            lessons = Lessons(train, taught, run.config)
            self._records = lessons if len(lessons.places) else None
            self._records_probe = _held_out.fixed_probe(held_out, taught, run.config)
        self._from_records = int(config.batch * config.records_share) if self._records else 0

        joint = config.policy_weight > 0 and self._from_records > 0
        source = run.load(run.inherited("value") or (None if joint else run.find("baseline")))
        if source is None and finishing.spec.value:  # its value head has gone on learning
            source = finishing
        heads = {"policy": joint, "value": True, "territory": self._territory, "lookahead": 0}
        spec = opening.spec.having(**heads, passes=joint and opening.spec.passes)
        start = first_weights(
            spec, run.config.seed, source or opening if config.warm_start else None
        )
        return {"value": start}

    def setup(self) -> None:
        run = self._run
        self._window = Window(run.folder.path / "games" / "value", self._stored.get("window"))
        self._held_out = Window(
            run.folder.path / "games" / "held-out", self._stored.get("held_out")
        )
        self._ordered, self._made = self._work.games_by_host.total(), self._stored.get("made", 0)
        self._in_play = GamesInPlay(self.config, run.config.resources)
        self._work.games_awaited = self.config.games

    @property
    def _games_first(self) -> bool:
        """Whether it is still making its `games`, to which it gives at most half of its time."""
        wanted = self._work.games_by_host.total() < (self.config.games or 0)
        return wanted and not self.step and self._work.elapsed < 0.5

    def _next_job(self) -> ValueGames | None:
        config, games = self.config, self._in_play.on(self._run.size)
        if config.games:
            games = min(games, config.games - self._ordered)
        elif self._made > (self.step + _BACKLOG_BATCHES) * (config.batch - self._from_records):
            games = 0  # the learner would never come to more
        if games <= 0:
            return None
        self._ordered += games
        return ValueGames(self._work.terms(games), config, self._opening, self._finishing)

    def _receive(self, done: Done) -> None:
        experience: Experience = done.result
        self._in_play.observe(self._run.size, done.busy / len(experience.games))
        # Whole games are held out, so that learning a game by heart shows as overfitting.
        numbers = self._work.games_by_host.total() + np.arange(len(experience.games))
        every = max(2, round(1 / max(self._run.config.held_out, _LEAST_HELD_OUT_SHARE)))
        apart = (numbers % every == every - 1) & (self._held_out.games < _HELD_OUT_GAMES)
        self._work.count_games(experience.games, done.host)
        self._held_out.add(experience.select(apart))
        self._window.add(trained := experience.select(~apart))
        self._window.keep_latest(self.config.games or self.config.window_games)
        self._made += len(trained)

    def _can_learn(self) -> bool:
        if not self.config.games:
            return self._window.rows >= self.config.batch
        if not self._window.rows and self._work.games_by_host.total() >= self.config.games:
            raise KosumiError("value.games is too small: no game outlasted its random move")
        return self._window.rows > 0 and not self._games_first

    def _order(self, ahead: int) -> Recipe | None:
        if not self._can_learn():
            return None
        window, random = self._window.frozen(), self._own_random()
        return lambda: [self._draw(window, random)]

    def _draw(self, window: Window, random: np.random.Generator) -> Arrays:
        count = self.config.batch - self._from_records
        parts = [window.sample(count, self._planes, random, self._territory)]
        if self._records and self._from_records:
            parts.append(self._records.draw(self._from_records, random))
            # Only the records' moves are worth copying, and the loss is the mean over those.
            parts[0]["policy"] *= 0
            parts[1]["policy"] *= self.config.batch / self._from_records
        return join_samples(parts)

    def _evaluate(self) -> None:
        probes = {"records_": self._records_probe}
        if rows := self._held_out.rows:
            count = min(rows, _held_out.probe_size(self._run.size))
            probes[""] = self._held_out.sample(count, self._planes, np.random.default_rng(0), False)
        for prefix, probe in probes.items():
            if probe is not None:
                outputs = self._work.trainer.predict("value", probe["planes"])
                figures = _held_out.value_figures(outputs, probe)
                self._work.curves.add({prefix + name: figure for name, figure in figures.items()})

    def _search_nets(self) -> tuple[Weights, ...]:
        net = self._playing_weights()["value"]
        return (net,) if net.spec.policy else (self._opening.weights(), net)

    def _saved(self) -> dict[str, Any]:
        windows = {"window": self._window.save(), "held_out": self._held_out.save()}
        return windows | {"made": self._made}
