"""From weights to the fastest network that still agrees with them."""

import contextlib
import hashlib
import platform
import time
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import numpy as np

from kosumi._native import Game, choose_moves, observe, play_all
from kosumi.nets import _tensor_file
from kosumi.nets._network import Answers, Network, OnnxNetwork, Planes, onnx_session
from kosumi.nets._patterns import find_patterns, load_patterns
from kosumi.nets._spec import NetSpec
from kosumi.nets._weights import Weights
from kosumi.nets.backends import _winograd
from kosumi.nets.backends._torch_network import TorchNetwork
from kosumi.support import VERSION
from kosumi.support._errors import KosumiError
from kosumi.support._files import cache_dir, write_atomically

Backend = Literal["auto", "int8", "fp32", "torch"]

_CLIPPED_SHARE = 1e-5  # of activations; giving up the outliers buys precision for the rest
_MAX_POLICY_SHIFT = 0.05  # mean total variation distance from the fp32 policy
_MAX_VALUE_SHIFT = 0.02
_KEPT_MODELS = 64
_SAMPLE_KOMIS = (7.5, 7.5, 7.5, 7.5, 7, 0.5, -10, 30)


def sample_planes(spec: NetSpec, seed: int = 0) -> Planes:
    """Positions from all phases of games by the tree policy, for calibrating any net."""
    random, wanted = np.random.default_rng(seed), max(96, 24_000 // spec.area)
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


@dataclass(frozen=True)
class Plan:
    """How to run a net. Nearby versions of one net can share a plan."""

    ranges: dict[str, tuple[float, float]] | None = None
    """None for fp32."""
    weight_bits: int = 8

    def build(
        self, weights: Weights, outputs: Sequence[str], score_weight: float = 0, threads: int = 1
    ) -> OnnxNetwork:
        from kosumi.nets.backends._onnx import inference_model

        model = inference_model(weights, outputs, score_weight, self.ranges, self.weight_bits)
        return OnnxNetwork(weights.spec, model, "int8" if self.ranges else "fp32", threads)


def calibrate(weights: Weights, planes: Planes) -> dict[str, tuple[float, float]]:
    from kosumi.nets.backends._onnx import activations_model

    session, ranges = onnx_session(activations_model(weights)), {}
    results = session.run(None, {"planes": planes})
    for output, values in zip(session.get_outputs(), results, strict=True):
        # The extremes of each position's channels are few, and hold all the outliers.
        rows, skip = values.reshape(-1, values.shape[-1] ** 2), int(values.size * _CLIPPED_SHARE)
        low, high = np.partition(rows.min(1), skip), np.partition(-rows.max(1), skip)
        ranges[output.name] = (float(low[skip]), float(-high[skip]))
    return ranges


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


def make_plan(weights: Weights, outputs: Sequence[str], planes: Planes, slack: float = 1) -> Plan:
    """int8 if it agrees with fp32 and is faster. CPUs without VNNI overflow on 8-bit weights,
    so 7 bits are tried next. `slack` multiplies the disagreement that is allowed."""
    half = (len(planes) + 1) // 2
    reference, ranges = Plan().build(weights, outputs), calibrate(weights, planes[:half])
    for plan in (Plan(ranges, 8), Plan(ranges, 7)):
        network = plan.build(weights, outputs)
        policy_shift, value_shift = disagreement(network, reference, planes[-half:])
        if policy_shift <= slack * _MAX_POLICY_SHIFT and value_shift <= slack * _MAX_VALUE_SHIFT:
            return plan if seconds_for(network, planes) < seconds_for(reference, planes) else Plan()
    return Plan()


def _cache_path(weights: Weights, *options: object) -> Path:
    digest = hashlib.sha256()
    machine = (platform.node(), platform.machine(), version("onnxruntime"), VERSION)
    digest.update(repr((machine, weights.spec, options, Answers._fields)).encode())
    for name in sorted(weights.tensors):
        digest.update(weights.tensors[name].tobytes())
    return cache_dir("networks") / f"{digest.hexdigest()[:32]}.safetensors"


def prepare(
    weights: Weights, outputs: Sequence[str], score_weight: float = 0, backend: Backend = "auto"
) -> Network:
    """A network for one machine's agents. The choice is cached, so that engines start fast."""
    score_weight *= weights.spec.territory
    if backend == "torch" or weights.spec.factory:
        return TorchNetwork(weights, outputs, score_weight, gpu=backend == "torch")
    if backend == "auto" and _winograd.suits(weights.spec):
        return _winograd.WinogradNetwork(weights, outputs, score_weight)
    path = _cache_path(weights, tuple(outputs), score_weight, backend)
    with contextlib.suppress(KosumiError):
        arrays, fields = _tensor_file.read("network", path)
        return OnnxNetwork(weights.spec, arrays["model"].tobytes(), fields["backend"])
    plan = Plan()
    if backend == "auto":
        plan = make_plan(weights, outputs, sample_planes(weights.spec))
    elif backend == "int8":
        plan = Plan(calibrate(weights, sample_planes(weights.spec)))
    network = plan.build(weights, outputs, score_weight)
    with contextlib.suppress(OSError):  # a read-only home only costs time
        arrays = {"model": np.frombuffer(network.model, np.uint8)}
        write_atomically(path, _tensor_file.pack("network", arrays, backend=network.backend))
        for old in sorted(path.parent.iterdir(), key=lambda p: -p.stat().st_mtime)[_KEPT_MODELS:]:
            old.unlink()
    return network
