"""Which device and precision torch uses. No other module chooses either."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import torch


def gpu_count() -> int:
    """CUDA devices that this process can see."""
    return torch.cuda.device_count()


def best_device() -> torch.device:
    if gpu_count():
        return torch.device("cuda")
    return torch.device("mps" if torch.backends.mps.is_available() else "cpu")


@cache
def has_fast_bf16(device_type: str) -> bool:
    if device_type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device_type == "cpu" and torch.cpu._is_avx512_bf16_supported()


def mixed_precision(device: torch.device, wanted: bool = True) -> AbstractContextManager[Any]:
    """bf16 where the hardware has it; elsewhere emulating it is slower than fp32."""
    enabled = wanted and has_fast_bf16(device.type)
    return torch.autocast(device.type if enabled else "cpu", torch.bfloat16, enabled=enabled)
