"""The error that commands show without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

from kosumi.support.stores.credentials import without_secrets


class KosumiError(ValueError):
    """Bad input, or a fault that the user can mend. The message names the cause."""

    def __init__(self, *words: str) -> None:
        super().__init__(*map(without_secrets, words))


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice most like `word`, or lists them all."""
    options = list(choices)
    if close := get_close_matches(word.lower(), options, n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(options)}." if options else "It takes none."
