"""The supervised stage: predict the moves of the records."""

from typing import Any, Literal

from pydantic import Field, PositiveFloat

from kosumi.learners.parts import held_out
from kosumi.learners.parts.losses import entropy, log_policy, squared_error, territory_loss
from kosumi.learners.parts.record_batches import RecordBatches, in_epochs
from kosumi.learners.stage import Batch, RateFactors, Stage, StageConfig, Tensors
from kosumi.nets.weights import Weights

_LOOKAHEAD_WEIGHT = 0.35
_MINUTES_FOR_A_WHOLE_PROBE = 2  # a shorter stage would spend much of its time on being measured


class Supervised(Stage):
    """Learns the moves of the records, and their results. It is the stage `sl`."""

    class Config(StageConfig):
        minutes: PositiveFloat | None = 1.35
        lr: PositiveFloat | list[tuple[int, PositiveFloat]] = 3e-3
        weight_decay: float = Field(default=0.1, ge=0)
        schedule: Literal["linear", "stepped"] = "linear"
        """`stepped` keeps `lr` from falling, for a run that another will carry on from."""
        block_rates: list[PositiveFloat] = Field(default=[2, 0.3], min_length=2, max_length=2)
        """For Muon, these multiply the steps of each residual block's first and second layer."""
        batch: int = Field(default=128, ge=1)
        """Positions in a step."""
        value_weight: float = Field(default=0.25, ge=0)
        """Above 0, the net also has a value head, fitted to the results with this weight."""
        territory_weight: float = Field(default=0.5, ge=0)
        """Above 0, a value head also predicts the final owners and score, with this weight."""
        lookahead: int = Field(default=2, ge=0, le=16)
        """While it learns, the net also predicts this many of the moves after the next."""

    uses_records = True
    headline = ("held_out_accuracy", "strength")

    def first_nets(self, start: tuple[Weights, ...]) -> dict[str, Weights]:
        value = self.config.value_weight > 0
        heads = {"value": value, "territory": value and self.config.territory_weight > 0}
        return {
            self.context.name: start[0].having(
                policy=True, lookahead=self.config.lookahead, **heads
            )
        }

    def setup(self) -> None:
        config, run, spec = self.config, self.context.run, self.context.spec
        assert run.records is not None
        boards, komi = run.records.by_size(), run.config.komi
        records = {size: RecordBatches(each.train, spec, komi) for size, each in boards.items()}
        self.batches = in_epochs(self.context, records, config.batch)
        most = config.steps and config.steps * config.batch
        share = 1 if most else min(1, config.minutes / _MINUTES_FOR_A_WHOLE_PROBE)
        self.probes = {
            size: held_out.probe(each.held_out, spec, komi, share, most)
            for size, each in boards.items()
        }
        self.shown = run.records.held_out or run.records.train

    def batch(self) -> Batch:
        """For the player to move, each position under a random symmetry:

        planes   the net's input
        mask     (n, actions) the legal moves
        action   the move that was played
        outcome  the game's result, from -1 to 1; NaN where it teaches nothing
        later    (n, lookahead) the moves after that one
        owners, lead, score   the targets of `territory_loss`
        """
        return next(self.batches)

    @staticmethod
    def loss(outputs: Tensors, batch: Tensors, config: Any) -> Tensors:
        """-log p(move), and the errors of whatever else the net predicts."""
        log_p = log_policy(outputs["logits"], batch["mask"])
        loss = -log_p.gather(1, batch["action"][:, None]).mean()
        figures = {
            "policy_loss": loss,
            "accuracy": (log_p.argmax(1) == batch["action"]).float().mean(),
            "entropy": entropy(log_p),
        }
        if "value" in outputs:
            figures["value_loss"] = squared_error(outputs["value"], batch["outcome"])
            loss = loss + config.value_weight * figures["value_loss"]
        if "owners" in outputs:
            figures["territory_loss"] = territory_loss(outputs, batch)
            loss = loss + config.territory_weight * figures["territory_loss"]
        if "later" in outputs:
            log_later, later = outputs["later"].log_softmax(2), batch["later"][..., None]
            played = log_later.gather(2, later % log_later.shape[2]) * (later < log_later.shape[2])
            figures["lookahead_loss"] = -played.mean(0).sum()  # a pass costs nothing
            loss = loss + _LOOKAHEAD_WEIGHT * figures["lookahead_loss"]
        return {"loss": loss, **figures}

    def learning_rate(self) -> float:
        steady = self.config.schedule == "stepped" and not isinstance(self.config.lr, list)
        return self.config.lr if steady else super().learning_rate()

    def rate_factors(self) -> RateFactors:
        return RateFactors(blocks=tuple(self.config.block_rates))

    def plot_held_out(self) -> None:
        for size, probe in self.probes.items():
            board = "" if size == self.context.run.size else f"_{size}x{size}"
            held_out.plot_errors(self.context, probe, f"{{}}{board}", moves=True)
        held_out.draw_policy(self.context, self.shown)
