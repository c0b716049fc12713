"""The C++ core.

An action is `row * size + column` from the top left, and `size * size` passes. A colour is
+1 for Black and -1 for White. A code is `colour * (action + 1)`. Bad arguments raise
ValueError or TypeError. Calls on many games release the GIL, so a game must not be changed
by one thread while another uses it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

MAX_MOVES: int

class Game:
    """A game under area scoring, positional superko and no suicide. It can be pickled."""

    komi: float
    to_move: int
    def __init__(self, size: int = 19, komi: float = 7.5, max_moves: int = 0) -> None:
        """`max_moves` caps the game; 0 means three times the board's area."""
    @property
    def size(self) -> int: ...
    @property
    def pass_action(self) -> int: ...
    @property
    def max_moves(self) -> int: ...
    @property
    def move_count(self) -> int: ...
    @property
    def passes(self) -> int:
        """How many passes in a row end the moves so far."""
    @property
    def is_over(self) -> bool:
        """Two passes, or the move cap. Play may still go on, as GTP needs."""
    @property
    def setup_codes(self) -> list[int]: ...
    @property
    def move_codes(self) -> list[int]: ...
    def set_up(self, codes: Sequence[int], to_move: int = 1) -> None:
        """Start again from these stones."""
    def play(self, action: int, colour: int = 0, allow_repeats: bool = False) -> None:
        """Play for `colour` (0: the side to move), or raise ValueError with the reason."""
    def play_codes(self, codes: Sequence[int]) -> None:
        """Play recorded moves, which may repeat a position, up to the first illegal one."""
    def undo(self) -> None: ...
    def is_legal(self, action: int) -> bool: ...
    def score(self) -> float:
        """Black's area less White's and komi, with every stone alive."""
    def stones(self) -> NDArray[np.int8]:
        """(size, size) colours, 0 where empty."""
    def owners(self) -> NDArray[np.int8]:
        """(size, size) colours as `score` counts them, 0 where neutral."""
    def planes(self, kind: str = "alphago") -> NDArray[np.int8]:
        """(size, size, planes) of kind alphago, alphago4, alphago12, alphago20 or zero."""
    def mask(self, sensible: bool = False) -> NDArray[np.int8]:
        """(size * size + 1,) legal actions; `sensible` drops those that fill an own eye."""
    def copy(self) -> Game: ...

class Stored:
    """A view of a GameSet's arrays that replays positions on demand."""

    def __init__(
        self,
        size: int,
        codes: NDArray[np.int16],
        starts: NDArray[np.int64],
        setups: NDArray[np.int16],
    ) -> None: ...
    def observe(
        self,
        games: NDArray[np.int64],
        moves: NDArray[np.int64],
        kind: str,
        symmetries: NDArray[np.uint8],
        sensible: bool = False,
    ) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        """As `observe`, for the position before move `moves[i]` of game `games[i]`."""
    def final_owners(self, games: NDArray[np.int64]) -> NDArray[np.int8]:
        """(n, size * size) owners at the end of each game."""

def plane_count(kind: str, /) -> int: ...
def symmetry_table(size: int) -> NDArray[np.int64]:
    """(8, size * size + 1): where each symmetry sends each action. Row 0 is the identity."""

def observe(
    games: Sequence[Game], kind: str, symmetries: NDArray[np.uint8], sensible: bool = False
) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """Planes (n, size, size, planes) and masks (n, size * size + 1), each game turned."""

def play_all(games: Sequence[Game], actions: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Play one move in each game, or none if any is illegal. Returns which are over."""

def choose_moves(
    games: Sequence[Game],
    logits: NDArray[np.float32],
    symmetries: NDArray[np.uint8],
    temperature: float,
    seed: int,
) -> NDArray[np.int64]:
    """Sample a sensible move per game from logits of the turned board (0: the top move).

    Passes when no sensible move is left, or when the opponent passed and the board is won.
    """
