"""Planes as bits, for the journey to a GPU: an eighth of the bytes."""

import math
from collections import UserDict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi.envs.planes import FIRST_FACT
from kosumi.nets.network import Planes


def pack(planes: Planes) -> NDArray[np.uint8]:
    """A row for each board: its bits, and then the numbers in the planes of facts."""
    bits = np.packbits(planes.reshape(len(planes), np.prod(planes.shape[1:])), axis=1)
    return np.concatenate([bits, planes[:, 0, 0, FIRST_FACT:].astype(np.uint8)], axis=1)


def unpack(rows: NDArray[np.uint8], count: int) -> Planes:
    """The `count` planes that these rows were made of."""
    width = rows.shape[1] - max(0, count - FIRST_FACT)
    size = math.isqrt(8 * width // count)
    bits = np.unpackbits(rows[:, :width], axis=1, count=size * size * count)
    (planes := bits.reshape(-1, size, size, count))[..., FIRST_FACT:] = rows[:, None, None, width:]
    return planes


def is_packable(planes: NDArray[Any]) -> bool:
    """Whether these are bits and facts, as the native planes are."""
    return np.array_equal(unpack(pack(planes.astype(np.uint8)), planes.shape[3]), planes)


class PackedBatch(UserDict[str, Any]):
    """A batch whose planes stay packed, unless somebody reads them."""

    _count = 0

    @classmethod
    def of(cls, batch: dict[str, Any]) -> "PackedBatch":
        packed = cls(batch | {"planes": pack(batch["planes"])})
        packed._count = batch["planes"].shape[3]
        return packed

    @property
    def is_packed(self) -> bool:
        return self.data["planes"].ndim == 2

    def __getitem__(self, key: str) -> Any:
        if key == "planes" and self.is_packed:
            self.data[key] = unpack(self.data[key], self._count)
        return self.data[key]

    def __or__(self, other: Any) -> Any:
        return {**self, **other}


def padded_rows(count: int) -> int:
    """One of a few batch sizes, at most a quarter larger. A GPU plans anew for each shape, and
    Apple's keeps every plan."""
    step = max(8, 1 << max(0, (count - 1).bit_length() - 3))
    return -(-count // step) * step
