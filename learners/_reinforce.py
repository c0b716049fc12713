"""The reinforcement stage: REINFORCE against a pool of past selves, with a value baseline."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from kosumi.actors._jobs import Duel, PolicyGames
from kosumi.actors._opponents import Opponents
from kosumi.actors._player import Done
from kosumi.envs._gameset import GameSet
from kosumi.envs._samples import samples
from kosumi.learners import _held_out
from kosumi.learners._ladder import Ladder
from kosumi.learners._learner import StageLearner, Tensors
from kosumi.learners._losses import entropy, log_policy, squared_error
from kosumi.learners._playing_stage import PlayingStage
from kosumi.learners._trainer import first_weights
from kosumi.nets._tensor_file import Arrays


class ReinforceLearner(StageLearner):
    def rate_factor(self, name: str) -> float:
        return self.stage.head_rate if name == "rl.policy.points.weight" else 1

    def loss(self, outputs: Tensors, batch: Tensors) -> Tensors:
        log_p = log_policy(outputs["logits"], batch["mask"])
        z, v = batch["outcome"], outputs["value"]
        reward = batch["foreseen"] if self.stage.horizon else z
        advantage = reward - v.detach() if self.stage.baseline == "value" else reward
        policy_loss = -(log_p.gather(1, batch["action"][:, None])[:, 0] * advantage).mean()
        value_loss, spread = squared_error(v, z), entropy(log_p)
        variance = z.var(correction=0)
        explained = 1 - (z - v).var(correction=0) / variance
        return {
            "loss": policy_loss + value_loss - self.stage.entropy_weight * spread,
            "policy_loss": policy_loss,
            "value_loss": value_loss,
            "entropy": spread,
            "baseline_variance_explained": torch.where(variance > 0, explained, 0),
        }


@dataclass(frozen=True)
class _Arrival:
    games: GameSet
    colours: np.ndarray
    """The learner's, in each game."""
    version: int


class ReinforceStage(PlayingStage):
    name = "rl"
    headline = ("win_rate_against_sl", "entropy")

    def setup(self, arrays: Arrays, state: dict[str, Any]) -> None:
        run, self._config = self.run, self.run.config.rl
        source = run.load(run.inherited("rl")) or run.need("sl")
        valuer = run.load(run.inherited("value") or run.find("sl")) or source
        # The policy keeps every input that it had, so that it starts out playing the same.
        heads = {"value": False, "territory": False, "reads_colour": source.spec.inputs == 49}
        policy = source.spec.model_copy(update=heads | {"lookahead": 0})
        baseline = valuer.spec.model_copy(
            update={"policy": False, "passes": False, "value": True, "territory": False}
        )
        nets = {
            "rl": first_weights(policy, run.config.seed, source),
            "baseline": first_weights(baseline, run.config.seed, valuer),
        }
        self._planes = policy.planes
        self.start_trainer(ReinforceLearner, nets, arrays)
        self._opponents = Opponents(state.get("opponents"))
        self._ladder = Ladder(self, 0, state.get("ladder", {}))
        self._arrivals: deque[_Arrival] = deque()
        self._ordered = 0  # games asked for, and neither learned from nor dropped yet
        self._showcase: list[Any] = []
        self.stepped()

    def stepped(self) -> None:
        config = self._config
        joins = self.step % config.pool_every == 0
        if joins or self.step % config.publish_every == 0 or not hasattr(self, "_latest"):
            weights = self.trainer.weights()["rl"]
            self._latest = self.publish("rl", weights)
            if joins:
                self._opponents.add(self.store_version("rl", weights))
        self._ladder.climb()
        self._drop_stale()

    def next_job(self) -> PolicyGames | None:
        config = self._config
        # More games than these would be stale before the learner came to them.
        room = config.games * (config.max_staleness - config.publish_every + 2) - self._ordered
        games = min(config.parallel_games, room)
        if games <= 0 or (games < config.parallel_games and self._ordered >= config.games):
            return None
        self._ordered += games
        opponent = self._opponents.sample(config.pool_sampling, self.random)
        return PolicyGames(self.terms(games), self._latest, self.stored_version(opponent))

    def receive(self, done: Done) -> None:
        if isinstance(done.job, Duel):
            return self._ladder.receive(done)
        games, opponent = done.result, done.job.opponent.name
        self.count_games(games, done.host)
        win_rate = float((games.result * done.job.colours + 1).mean() / 2)
        self._opponents.record(opponent, win_rate, len(games))
        self.curves.add({f"win_rate_against_pool/{opponent}": win_rate})
        if done.job.opponent.step == 0:
            self.curves.add({"win_rate_against_sl": win_rate})
        self._showcase = self._showcase or _held_out.showcase(games)
        self._arrivals.append(_Arrival(games, done.job.colours, done.job.learner.step))
        self._drop_stale()

    def _drop_stale(self) -> None:
        oldest = self.step - self._config.max_staleness
        dropped = sum(len(a.games) for a in self._arrivals if a.version < oldest)
        self._arrivals = deque(a for a in self._arrivals if a.version >= oldest)
        self._ordered -= dropped
        self.counts["stale_games"] += dropped

    def can_learn(self) -> bool:
        return sum(len(arrival.games) for arrival in self._arrivals) >= self._config.games

    def _take_games(self) -> tuple[GameSet, np.ndarray]:
        parts, wanted = [], self._config.games
        while wanted:
            arrival = self._arrivals.popleft()
            taken = np.arange(len(arrival.games)) < wanted
            parts.append((arrival.games.select(taken), arrival.colours[taken]))
            wanted -= int(taken.sum())
            self.curves.add({"staleness": self.step - arrival.version})
            if not taken.all():
                rest = _Arrival(
                    arrival.games.select(~taken), arrival.colours[~taken], arrival.version
                )
                self._arrivals.appendleft(rest)
        self._ordered -= self._config.games
        return GameSet.join([games for games, _ in parts]), np.concatenate([c for _, c in parts])

    def next_batch(self) -> Arrays:
        games, colours = self._take_games()
        index, moves = games.positions()
        colour, action = games.played(index, moves)
        # A pass is forced by the rule, not chosen by the net, so it has no gradient.
        own = np.flatnonzero((colour == colours[index]) & (action < games.size**2))
        count = max(
            round(len(own) * self._config.position_share), self.run.config.resources.learners, 1
        )
        rows = self.random.choice(own, count, replace=count > len(own))
        batch = samples(games, index[rows], moves[rows], self._planes, self.random, sensible=True)
        batch["mask"][:, -1] = 0
        if self._config.horizon:
            later = moves[rows] + self._config.horizon
            batch["foreseen"] = self._foresee(games, index[rows], later, batch)
        return batch

    def _foresee(
        self, games: GameSet, index: np.ndarray, later: np.ndarray, batch: Arrays
    ) -> np.ndarray:
        """The value at those later moves, for the player of each row; or the result, if that has
        come. Under the row's own symmetry, much of the net's error cancels with the baseline's."""
        going = later < games.lengths[index]
        later = np.where(going, later, 0)
        planes, _ = games.stored.observe(index, later, self._planes, batch["turn"], False)
        values = self.trainer.predict("baseline", planes)["value"]
        same_side = games.played(index, later)[0] == batch["colour"]
        return np.where(going, np.where(same_side, values, -values), batch["outcome"])

    def gauges(self) -> dict[str, float]:
        return super().gauges() | {"pool_size": len(self._opponents.win_rates)}

    def evaluate(self) -> None:
        if self._showcase:
            self.draw_policy("rl", self._showcase, self._planes)

    def finish(self) -> None:
        self._ladder.finish()

    def save(self) -> tuple[Arrays, dict[str, Any]]:
        arrays, state = super().save()
        return arrays, state | {
            "opponents": self._opponents.win_rates,
            "ladder": self._ladder.state(),
        }
