"""From weights to the fastest network for them, and the means to compare two."""

import time
from collections.abc import Sequence
from typing import Literal

import numpy as np

from kosumi._native import Game, choose_moves, observe, play_all
from kosumi.nets.backends.torch_network import TorchNetwork
from kosumi.nets.backends.winograd import WinogradNetwork, suits, widened
from kosumi.nets.network import Network, Planes
from kosumi.nets.patterns import find_patterns, load_patterns
from kosumi.nets.spec import NetSpec
from kosumi.nets.weights import Weights

Backend = Literal["auto", "fp32", "torch"]

_SAMPLE_KOMIS = (7.5, 7.5, 7.5, 7.5, 7, 0.5, -10, 30)


def prepare(
    weights: Weights, outputs: Sequence[str], score_weight: float = 0, backend: Backend = "auto"
) -> Network:
    """Our own convolutions where they serve, and otherwise torch."""
    score_weight *= weights.spec.territory
    if backend == "auto" and suits(widened(weights.spec)):
        return WinogradNetwork(weights, outputs, score_weight)
    return TorchNetwork(weights, outputs, score_weight, gpu=backend == "torch")


def sample_planes(spec: NetSpec, seed: int = 0) -> Planes:
    """Positions from all phases of games by the tree policy."""
    random, wanted = np.random.default_rng(seed), max(96, 24_000 // spec.area)
    if spec.game:  # whose rules weights cannot call up
        return random.integers(2, size=(wanted, *[spec.board_size] * 2, spec.inputs), dtype="u1")
    patterns = load_patterns(find_patterns(None, spec.board_size))
    games = [Game(spec.board_size, komi) for komi in _SAMPLE_KOMIS]
    seen: list[Planes] = []
    while games:
        turns = random.integers(8, size=len(games), dtype=np.uint8)
        if random.random() < wanted / (8 * spec.area) or not seen:
            seen.append(observe(games, spec.planes, turns)[0])
        logits = np.stack([patterns.logits(game, True) for game in games])
        over = play_all(games, choose_moves(games, logits, 0 * turns, 0.7, seed := seed + 1))
        games = [game for game, done in zip(games, over, strict=True) if not done]
    return random.permutation(np.concatenate(seen))


def disagreement(network: Network, reference: Network, planes: Planes) -> tuple[float, float]:
    """The mean total variation between two policies, and the mean gap between two values."""
    (logits, values, *_), (true_logits, true_values, *_) = network(planes), reference(planes)
    shifts = [0.0, 0.0]
    if logits is not None:
        # Nets are trained on legal moves only. Both kinds of planes begin with the stones.
        stones = planes[..., :2].any(-1).reshape(len(planes), -1)
        masked = np.stack([logits, true_logits])
        masked[:, :, : stones.shape[1]] -= 1e4 * stones
        p, q = np.exp(masked - np.logaddexp.reduce(masked, axis=2, keepdims=True))
        shifts[0] = float(np.abs(p - q).sum(1).mean() / 2)
    if values is not None:
        shifts[1] = float(np.abs(values - true_values).mean())
    return shifts[0], shifts[1]


def seconds_for(network: Network, planes: Planes, batch: int = 8) -> float:
    planes = planes.take(range(batch), 0, mode="wrap")

    def once() -> float:
        start = time.perf_counter()
        network(planes)
        return time.perf_counter() - start

    return min(once() for _ in range(3))
