"""The terms that the stages' losses are made of."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # actors import the stages, and need no torch
    from torch import Tensor

Tensors = dict[str, "Tensor"]

# For a score head, whose value rests on the owners. With a sixth of this weight on them, short
# runs on 9×9 left its held-out error 0.04 higher.
_OWNERS_WEIGHT, _LEAD_WEIGHT = 12, 1.5


def log_policy(logits: Tensor, mask: Tensor) -> Tensor:
    """Log-probabilities over the allowed moves. Finite everywhere, so 0 * log p is 0."""
    return logits.masked_fill(mask == 0, -1e4).log_softmax(1)


def entropy(log_p: Tensor) -> Tensor:
    """The mean over the rows."""
    return -(log_p.exp() * log_p).sum(1).mean()


def cross_entropy(log_p: Tensor, target: Tensor) -> Tensor:
    """Of the policy against a target distribution, as a mean over the rows."""
    return -(target * log_p).sum(1).mean()


def squared_error(value: Tensor, target: Tensor) -> Tensor:
    """Rows whose target is NaN count as no error, so shards of a batch average to the whole."""
    known = target.isfinite()
    return ((value - target.nan_to_num()).square() * known).mean()


def blended_value(outputs: Tensors, score_weight: float) -> Tensor:
    """As a search reads the net. The score has a target of its own, so it gets no gradient here."""
    if not score_weight or "score" not in outputs:
        return outputs["value"]
    return (1 - score_weight) * outputs["value"] + score_weight * outputs["score"].detach()


def territory_loss(outputs: Tensors, batch: Tensors) -> Tensor:
    """Cross-entropy of each point's owner and the score's error, where they are known."""
    from torch.nn import functional

    owners = functional.binary_cross_entropy_with_logits(
        outputs["owners"], (batch["owners"] + 1) / 2, reduction="none"
    )
    known = batch["score"].isfinite()
    if "lead" in outputs:  # in points, so that it is still learned where tanh is flat
        error = functional.smooth_l1_loss(
            outputs["lead"], batch["lead"].nan_to_num(), reduction="none"
        )
        return ((_OWNERS_WEIGHT * owners.mean(1) + _LEAD_WEIGHT * error) * known).mean()
    return 2 * (owners.mean(1) * known).mean() + squared_error(outputs["score"], batch["score"])
