"""The terms that the stages' losses are made of."""

import torch
from torch import Tensor
from torch.nn import functional


def log_policy(logits: Tensor, mask: Tensor) -> Tensor:
    """Log-probabilities over the allowed moves. Finite everywhere, so 0 * log p is 0."""
    return logits.masked_fill(mask[:, : logits.shape[1]] == 0, -1e4).log_softmax(1)


def entropy(log_p: Tensor) -> Tensor:
    return -(log_p.exp() * log_p).sum(1).mean()


def squared_error(value: Tensor, target: Tensor) -> Tensor:
    """Rows whose target is NaN count as no error, so shards of a batch average to the whole."""
    known = target.isfinite()
    return ((value - target.nan_to_num()).square() * known).mean()


def blended_value(outputs: dict[str, Tensor], score_weight: float) -> Tensor:
    """As a search reads the net. The score has a target of its own, so it gets no gradient here."""
    if not score_weight:
        return outputs["value"]
    return (1 - score_weight) * outputs["value"] + score_weight * outputs["score"].detach()


def territory_loss(outputs: dict[str, Tensor], batch: dict[str, Tensor]) -> Tensor:
    """Cross-entropy of each point's owner and the score's squared error, where they are known."""
    owners = functional.binary_cross_entropy_with_logits(
        outputs["owners"], (batch["owners"] + 1) / 2, reduction="none"
    )
    known = torch.isfinite(batch["score"])
    return 2 * (owners.mean(1) * known).mean() + squared_error(outputs["score"], batch["score"])
