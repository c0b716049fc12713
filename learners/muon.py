"""Muon (Jordan et al., 2024) for convolutions. torch's own takes matrices only."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.95
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)


def _orthogonalise(x: Tensor) -> Tensor:
    """Pushes every singular value of each matrix (batch, rows, columns) towards 1.

    Each step multiplies x by a polynomial in x xᵀ, which is far smaller than x. So the steps are
    taken on that, and x is multiplied once. It needs full precision."""
    a, b, c = _NEWTON_SCHULZ
    gram = x @ x.mT
    squares = gram.diagonal(dim1=1, dim2=2).sum(1)[:, None, None] + 1e-24
    gram, one = gram / squares, torch.eye(x.shape[1], device=x.device)
    product = one * squares.rsqrt()
    for steps_left in reversed(range(5)):
        factor = torch.baddbmm(gram, gram, gram, beta=b, alpha=c).add_(one, alpha=a)
        product = factor @ product
        if steps_left:
            gram = factor @ gram @ factor
    return product @ x


class Muon(torch.optim.Optimizer):
    """Steps are scaled to the size of AdamW's, so that one learning rate serves both. `factors`
    has the parameters, and what multiplies each one's steps but not its decay."""

    def __init__(self, factors: Mapping[Tensor, float], lr: float, weight_decay: float) -> None:
        super().__init__(list(factors), {"lr": lr, "weight_decay": weight_decay})
        self._factors = factors

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        alike: dict[torch.Size, list[tuple[Tensor, Tensor]]] = defaultdict(list)
        for param in group["params"]:
            if param.grad is None:
                continue
            if "momentum" not in self.state[param]:
                self.state[param]["momentum"] = torch.zeros_like(param)
            momentum = self.state[param]["momentum"].lerp_(param.grad, 1 - _MOMENTUM)
            alike[param.shape].append((param, param.grad.lerp(momentum, _MOMENTUM)))
        for pairs in alike.values():
            matrices = torch.stack([step.movedim(1, -1).flatten(1) for _, step in pairs])
            # Inputs are never negative, so a step common to a unit's weights can silence it.
            matrices -= matrices.mean(2, keepdim=True)
            steps = _orthogonalise(matrices)
            rate = group["lr"] * 0.2 * max(matrices.shape[1:]) ** 0.5
            for (param, _), step in zip(pairs, steps, strict=True):
                weights = param.mul_(1 - group["lr"] * group["weight_decay"]).movedim(1, -1)
                weights.add_(step.view(weights.shape), alpha=-rate * self._factors[param])
