"""The one interface that every player has."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, SupportsIndex

from kosumi._native import Game
from kosumi.envs.coordinates import RESIGN as RESIGN


@dataclass(frozen=True)
class Candidate:
    """One move at the root. Values run from -1 to 1, for the player to move at the root."""

    action: int
    visits: int
    prior: float
    q: float | None
    """The search's mixed estimate; None, like the next two, where there is none yet."""
    q_value: float | None
    q_rollout: float | None
    variation: tuple[int, ...]
    """The most visited line, starting with `action`."""
    score_lead: float | None = None
    """As that of an `Analysis`, after this move; and so is the next."""
    ownership: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Analysis:
    """What an agent thinks of a position."""

    candidates: tuple[Candidate, ...]
    """Best first."""
    value: float
    """From -1 to 1, for the player to move."""
    simulations: int
    score_lead: float | None = None
    """The points, with komi, by which the player to move can expect to win. None, like the
    next, where the agent cannot say."""
    ownership: tuple[float, ...] | None = None
    """For each point in action order, from -1 to 1: 1 if it will be the player to move's."""


@dataclass(frozen=True)
class Turn:
    """The terms of one move. The agent's own `sims` or `seconds` hold as well, if it has any."""

    seconds: float | None = None
    """The time to aim for."""
    max_seconds: float | None = None
    """How far an undecided search may run over `seconds`."""
    sims: int | None = None
    may_resign: bool = False
    stop: threading.Event | None = None
    """Set from another thread to end the thinking now."""
    watch: Callable[[Analysis], None] | None = None
    """Called every `interval` seconds of thinking, and once at its end."""
    interval: float = 0.25
    ownership: bool = True
    """Whether an analysis should have it, which costs a search some more evaluations."""
    avoid: Mapping[tuple[int, int], int] = field(default_factory=dict, hash=False)
    """For (colour, action): leave it out until this many moves from now. 1 is this move alone."""
    moves_ownership: bool = False
    """Whether each visited move should have its ownership too."""
    own_limits: bool = True
    """False sets aside the agent's own `sims` and `seconds`."""


class Agent:
    """A player. A subclass needs only `move`.

    An agent is handed the whole game each time, so it keeps no game of its own, and it must
    leave the game as it found it.
    """

    name: str = "agent"

    batched: bool = False
    """Whether `moves` on many games at once is much faster than `move` on each."""

    def move(self, game: Game, turn: Turn = Turn()) -> int:
        """A legal action for `game.to_move`, or `RESIGN` if the turn allows it."""
        raise NotImplementedError

    def moves(self, games: Sequence[Game]) -> list[int]:
        """One action for each game."""
        return [self.move(game) for game in games]

    def analyze(self, game: Game, turn: Turn = Turn()) -> Analysis | None:
        """Think as for a move, and say what was found. None if the agent cannot say."""
        return None

    def ponder(self, game: Game, turn: Turn) -> None:
        """Think about `game` until `turn.stop` is set. May return sooner."""

    def logits(self, games: Sequence[Game]) -> Any:
        """The policy's scores for each game, as an array with a column for each point, and one for
        the pass if the policy has it. Illegal moves are not masked. None without a policy."""
        return None

    def values(self, games: Sequence[Game]) -> list[float] | None:
        """The value net's opinion of each game, for its player to move. None without one."""
        return None

    def reset(self, seed: int | None = None) -> None:
        """Forget earlier games. With a seed, make the coming game repeatable."""

    def close(self) -> None:
        """Release threads, processes and remote workers."""

    def _require(self, game: Game) -> None:
        """Raises KosumiError if it does not play that kind of game."""

    _made_by: tuple[Callable[..., "Agent"], tuple[Any, ...]] | None = None

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """One of ours is copied by loading its string again, as nets and engines do not pickle."""
        return (
            (*self._made_by, self.__getstate__())
            if self._made_by
            else super().__reduce_ex__(protocol)
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
