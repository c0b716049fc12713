"""The reinforcement stage: REINFORCE against a pool of past selves, with a value baseline."""

from typing import Any

import numpy as np
import torch

from kosumi.actors._episodes import Episodes, PolicyGames, Pupil
from kosumi.actors._player import Done
from kosumi.configs._stages import ReinforceConfig
from kosumi.envs.training._gameset import GameSet
from kosumi.envs.training._samples import join_samples, samples, territory_targets
from kosumi.learners._feeder import Recipe
from kosumi.learners._losses import (
    blended_value,
    entropy,
    log_policy,
    squared_error,
    territory_loss,
)
from kosumi.learners._stage import Stage, Tensors
from kosumi.learners._trainer import first_weights
from kosumi.learners.data import _held_out
from kosumi.learners.stages._arrivals import Arrivals
from kosumi.learners.stages._games_in_play import GamesInPlay
from kosumi.learners.stages._guest_games import GuestGames
from kosumi.learners.stages._guests import Guests
from kosumi.learners.stages._pace import Pace
from kosumi.learners.stages._past_selves import PastSelves
from kosumi.nets._tensor_file import Arrays
from kosumi.nets._weights import Weights

_POLICY_WEIGHT = 10  # advantages are small, and the policy must hold its own in a shared trunk


def loss(outputs: Tensors, batch: Tensors, config: ReinforceConfig) -> Tensors:
    """-(reward - baseline) log p(move) + KL from the first policy, and the value's error."""
    log_p = log_policy(outputs["logits"], batch["mask"])
    value, target = blended_value(outputs, config.score_weight), batch["target"]
    baseline = batch.get("expected", value.detach()) if config.baseline == "value" else 0
    played = log_p.gather(1, batch["action"][:, None])[:, 0]
    advantage = batch["reward"] - baseline
    gain = advantage * played
    if config.clip:  # the same gradient for fresh games, and a bounded one for stale ones
        ratio = (played - batch["log_chance"]).exp()
        gain = torch.min(
            advantage * ratio, advantage * ratio.clamp(1 - config.clip, 1 + config.clip)
        )
    variance = target.var(correction=0)
    explained = 1 - (target - value).var(correction=0) / variance
    figures = {
        "policy_loss": -gain.mean(),
        "value_loss": squared_error(value, target),
        "entropy": entropy(log_p),
        "baseline_variance_explained": torch.where(variance > 0, explained, 0),
    }
    loss = figures["policy_loss"] - config.entropy_weight * figures["entropy"]
    if config.kl_weight:
        # Both directions, since one alone stops pulling once a move has become certain.
        first = log_policy(batch["reference"] / config.kl_temperature, batch["mask"])
        figures["kl"] = ((log_p.exp() - first.exp()) * (log_p - first)).sum(1).mean() / 2
        loss = loss + config.kl_weight * figures["kl"]
    if config.form == "tuned":
        loss = _POLICY_WEIGHT * loss
    if config.territory_weight and "owners" in outputs:
        figures["territory_loss"] = territory_loss(outputs, batch)
        loss = loss + config.territory_weight * figures["territory_loss"]
    return {"loss": loss + figures["value_loss"], **figures}


class ReinforceStage(Stage):
    config: ReinforceConfig
    loss = staticmethod(loss)
    _orders_ahead = True
    _headline = ("strength", "entropy", "games")
    _sampled_curve = "win_rate_against_sl"

    def setup(self) -> None:
        nets = self._work.trainer.weights()
        self.config = self.config._for_net(nets["rl"].spec.reads_komi)
        self._planes = nets["rl"].spec.planes
        self._valuer = "baseline" if "baseline" in nets else "rl"
        self._selves = PastSelves(self._work, self._stored.get("opponents"))
        self._opponents = self._selves.opponents
        self._guests = Guests(self.config, self._run.size)
        self._work.curves.show(f"win_rate_against_pool/{name}" for name in self._guests.win_rates())
        self._arrivals, self._pace = Arrivals(), Pace(self.config)
        self._in_play = GamesInPlay(self.config, self._run.config.resources)
        self._work.games_awaited = self.config.games
        self._ordered = 0  # games asked for, of past selves, that have yet to arrive
        self._pool_seconds = self._self_credit = 0.0
        self._showcase: list[Any] = []

    def _first_nets(self) -> dict[str, Weights]:
        self.config = self.config._in_force()
        run, start, seed = self._run, self.config.warm_start, self._run.config.seed
        found = (run.inherited("rl") or run.find("sl")) if start == "rl" else None
        source = run.need("sl") if start == "sl" else run.load(found) or run.best()[0]
        valuer = run.load(run.inherited("value") or run.find("sl")) or source
        if self.config.form == "paper":
            heads = {"policy": False, "passes": False, "value": True, "territory": False}
            baseline = first_weights(valuer.spec.having(**heads), seed, valuer)
            return {"rl": source.keeping("policy"), "baseline": baseline}
        spec = source.spec.having(value=True, territory=True, lookahead=0)
        if not source.spec.value:  # it borrows the head of the net that it came from
            head = {k: t for k, t in valuer.tensors.items() if k.startswith("value.")}
            source = Weights(source.spec, head | source.tensors)
        return {"rl": first_weights(spec, seed, source)}

    def _stepped(self) -> None:
        self._selves.follow()
        self._pace.stepped(self._arrivals.games)
        self._rate = self._pace.rate
        self._drop_stale()

    def _next_job(self) -> PolicyGames | GuestGames | None:
        config = self.config
        pupil = Pupil(config, self._selves.latest, self._selves.first)
        if invited := self._guests.invite(self._pool_seconds):
            return GuestGames(self._work.terms(invited[1]), pupil, invited[0])
        (pace := self._pace).follow(self._work.pool.working, self._in_play.on(self._run.size))
        waiting = self._ordered + self._arrivals.games
        games = min(pace.lot, pace.room - waiting)
        if games <= 0 or (games < pace.lot and waiting >= pace.games):
            return None
        self._ordered += games
        opponent = None
        if self._self_credit >= 1:
            self._self_credit -= 1
        else:
            opponent = self._selves.sample(config.pool_sampling)
        self._self_credit += config.self_share
        return PolicyGames(self._work.terms(games), pupil, opponent)

    def _receive(self, done: Done) -> None:
        if isinstance(done.job, GuestGames):
            self._guests.record(done.job.guest, done.result, done.busy)
            if episodes := done.result and done.result.episodes:
                self._work.count_games(episodes.games, done.host)
                self._arrivals.add(episodes, None)
            return
        episodes, games = done.result, done.result.games
        self._work.count_games(games, done.host)
        self._ordered -= len(games)
        self._pool_seconds += done.busy
        self._in_play.observe(games.size, done.busy / len(games))
        if opponent := done.job.opponent:
            win_rate = episodes.win_rate
            self._opponents.record(opponent.name, win_rate, len(games))
            self._work.curves.add({f"win_rate_against_pool/{opponent.name}": win_rate}, len(games))
        self._showcase = self._showcase or _held_out.showcase(games)
        self._arrivals.add(episodes, done.job.pupil.latest.step)
        self._drop_stale()

    def _drop_stale(self) -> None:
        self._work.counts["stale_games"] += self._arrivals.drop(
            self.step - self.config.max_staleness
        )

    def _order(self, ahead: int) -> Recipe | None:
        if self._arrivals.games < self._pace.games or (ahead and self.config.horizon):
            return None
        lots = []
        for episodes, rows, version in self._arrivals.take(self._pace.games, self._pace.share):
            lots.append((episodes, {key: array[rows] for key, array in episodes.rows.items()}))
            if version is not None:
                self._work.curves.add({"staleness": self.step + ahead - version})
        return lambda: [self._join(lots)]

    def _join(self, lots: list[tuple[Episodes, Arrays]]) -> Arrays:
        """With a horizon this asks the learner, so it is never made ahead."""
        batch = join_samples([self._samples(*lot) for lot in lots])
        count = max(len(batch["planes"]), self._run.config.resources.learners)  # one for each
        return {key: array.take(range(count), 0, mode="wrap") for key, array in batch.items()}

    def _samples(self, episodes: Episodes, rows: Arrays) -> Arrays:
        games, index, moves = episodes.games, rows.pop("index"), rows.pop("moves")
        batch = samples(games, index, moves, self._planes, rows["turn"], sensible=True) | rows
        batch["mask"][:, -1] = 0
        if self.config.territory_weight:
            batch |= territory_targets(games, index, batch, episodes.played_out[index])
        if self.config.horizon:
            batch["reward"] = self._foresee(games, index, moves + self.config.horizon, batch)
        if self.config.horizon or self.config.form == "paper":
            del batch["expected"]  # the learner's own value is the baseline
        return batch

    def _foresee(
        self, games: GameSet, index: np.ndarray, later: np.ndarray, batch: Arrays
    ) -> np.ndarray:
        """The value at those later moves, for the player of each row; or the result, if that has
        come. Under the row's own symmetry, much of the net's error cancels with the baseline's."""
        going = later < games.lengths[index]
        later = np.where(going, later, 0)
        planes, _ = games.observe(index, later, self._planes, batch["turn"])
        outputs, weight = self._work.trainer.predict(self._valuer, planes), self.config.score_weight
        values = (1 - weight) * outputs["value"] + weight * outputs.get("score", outputs["value"])
        same_side = games.played(index, later)[0] == batch["colour"]
        return np.where(going, np.where(same_side, values, -values), batch["outcome"])

    def _gauges(self) -> dict[str, float]:
        rates = self._guests.win_rates()
        guests = {f"win_rate_against_pool/{name}": rate for name, rate in rates.items()}
        if self._pace.games > self.config.games:
            guests |= {"games_in_a_step": self._pace.games, "share_of_rows": self._pace.share}
        return guests | {"pool_size": len(self._opponents.win_rates) + len(rates)}

    def _evaluate(self) -> None:
        if self._showcase:
            self._work.draw_policy("rl", self._showcase, self._planes)

    def _finish(self) -> None:
        while self._guests.unheard and not self._run.stop.is_set():
            self._work.collect(regular_jobs=True, timeout=0.1)

    def _playing_weights(self) -> dict[str, Weights]:
        nets = super()._playing_weights()
        return nets if "baseline" in nets else nets | {"baseline": nets["rl"].keeping("value")}

    def _saved(self) -> dict[str, Any]:
        return {"opponents": self._opponents.win_rates}
