"""The stated limits on input, and the error for a file or game that is left out."""

from kosumi.support.errors import KosumiError

MEGABYTE = 1 << 20
MAX_FILE_BYTES = 256 * MEGABYTE
"""One file of records once decompressed, or one zip archive inside another archive."""
MAX_EXPANSION = 200
"""An archive may yield this many times its own size, on top of `MAX_FILE_BYTES`."""
MAX_GAMES_AT_ANY_SIZE = 100_000
MIN_BYTES_PER_GAME = 8
"""Past `MAX_GAMES_AT_ANY_SIZE`. Real games take over 50 bytes each, however well packed."""
MAX_PASSED_OVER_BYTES = 2048 * MEGABYTE
"""Oversized members of a compressed tar must be decompressed to reach those after them."""
MAX_ARCHIVE_DEPTH = 8
"""Layers of archiving and compression. A `.tar.gz` is two."""
MAX_VARIATION_DEPTH = 20_000
"""Above the native limit on moves, since Fox nests each move in a variation of its own."""
MAX_EDITS = 500
"""Places in one record where stones are added or removed after play has begun."""
MAX_RECORD_ITEMS = 1_000_000
"""Nodes, properties and brackets in one record, with its variations."""


class Unreadable(KosumiError):
    """Why a file or a game is left out. Skips are counted by `reason`, so it has few values."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(reason, detail)
        self.reason = reason
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.reason} ({self.detail})" if self.detail else self.reason
