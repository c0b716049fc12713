"""Which device and precision torch uses. No other module chooses either."""

import logging
import math
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, TypeVar

import torch
from torch import Tensor

from kosumi.envs.planes import FIRST_FACT
from kosumi.support.gpus import nvidia_card

CPU = torch.device("cpu")
# Guesses, from the makers' figures, of how many CPU cores learn as fast.
_CORES_IN_A_MULTIPROCESSOR, _CORES_IN_AN_APPLE_GPU = 2, 10

log = logging.getLogger("kosumi")
_failed: dict[str, str] = {}
T = TypeVar("T")


def _offered() -> str:
    mps = torch.backends.mps.is_available
    return "cuda" if torch.cuda.device_count() else "mps" if mps() else "cpu"


def best_device() -> torch.device:
    """The GPU, unless there is none or it has failed a trial in this process."""
    return CPU if _offered() in _failed else torch.device(_offered())


def failure() -> str | None:
    """Why a GPU that torch offers is not used."""
    return next(iter(_failed.values()), None)


def unseen_card() -> str | None:
    """Why torch offers no GPU, if the machine has one."""
    if _offered() != "cpu" or not (card := nvidia_card()):
        return None
    if torch.version.cuda:
        return f"the {card} is unused: its driver may be too old for CUDA {torch.version.cuda}"
    return f"the {card} is unused, as this torch is built for CPUs alone: install its CUDA build"


def on_trial(device: torch.device, attempt: Callable[[torch.device], T]) -> T:
    """`attempt` on the device, or if that raises, on the CPU. An error that is not the device's
    fault comes again there."""
    if device != CPU:
        try:
            return attempt(device)
        except Exception as error:  # torch raises many kinds for what a device lacks
            reason = (str(error).strip() or type(error).__name__).splitlines()[0][:200]
            result = attempt(CPU)
            _failed[str(device)] = (
                f"the {device} device failed a trial, so the CPU is used: {reason}"
            )
            log.warning("%s", _failed[str(device)])
            return result
    return attempt(CPU)


def working_device() -> torch.device:
    """`best_device`, once it has been seen to convolve."""

    def attempt(device: torch.device) -> torch.device:
        ones = torch.ones(8, 8, 3, 3, device=device)
        if (found := torch.conv2d(ones, ones).mean().item()) != 72:
            raise ArithmeticError(f"it sums 72 ones to {found}")
        return device

    return on_trial(best_device(), attempt)


def why_no_gpu() -> str | None:
    """For a process that was given one."""
    if gpu_works():
        return failure()  # in a later trial
    return failure() or unseen_card() or "torch finds no GPU, so the CPU is used"


@cache
def gpu_works() -> bool:
    if reason := unseen_card():
        log.warning("%s", reason)
    return working_device() != CPU


def device_name(device: torch.device) -> str:
    return f"cuda ({torch.cuda.get_device_name(device)})" if device.type == "cuda" else str(device)


def worth_in_cores(device: torch.device) -> int:
    """Of a GPU, for sizing a net."""
    if device.type != "cuda":
        return _CORES_IN_AN_APPLE_GPU
    count = torch.cuda.get_device_properties(device).multi_processor_count
    return _CORES_IN_A_MULTIPROCESSOR * count


@cache
def has_fast_bf16(device_type: str) -> bool:
    if device_type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device_type == "cpu" and torch.cpu._is_avx512_bf16_supported()


def mixed_precision(device: torch.device, wanted: bool = True) -> AbstractContextManager[Any]:
    """For learning: bf16 where the hardware has it; elsewhere emulating it is slower than fp32."""
    enabled = wanted and has_fast_bf16(device.type)
    return torch.autocast(device.type if enabled else "cpu", torch.bfloat16, enabled=enabled)


def half_precision(device: torch.device, wanted: bool) -> AbstractContextManager[Any]:
    """For play: fp16, which every GPU has. No cast is kept, since the weights change in place."""
    kind = device.type if wanted else "cpu"
    return torch.autocast(kind, torch.float16, enabled=wanted, cache_enabled=False)


@contextmanager
def repeating(device: torch.device, seed: int | None) -> Iterator[None]:
    """With a `seed`, dropout draws from that, and a GPU keeps to kernels that sum in one order."""
    if seed is not None:
        torch.manual_seed(seed)
    if strict := seed is not None and device != CPU:
        os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
        torch.use_deterministic_algorithms(True)
    try:
        yield
    finally:
        if strict:
            torch.use_deterministic_algorithms(False)


def unpack(rows: Tensor, count: int) -> Tensor:
    """The `count` planes that `pack` made these rows of, on their device."""
    facts = max(0, count - FIRST_FACT)
    width = rows.shape[1] - facts
    size = math.isqrt(8 * width // count)
    shifts = torch.arange(7, -1, -1, dtype=torch.uint8, device=rows.device)
    bits = (rows[:, :width, None] >> shifts & 1).flatten(1)
    planes = bits[:, : size * size * count].reshape(-1, size, size, count)
    planes[..., FIRST_FACT:] = rows[:, None, None, width:]
    return planes
