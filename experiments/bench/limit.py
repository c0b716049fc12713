"""How near each kind of work comes to this CPU's limit.

The limit is the rate of int16 products when nothing else is done, and nothing waits for memory.
A work's share of it counts only the products that its convolutions cannot do without.
"""

from functools import partial

from kosumi._native import convolution_products, instructions, multiply_flat_out
from kosumi.experiments.bench.learning import Learning, bare, playing_itself
from kosumi.experiments.bench.timing import anchor, rates, searching
from kosumi.nets.network import BOTH
from kosumi.nets.prepare import prepare
from kosumi.nets.spec import NetSpec

_ROUNDS = 5000
_PASSES = 3  # of a training step: forward, and the gradients of the inputs and of the weights


def _products(spec: NetSpec) -> float:
    """Of one position. The stem is counted as one of the other layers."""
    return (2 * spec.depth + 1) * convolution_products(spec.board_size, spec.filters, spec.filters)


def shares(seconds: float) -> dict[str, float]:
    """In per cent, beside the limit itself. Empty on a CPU that our convolutions do not suit."""
    if not instructions():
        return {}
    works, costs = {}, {}
    for size in (9, 19):
        weights, play = anchor(size), playing_itself(size)
        uncached = "alphago:value=anchor,variant=vp,cache_mb=0"  # so a simulation asks the net
        for name, work, passes in (
            ("bare_network", bare(prepare(weights, BOTH), 8), 1),
            ("search", searching(uncached, size, 100_000 // size**2), 1),
            ("self_play", partial(lambda play: play().counts["evaluations"], play), 1),
            ("learner", Learning(size).step, _PASSES),
        ):
            row = f"{name}_{size}_percent"
            works[row], costs[row] = work, passes * _products(weights.spec)
    found = rates(seconds, limit=lambda: int(multiply_flat_out(_ROUNDS)), **works)
    percents = {row: 100 * found[row] * cost / found["limit"] for row, cost in costs.items()}
    return {"million_products": found["limit"] / 1e6} | percents
