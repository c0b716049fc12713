"""The file that holds the rollout and tree policies."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from kosumi._native import Patterns, Vocabulary
from kosumi.nets import tensor_file
from kosumi.nets.find import find_weights, has_weights
from kosumi.nets.tensor_file import Arrays
from kosumi.support.errors import KosumiError
from kosumi.support.files import write_atomically

PATTERN_KINDS = ("squares", "responses", "diamonds")


def save_patterns(path: Path, vocabulary: Arrays, weights: np.ndarray, **about: Any) -> None:
    """`weights` has a row for the rollout policy and one for the tree policy."""
    arrays = {**vocabulary, "weights": weights.astype(np.float16)}
    write_atomically(path, tensor_file.pack("patterns", arrays, about=about))


def read_patterns(path: Path) -> Arrays:
    return tensor_file.read("patterns", path)[0]


def build_patterns(arrays: Arrays) -> Patterns:
    try:
        rollout, tree = arrays["weights"].astype(np.float32)
        return Patterns(Vocabulary(*(arrays[kind] for kind in PATTERN_KINDS)), rollout, tree)
    except (KeyError, TypeError, ValueError):
        raise KosumiError("the rollout policy's weights do not fit its patterns") from None


@lru_cache(maxsize=4)
def _load(path: Path, _modified: int) -> Patterns:
    return build_patterns(read_patterns(path))


def load_patterns(path: Path) -> Patterns:
    """Shared among all the agents of a process, since its tables take tens of megabytes."""
    return _load(path, path.stat().st_mtime_ns if path.exists() else 0)


def find_patterns(run: str | None, board_size: int) -> Path:
    """The run's patterns. Local shapes suit any board, so the shipped ones serve every size."""
    if run is not None and has_weights("patterns", run, board_size):
        return find_weights("patterns", run, board_size)
    return find_weights("patterns", None, 9 if board_size <= 11 else 19)
