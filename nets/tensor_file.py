"""Our files of arrays: safetensors, with a kind, a version and JSON in the metadata."""

import json
import logging
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from kosumi.support.errors import KosumiError

Arrays = dict[str, NDArray[Any]]

VERSIONS = {"weights": 2, "patterns": 1, "checkpoint": 2, "window": 2}


class NewerFormatError(KosumiError):
    """Unlike a damaged file, this must never be passed over or replaced."""


def _checksum(arrays: Mapping[str, NDArray[Any]]) -> str:
    crc = 0
    for name in sorted(arrays):
        crc = zlib.crc32(arrays[name].tobytes(), crc)
    return str(crc)


def pack(kind: str, arrays: Mapping[str, NDArray[Any]], **fields: Any) -> bytes:
    """Each of `fields` is stored as JSON under its own metadata key."""
    metadata = {key: json.dumps(value) for key, value in fields.items()}
    metadata |= {"format": f"kosumi-{kind}", "version": str(VERSIONS[kind])}
    metadata["crc32"] = _checksum(arrays)
    contiguous = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    data = safetensors.numpy.save(contiguous, metadata)
    # The library writes the metadata in any order, and equal contents should be equal files.
    size = int.from_bytes(data[:8], "little")
    header = json.loads(data[8 : 8 + size])
    text = json.dumps(header, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()
    return b"".join([data[:8], text.ljust(size), memoryview(data)[8 + size :]])


def read(kind: str, path: Path) -> tuple[Arrays, dict[str, Any]]:
    """The arrays and fields that `pack` stored, or a KosumiError that says what is wrong."""
    if not path.is_file():
        raise KosumiError(f"{path}: no such file")
    try:
        with safetensors.safe_open(path, "numpy") as file:
            metadata = file.metadata() or {}
            if metadata.pop("format", None) != f"kosumi-{kind}":
                raise KosumiError(f"{path} is not a Kosumi {kind} file")
            if (version := int(metadata.pop("version"))) > VERSIONS[kind]:
                raise NewerFormatError(
                    f"{path} has {kind} format {version}, newer than the format "
                    f"{VERSIONS[kind]} that this Kosumi reads: upgrade Kosumi"
                )
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if metadata.pop("crc32") != _checksum(arrays):
            raise ValueError("wrong checksum")
        return arrays, {key: json.loads(value) for key, value in metadata.items()}
    except KosumiError:
        raise
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise KosumiError(f"{path} is cut off, damaged or not a {kind} file ({error})") from None


def arrays_if_whole(kind: str, path: Path, otherwise: str) -> Arrays | None:
    """None for a file that is damaged or gone, with a warning that ends in what happens instead."""
    try:
        return read(kind, path)[0]
    except NewerFormatError:
        raise
    except KosumiError as error:
        logging.getLogger("kosumi").warning("%s; %s", error, otherwise)
        return None
