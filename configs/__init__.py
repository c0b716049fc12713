"""The typed schema of a training run, and its presets."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kosumi.configs._load import load, presets

__all__ = ["load", "presets"]


def __getattr__(name: str) -> Any:
    # Every command imports this package for its errors, and most need no schema.
    if name in __all__:
        return getattr(import_module("kosumi.configs._load"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
