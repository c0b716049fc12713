"""The C++ core.

An action is `row * size + column` from the top left, and `size * size` passes. A colour is
+1 for Black and -1 for White. A code is `colour * (action + 1)`. Bad arguments raise
ValueError or TypeError. Calls on many games release the GIL, so a game must not be changed
by one thread while another uses it.
"""

from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_MOVES: int

class Game:
    """A game: by default under area scoring, positional superko and no suicide. It pickles."""

    komi: float
    to_move: int
    _rules: tuple[int, bool, bool, int, bool]
    """The fields of `kosumi.envs.rules.Rules`."""
    @property
    def _handicap(self) -> int:
        """Black's stones before White's first, whether set up or played. 0 in an even game."""
    @property
    def _area_komi(self) -> float:
        """What `score` takes from Black's lead in area."""
    @property
    def _expected_komi(self) -> float:
        """What that will be at the end."""
    @property
    def _ko(self) -> int:
        """Where the player to move would retake a ko at once, or else the pass."""
    def _has_secured_win(self) -> bool:
        """Whether the player to move wins even with every point lost that is not proved safe."""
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
        """Play recorded moves, up to the first that no rule set allows, ko aside."""
    def undo(self) -> None: ...
    def is_legal(self, action: int) -> bool: ...
    def score(self) -> float:
        """Black's lead under the game's rules, with every stone alive."""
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
        komi: NDArray[np.float32],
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

class Vocabulary:
    """The patterns that have weights, each as the least of its 8 images."""

    def __init__(
        self,
        squares: NDArray[np.uint64],
        responses: NDArray[np.uint64],
        diamonds: NDArray[np.uint64],
    ) -> None: ...
    @property
    def size(self) -> int:
        """The length of a policy's weight vector."""

class Patterns:
    """The rollout policy and the tree policy."""

    def __init__(
        self, vocabulary: Vocabulary, rollout: NDArray[np.float32], tree: NDArray[np.float32]
    ) -> None: ...
    def logits(self, game: Game, tree: bool) -> NDArray[np.float32]:
        """(size * size,) scores, very low for moves that are not sensible."""
    def incremental_weights(self, game: Game, actions: Sequence[int]) -> NDArray[np.float32]:
        """(size * size,) weights that a rollout from `game` holds after playing `actions`."""
    def ownership(self, game: Game, rollouts: int, seed: int) -> NDArray[np.float32]:
        """(size, size) mean owner at the end of the rollouts."""

class PatternFit:
    def __init__(self, vocabulary: Vocabulary) -> None: ...
    def fit(self, stored: Stored, games: NDArray[np.int64], rate: float) -> dict[str, float]:
        """Learn from these games (not at rate 0). Returns each policy's loss and accuracy."""
    def state(self) -> NDArray[np.float32]:
        """(4, size): the rollout and tree weights, then AdaGrad's sums for each."""
    def restore(self, state: NDArray[np.float32]) -> None: ...

def survey_patterns(stored: Stored, games: NDArray[np.int64]) -> NDArray[np.uint64]:
    """For each stone played, in a flat array: its square, its diamond, and the diamond of the
    move before it (0 if none)."""

class Settings:
    """native/search/search.h gives each one's meaning and scale."""

    policy_net: bool
    value_net: bool
    rollouts: bool
    joint: bool
    net_passes: bool
    rollout_weight: float
    rollout_doubt: float
    rollout_every: int
    late_rollout_weight: float | None
    c_puct: float
    prior_temperature: float
    first_play_reduction: float
    first_play_zero: bool
    virtual_loss: int
    expand_after: int
    policy_share: float
    placeholders: bool
    replay: float
    score_weight: float
    points_weight: float
    caution: float
    fill_eyes: bool
    pass_freely: bool
    turn_boards: bool
    max_bytes: int

class Cache:
    """Recent network answers. Searches that use the same nets may share one."""

    def __init__(self, size: int, entries: int) -> None: ...
    def clear(self) -> None: ...

class Search:
    """A tree. `set_position`, `begin` and `prune` raise while a Batch holds it."""

    def __init__(
        self, settings: Settings, patterns: Patterns | None = None, cache: Cache | None = None
    ) -> None: ...
    def set_position(self, game: Game, reuse: bool = True, barred: Sequence[int] = ()) -> None:
        """`barred` gives, for Black's actions and then White's, the depth until which each is
        left out."""
    def set_line(self, actions: int, line: Sequence[int], reuse: bool = True) -> None:
        """For a game that is not Go, after this `line` of its actions."""
    position: Any
    """Where the caller may keep that game, for when `Batch.leaves` asks about it."""
    def begin(
        self,
        simulations: int,
        gammas: NDArray[np.float32] | None = None,
        noise_weight: float = 0.0,
        gumbels: NDArray[np.float32] | None = None,
        gumbel_moves: int = 0,
        gumbel_scale: float = 0.0,
    ) -> None:
        """Allow this many new simulations. A Gamma draw per action gives Dirichlet noise; a
        Gumbel draw per action gives sequential halving, which needs a fresh tree."""
    def prune(self) -> None:
        """Shrink the tree to half of its cap."""
    @property
    def simulations(self) -> int: ...
    @property
    def finished(self) -> bool: ...
    @property
    def bytes(self) -> int: ...
    @property
    def full(self) -> bool:
        """`Batch.gather` starts nothing until the tree is pruned."""
    @property
    def threshold(self) -> int:
        """The visits that a leaf now needs before it is expanded."""
    @property
    def value(self) -> float:
        """Q of the most visited move."""
    @property
    def lead(self) -> float | None:
        """The points, with komi, that the most visited move is expected to win by."""
    def main_lines(self, least: int) -> list[tuple[tuple[int, ...], int]]:
        """The actions that lead to each node of `least` visits or more, and those of its visits
        that reached no other such node."""
    @property
    def best_move(self) -> int:
        """The most visited."""
    def root_moves(self, variations: bool = True) -> list[tuple[Any, ...]]:
        """The fields of a `kosumi.agents.Candidate` for each move."""
    def visits(self) -> NDArray[np.float32]:
        """(size * size + 1,)"""
    def gumbel_result(self, scale: float | None = None) -> tuple[int, NDArray[np.float32]]:
        """The action that the halving leaves, and the improved policy, perhaps at another
        `scale` than the halving's."""

class Batch:
    """One thread's simulations. After each gather comes one `deliver` or `cancel`."""

    def __init__(
        self,
        policy_planes: str = "alphago",
        value_planes: str = "alphago",
        remote: bool = False,
        seed: int = 0,
    ) -> None: ...
    def leaves(self) -> list[tuple[Search, list[int], int]]:
        """Of games that are not Go, each with the actions from its root, and a random number."""
    def deliver_leaves(
        self,
        legal: NDArray[np.uint8],
        logits: NDArray[np.float32],
        movers: NDArray[np.int8],
        values: NDArray[np.float32],
    ) -> None:
        """In place of `deliver`. The values are for the movers. An ended game has no legal move."""
    def gather(self, search: Search, count: int) -> int:
        """Start up to `count` simulations, and return how many started."""
    def gather_each(self, searches: Sequence[Search]) -> list[int]:
        """Queue one position from each search. Returns the indices of those that are finished."""
    def planes(self) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        """The policy queue and the value queue. A joint net has only the first."""
    def lines(self) -> tuple[NDArray[np.int16], NDArray[np.int16], NDArray[np.int16]]:
        """A remote batch's policy, value and rollout queues."""
    def deliver(
        self,
        logits: NDArray[np.float32] | None = None,
        values: NDArray[np.float32] | None = None,
        margins: NDArray[np.float32] | None = None,
        rollouts: NDArray[np.float32] | None = None,
    ) -> None:
        """Answers for the player to move in each queued position; None for an empty queue."""
    def cancel(self) -> None: ...

def observe_lines(root: Game, lines: NDArray[np.int16], kind: str) -> NDArray[np.uint8]: ...
def roll_out_lines(
    root: Game, lines: NDArray[np.int16], patterns: Patterns, seed: int
) -> NDArray[np.float32]: ...

# Boards are (n, size, size, channels). Channels are a multiple of 16, up to 256.
_Floats = NDArray[np.float32]

def instructions() -> str:
    """The instruction set on which what follows runs. It is empty if this CPU has none of ours."""

def convolution_products(size: int, inputs: int, outputs: int) -> float:
    """The int16 products that one board's convolution takes."""

def multiply_flat_out(rounds: int) -> float:
    """Multiplies as fast as this CPU can, and returns the number of products."""

class Op(Enum):
    planes = 0
    fact = 1
    constant = 2
    conv = 3
    dense = 4
    mean = 5
    flatten = 6
    concat = 7
    add = 8
    multiply = 9
    relu = 10
    tanh = 11

_Steps = Sequence[tuple[Op, int, bool, Sequence[int], _Floats, _Floats, int]]

class Program:
    """A network for inference. net/program.h has the fields of a step."""

    def __init__(
        self, size: int, plane_count: int, steps: _Steps, outputs: Sequence[int]
    ) -> None: ...
    def __call__(self, planes: NDArray[np.uint8]) -> list[_Floats]:
        """(n, numbers) for each output."""

class Pass:
    """One batch through a network and back. The answers do not depend on `threads`."""

    def __init__(
        self, size: int, plane_count: int, steps: _Steps, outputs: Sequence[int], threads: int
    ) -> None: ...
    def forward(self, planes: NDArray[np.uint8]) -> list[_Floats]:
        """(n, numbers) for each output."""

    def backward(self, of_outputs: Sequence[_Floats]) -> _Floats:
        """From the outputs' gradients, those of each step's weights and bias, end to end."""
