"""The value stage: regression on the results of the policies' games."""

from typing import Any

import numpy as np
from pydantic import Field, PositiveFloat

from kosumi.actors.sampling import play_sampled
from kosumi.envs.training.experience import Experience
from kosumi.envs.training.gameset import GameSet
from kosumi.envs.training.samples import join_samples
from kosumi.learners.parts import held_out
from kosumi.learners.parts.losses import cross_entropy, log_policy, squared_error, territory_loss
from kosumi.learners.parts.prefetch import drawn_ahead
from kosumi.learners.parts.record_batches import RecordBatches, training_records, with_results
from kosumi.learners.parts.replay import Replay, Window
from kosumi.learners.stage import Actor, Batch, Job, Stage, StageConfig, Tensors
from kosumi.nets.weights import Weights
from kosumi.support.errors import KosumiError

_LEAST_HELD_OUT_SHARE, _HELD_OUT_GAMES = 0.05, 2000
_BACKLOG_BATCHES = 100  # the learner would never come to more
_REPEATABLE_REUSE = 2


class Value(Stage):
    """Learns who wins the games of the `sl` and `rl` policies. It is the stage `value`."""

    class Config(StageConfig):
        minutes: PositiveFloat | None = 0.2
        lr: PositiveFloat | list[tuple[int, PositiveFloat]] = 5e-4
        weight_decay: float = Field(default=0.1, ge=0)
        batch: int = Field(default=128, ge=1)
        """Positions in a step."""
        games: int = Field(default=200_000, ge=2)
        """The most that are played. All are kept."""
        positions_per_game: int = Field(default=16, ge=0)
        """Taken from each game after its random move. 1 is the paper's rule; 0 takes them all."""
        opening_span: float = Field(default=0.7, gt=0, le=2)
        """The random move's number is uniform up to this times the board's area."""
        records_share: float = Field(default=0.5, ge=0, lt=1)
        """The share of each batch drawn from the records, if the run has any. The net then goes on
        predicting their moves, so that a search needs this net alone."""
        territory_weight: float = Field(default=0.5, ge=0)
        """Above 0, the net also predicts the final owners and score, with this weight."""
        parallel_games: int = Field(default=64, ge=1)
        """The most games that one actor plays at once."""

    headline = ("held_out_mse", "held_out_mse_of_constant", "games")

    @classmethod
    def needs_records(cls, config: Any, given: bool, read: bool) -> bool:
        return (given or read) and config.records_share > 0

    def records_for(self, spec: Any) -> RecordBatches | None:
        """Those whose results are sound targets, if it is to learn from any."""
        run = self.context.run
        if not (run.records and int(self.config.batch * self.config.records_share)):
            return None
        records = training_records(self.context, spec, run.size, scored=True)
        return records if len(records.places) else None

    def first_nets(self, start: tuple[Weights, ...]) -> dict[str, Weights]:
        joint = self.records_for(start[0].spec.having(territory=False)) is not None
        net = start[0 if joint else -1]
        heads = {"value": True, "territory": self.config.territory_weight > 0, "lookahead": 0}
        return {
            self.context.name: net.having(policy=joint, passes=joint and net.spec.passes, **heads)
        }

    def setup(self) -> None:
        context, run = self.context, self.context.run
        policies = {"sl": run.need("sl"), "rl": run.need("rl" if run.find("rl") else "sl")}
        self.policies = context.versions.publish(policies)
        self.replay, self.held_out = Replay(context, [run.size]), Window(context, "held_out")
        self.ordered = self.replay.games + self.held_out.games
        self.lost = context.games - self.ordered  # with a damaged file, and so played again
        self.record_batches, self.records_probe = self.records_for(context.spec), None
        if self.record_batches and run.records:
            games = with_results(run.records.held_out, context.spec, run.config.komi)
            self.records_probe = held_out.probe(games, context.spec, run.config.komi)
        share = self.config.records_share if self.record_batches else 0
        self.from_records = int(self.config.batch * share)
        self.batches = drawn_ahead(context, self.draw)

    def next_job(self) -> Job | None:
        config, own = self.config, self.config.batch - self.from_records
        games = self.context.in_play.on(self.context.run.size, config.parallel_games)
        games = min(games, config.games - self.ordered)
        if games <= 0 or self.replay.rows > (self.step + _BACKLOG_BATCHES) * own:
            return None
        self.ordered += games
        return Job(
            self.context.latest(_BACKLOG_BATCHES),
            games,
            more={"sl": self.policies[:1], "rl": self.policies[1:]},
        )

    @staticmethod
    def play(actor: Actor, config: Any) -> Experience:
        """As in the paper: the SL policy's moves, one at random, and then the RL policy's."""
        job, random = actor.job, actor.random
        sl, rl = (actor.network(job.more[name], value=False) for name in ("sl", "rl"))
        played = [actor.new_game() for _ in range(job.games)]
        chance = random.integers(max(1, round(config.opening_span * actor.size**2)), size=job.games)
        while going := [
            (game, at) for game, at in zip(played, chance, strict=True) if not game.is_over
        ]:
            phases = [np.sign(game.move_count - at) for game, at in going]
            for phase, network in ((-1, sl), (0, None), (1, rl)):
                if waiting := [
                    g for (g, _), each in zip(going, phases, strict=True) if each == phase
                ]:
                    play_sampled(network, waiting, random)
        actor.count(games := GameSet.of(actor.size, played))
        picked = []
        for first, end in zip(chance + 1, games.lengths, strict=True):
            # The position just after the random move, and then any others.
            order = np.concatenate([[first], random.permutation(np.arange(first + 1, end))])
            picked.append(np.sort(order[order < end][: config.positions_per_game or None]))
        index = np.repeat(np.arange(len(games)), [len(moves) for moves in picked])
        return Experience.of(games, index, np.concatenate(picked), played_out=True)

    def receive(self, played: Experience) -> None:
        """Whole games are held out, so that learning a game by heart shows as overfitting."""
        numbers = self.context.games - len(played.games) + np.arange(len(played.games))
        every = max(2, round(1 / max(self.context.run.config.held_out, _LEAST_HELD_OUT_SHARE)))
        apart = (numbers % every == every - 1) & (self.held_out.games < _HELD_OUT_GAMES)
        self.held_out.add(played.select(apart))
        self.replay.add(played.select(~apart))

    def batch(self) -> Batch | None:
        """For the player to move, each position under a random symmetry:

        planes   the net's input
        mask     (n, actions) the legal moves
        outcome  the game's result, from -1 to 1
        policy   (n, actions) a record's move, weighted so that the batch's mean is the records';
                 0 in the actors' games, whose moves are not worth copying
        owners, lead, score   the targets of `territory_loss`
        """
        all_played = self.context.games - self.lost >= self.config.games
        if all_played and not self.replay.rows:
            raise KosumiError("its `games` are too few: none outlasted its random move")
        least = self.config.batch
        if self.context.repeatable:  # where games come only to a stage that waits for them
            least += self.step * (self.config.batch - self.from_records) / _REPEATABLE_REUSE
        return next(self.batches) if all_played or self.replay.rows >= least else None

    def draw(self, random: np.random.Generator) -> Batch:
        """Perhaps on another thread."""
        own = self.replay.sample(
            self.context.run.size, self.config.batch - self.from_records, random
        )
        own["policy"] *= 0
        if not self.record_batches:
            return own
        taught = self.record_batches.draw(self.from_records, random)
        taught["policy"] *= self.config.batch / self.from_records
        return join_samples([own, taught])

    @staticmethod
    def loss(outputs: Tensors, batch: Tensors, config: Any) -> Tensors:
        """(z - v)², and the errors of whatever else the net predicts."""
        loss = squared_error(outputs["value"], batch["outcome"])
        figures = {"mse": loss}
        if config.territory_weight and "owners" in outputs:
            figures["territory_loss"] = territory_loss(outputs, batch)
            loss = loss + config.territory_weight * figures["territory_loss"]
        if "logits" in outputs:
            log_p = log_policy(outputs["logits"], batch["mask"])
            figures["policy_loss"] = cross_entropy(log_p, batch["policy"])
            loss = loss + figures["policy_loss"]
        return {"loss": loss, **figures}

    def plot_held_out(self) -> None:
        held_out.plot_errors(self.context, self.records_probe, "records_{}")
        if count := min(self.held_out.rows, held_out.probe_size(self.context.run.size)):
            held_out.plot_errors(
                self.context, self.held_out.sample(count, np.random.default_rng(0))
            )
