"""The typed schema of a training run, and its presets."""

from typing import TYPE_CHECKING

from kosumi.support._lazy import lazy_names

if TYPE_CHECKING:
    from kosumi.configs._load import load, presets

__all__ = ["load", "presets"]

# Every command imports this package for its errors, and most need no schema.
__getattr__ = lazy_names(__name__, dict.fromkeys(__all__, "_load"))
