"""What a lower layer needs of a higher one. The top package, which sees them all, fills this in."""

from collections.abc import Callable
from typing import Any

PROVIDERS: dict[str, Callable[..., Any]] = {}
