"""Giving a search's net to the GPU, where that is faster than its threads."""

import contextlib
import hashlib
import platform
import sys
from collections.abc import Sequence
from importlib.metadata import version

from kosumi.nets.backends.torch_network import TorchNetwork
from kosumi.nets.network import Network
from kosumi.nets.prepare import sample_planes, seconds_for
from kosumi.nets.weights import Weights
from kosumi.support.files import cache_dir
from kosumi.support.gpus import has_gpu, nvidia_card


def _is_ray_worker() -> bool:
    """Those have a core each, and would crowd the one GPU."""
    ray = sys.modules.get("ray")
    return bool(ray and ray.is_initialized() and ray.get_runtime_context().get_actor_id())


def faster_network(
    on_cpu: Network,
    weights: Weights,
    outputs: Sequence[str],
    score_weight: float,
    batch: int,
    threads: int,
) -> Network:
    """`on_cpu`, or the same on the GPU. Where the CPU wins that is noted in the cache, so that the
    next engine starts without torch."""
    if _is_ray_worker() or not has_gpu():
        return on_cpu
    contest = (platform.node(), nvidia_card(), version("torch"), weights.spec, batch, threads)
    cpu_won = cache_dir("cpu-wins") / hashlib.sha256(repr(contest).encode()).hexdigest()[:32]
    if cpu_won.exists():
        return on_cpu
    from kosumi.nets.backends.devices import gpu_works

    if not gpu_works():
        return on_cpu
    on_gpu = TorchNetwork(weights, outputs, score_weight * weights.spec.territory)
    if not on_gpu.on_gpu:
        return on_cpu
    planes = sample_planes(weights.spec)
    if seconds_for(on_gpu, planes, batch) < seconds_for(on_cpu, planes, batch) / threads:
        return on_gpu
    with contextlib.suppress(OSError):  # a read-only home only costs time
        cpu_won.parent.mkdir(parents=True, exist_ok=True)
        cpu_won.touch()
    return on_cpu
