"""Which device and precision torch uses. No other module chooses either."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

import torch

CPU = torch.device("cpu")

log = logging.getLogger("kosumi")
_failed: set[str] = set()
T = TypeVar("T")


def gpu_count() -> int:
    """CUDA devices that this process can see."""
    return torch.cuda.device_count()


def _offered() -> str:
    return "cuda" if gpu_count() else "mps" if torch.backends.mps.is_available() else "cpu"


def best_device() -> torch.device:
    """The GPU, unless there is none or it has failed a trial in this process."""
    return CPU if _offered() in _failed else torch.device(_offered())


def on_trial(device: torch.device, attempt: Callable[[torch.device], T]) -> T:
    """`attempt` on the device, or if that raises, on the CPU. An error that is not the device's
    fault comes again there."""
    if device != CPU:
        try:
            return attempt(device)
        except Exception as error:  # torch raises many kinds for what a device lacks
            reason = (str(error).strip() or type(error).__name__).splitlines()[0][:200]
            result = attempt(CPU)
            _failed.add(device.type)
            log.warning("the %s device failed a trial, so the CPU is used: %s", device.type, reason)
            return result
    return attempt(CPU)


@cache
def has_fast_bf16(device_type: str) -> bool:
    if device_type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device_type == "cpu" and torch.cpu._is_avx512_bf16_supported()


def mixed_precision(device: torch.device, wanted: bool = True) -> AbstractContextManager[Any]:
    """bf16 where the hardware has it; elsewhere emulating it is slower than fp32."""
    enabled = wanted and has_fast_bf16(device.type)
    return torch.autocast(device.type if enabled else "cpu", torch.bfloat16, enabled=enabled)
