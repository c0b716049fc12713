"""What this machine will use, with a moment's trial of each part."""

import os
import platform
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import psutil

from kosumi._native import instructions
from kosumi.experiments.bench.timing import Work, anchor, rates, searching
from kosumi.nets.network import BOTH
from kosumi.nets.prepare import Backend, disagreement, prepare, sample_planes
from kosumi.support.cores import own_cores
from kosumi.support.ray_session import ray_session

FAILED = "FAILED"
_PACKAGES = ("kosumi", "torch", "ray", "numpy", "pettingzoo")
_MOST_DISAGREEMENT = 0.05


def _rate(work: Work) -> str:
    return f"{rates(0.3, work=work)['work']:,.0f}"


def _device() -> str:
    import torch

    from kosumi.nets.backends import devices

    device, unseen = devices.working_device(), devices.unseen_card()
    if unseen and torch.version.cuda:
        raise RuntimeError(unseen)
    bf16 = "with" if devices.has_fast_bf16(device.type) else "without"
    return f"{devices.device_name(device)}, {bf16} fast bf16" + (f"; {unseen}" if unseen else "")


def _with_no_fallback(trial: Callable[[], str]) -> str:
    """A GPU that fails gives way to the CPU, and the part then seems to work."""
    from kosumi.nets.backends.devices import failure

    before, finding = failure(), trial()
    if failure() != before:
        raise RuntimeError(failure())
    return finding


def _inference(backend: Backend) -> str:
    weights = anchor()
    network, planes = prepare(weights, BOTH, backend=backend), sample_planes(weights.spec)[:32]
    gap = np.max(disagreement(network, prepare(weights, BOTH, backend="fp32"), planes))
    if not gap <= _MOST_DISAGREEMENT:
        raise ValueError(f"{network.backend} is {gap:.3f} away from fp32")
    rate = _rate(lambda: len(network(planes).logits))
    return f"{network.backend}: {rate} positions a second on 9×9, within {gap:.4f} of fp32"


def _search() -> str:
    return f"{_rate(searching('alphago', 9, 200))} simulations a second"


def _learner() -> str:
    from kosumi.configs.run import Resources
    from kosumi.learners.learner_group import Learners, Optimiser
    from kosumi.learners.parts.losses import squared_error

    planes = sample_planes(anchor().spec)[:128]
    batch: dict[str, Any] = {"planes": planes, "outcome": np.ones(len(planes), np.float32)}
    learners = Learners(
        lambda outputs, rows: {"loss": squared_error(outputs["value"], rows["outcome"])},
        {"net": anchor()},
        Optimiser(),
        Resources(),
    )
    losses = []
    for _ in range(8):
        learners.step(batch, 3e-4)
        losses.append(learners.figures()["loss"])
    if not losses[-1] < losses[0]:
        raise ValueError(f"its loss went from {losses[0]:.3f} to {losses[-1]:.3f}")

    def learn() -> int:
        learners.step(batch, 3e-4)
        return len(planes)

    return f"{learners.device}, {learners.threads} threads: {_rate(learn)} positions a second"


def _ray() -> str:
    import ray

    with ray_session():
        ray.get(ray.remote(lambda: None).remote(), timeout=60)
        total = ray.cluster_resources()
    return f"runs a task, and offers {total.get('CPU', 0):g} CPUs and {total.get('GPU', 0):g} GPUs"


def examine() -> Iterator[tuple[str, str]]:
    """Each part and what was found. A part that does not work leaves the rest to be tried."""
    yield "system", f"{platform.platform()}, Python {platform.python_version()}"
    yield "versions", ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    memory = psutil.virtual_memory().total / 2**30
    yield "cores", f"{own_cores()} of {os.cpu_count()} logical ones, and {memory:.0f} GB"
    yield "instructions", instructions() or "none that our convolutions use"
    trials: dict[str, Callable[[], str]] = {
        "device": _device,
        "nets": partial(_inference, "auto"),
        "nets in torch": partial(_inference, "torch"),
        "search": _search,
        "learner": _learner,
        "ray": _ray,
    }
    for name, trial in trials.items():
        try:
            yield name, _with_no_fallback(trial)
        except Exception as error:
            yield name, f"{FAILED}: {type(error).__name__}: {' '.join(str(error).split())[:300]}"
