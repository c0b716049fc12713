"""Planes as bits, for the journey to a GPU: an eighth of the bytes."""

import numpy as np
from numpy.typing import NDArray

from kosumi.envs._planes import FIRST_FACT
from kosumi.nets._network import Planes


def pack(planes: Planes) -> NDArray[np.uint8]:
    """A row for each board: its bits, and then the numbers in the planes of facts."""
    bits = np.packbits(planes.reshape(len(planes), np.prod(planes.shape[1:])), axis=1)
    return np.concatenate([bits, planes[:, 0, 0, FIRST_FACT:].astype(np.uint8)], axis=1)


def padded_rows(count: int) -> int:
    """One of a few batch sizes, at most a quarter larger. A GPU plans anew for each shape, and
    Apple's keeps every plan."""
    step = max(8, 1 << max(0, (count - 1).bit_length() - 3))
    return -(-count // step) * step
