"""Reads the arrays in one of RLlib's state pickles without running anything that it names.

Not even NumPy's own constructors are reached: the few names allowed stand for classes here,
which accept plain numbers and bytes alone.
"""

import io
import pickle
import pickletools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi.support.errors import KosumiError

MAX_BYTES = 1 << 30
MAX_OPCODES = 20_000

_NUMBERS = ("f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "b1")
_TUPLES = ("TUPLE", "TUPLE1", "TUPLE2", "TUPLE3")
_FETCHES = ("BINGET", "LONG_BINGET")
# What protocols 4 and 5 use for a dict of arrays.
_OPCODES = {
    *_TUPLES,
    *_FETCHES,
    *("PROTO", "FRAME", "STOP", "MARK", "MEMOIZE", "STACK_GLOBAL", "REDUCE", "BUILD"),
    *("EMPTY_DICT", "EMPTY_TUPLE", "EMPTY_LIST", "SETITEM", "SETITEMS", "APPEND", "APPENDS"),
    *("NONE", "NEWTRUE", "NEWFALSE", "BININT", "BININT1", "BININT2", "BINFLOAT"),
    *("SHORT_BINUNICODE", "BINUNICODE", "SHORT_BINBYTES", "BINBYTES", "BYTEARRAY8"),
}


class _Type:
    """Stands for `numpy.dtype`."""

    def __init__(self, code: Any, *_: Any) -> None:
        if code not in _NUMBERS:
            raise pickle.UnpicklingError("it holds an array of something other than numbers")
        self.dtype = np.dtype(code)

    def __setstate__(self, state: Any) -> None:
        self.dtype = self.dtype.newbyteorder(">" if state[1] == ">" else "<")


class _Array:
    """Stands for NumPy's `_frombuffer`, which protocol 5 uses for contiguous arrays."""

    def __init__(self, data: Any, kind: _Type, shape: Any, order: Any, axes: Any = None) -> None:
        array = np.frombuffer(data, kind.dtype).reshape(shape, order="F" if order == "F" else "C")
        self.array = array if axes is None else array.transpose(axes)


class _LateArray(_Array):
    """Stands for NumPy's `_reconstruct`, whose data arrives afterwards."""

    def __init__(self, *_: Any) -> None:
        self.array = np.zeros(0)

    def __setstate__(self, state: Any) -> None:
        _, shape, kind, fortran, data = state
        super().__init__(data, kind, shape, "F" if fortran else "C")


class _Dict(dict[Any, Any]):
    """Stands for `OrderedDict`."""

    def __init__(self) -> None:
        super().__init__()


_ALLOWED = {
    "collections.OrderedDict": _Dict,
    "numpy.dtype": _Type,
    "numpy.ndarray": _LateArray,
    "numpy.core.multiarray._reconstruct": _LateArray,
    "numpy._core.multiarray._reconstruct": _LateArray,
    "numpy.core.numeric._frombuffer": _Array,
    "numpy._core.numeric._frombuffer": _Array,
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (stand_in := _ALLOWED.get(f"{module}.{name}")) is None:
            raise pickle.UnpicklingError(f"it would run {f'{module}.{name}'[:80]!r}")
        # A new subclass each time, since a pickle can set attributes on what it is handed.
        return type(stand_in.__name__, (stand_in,), {})


def _check_opcodes(data: bytes) -> None:
    """Refuses what would make even harmless objects cost unbounded time or memory."""
    is_tuple: list[bool] = []  # of each entry in the memo
    previous = ""
    for count, (opcode, argument, _) in enumerate(pickletools.genops(data)):
        if count >= MAX_OPCODES:
            raise pickle.UnpicklingError(f"it has more than {MAX_OPCODES:,} instructions")
        # Tuples that share their parts can take exponential time to hash.
        if opcode.name not in _OPCODES or (opcode.name in _FETCHES and is_tuple[argument or 0]):
            raise pickle.UnpicklingError(f"it uses {opcode.name} as saved weights never do")
        if opcode.name == "MEMOIZE":
            is_tuple.append(previous in _TUPLES)
        elif opcode.name != "FRAME":
            previous = opcode.name


def read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """The named arrays of numbers in a pickled dict. Any other pickle is refused."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise KosumiError(f"{path} is larger than 1 GB, the limit for an RLlib module")
        data = path.read_bytes()
    except OSError as error:
        raise KosumiError(f"cannot read {path}: {error.strerror}") from None
    try:
        _check_opcodes(data)
        state = _Unpickler(io.BytesIO(data)).load()
        if not isinstance(state, dict) or not all(
            isinstance(name, str) and isinstance(value, _Array) for name, value in dict.items(state)
        ):
            raise pickle.UnpicklingError("it is not a table of named arrays")
        return {
            name: value.array.astype(value.array.dtype.newbyteorder("="), copy=False)
            for name, value in dict.items(state)
        }
    except pickle.UnpicklingError as error:
        raise KosumiError(f"{path} is refused: {error}") from None
    except Exception:  # a damaged pickle can raise nearly anything
        raise KosumiError(f"{path} is damaged, or is not a pickle of weights") from None
