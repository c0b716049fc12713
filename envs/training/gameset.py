"""Many games of one board size, as flat arrays of moves. Planes are made on demand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game, Stored
from kosumi.envs.games.kind import GameKind
from kosumi.envs.games.position import Position, kind_in
from kosumi.envs.many import Tables, symmetries


@dataclass(frozen=True)
class GameSet:
    """Game i is `codes[starts[i]:starts[i + 1]]`: `setups[i]` setup stones, then its moves."""

    size: int
    codes: NDArray[np.int16]
    starts: NDArray[np.int64]
    setups: NDArray[np.int16]
    komi: NDArray[np.float32]
    """NaN where the record does not say."""
    result: NDArray[np.float32]
    """+1 if Black won on the board or by resignation, -1 if White did, 0 for a draw. NaN for
    anything else, wins on time and by forfeit included: those say nothing of the position."""
    lead: NDArray[np.float32]
    """The points that Black won by, with komi. NaN where the game was not counted."""
    kind: GameKind | None = None
    """Their game, if it is not Go."""

    @classmethod
    def of(
        cls, size: int, games: Sequence[Any], results: Sequence[float] | None = None
    ) -> "GameSet":
        """Without `results`, each game is scored on the board."""
        setups = [game.setup_codes for game in games]
        rows = [setup + game.move_codes for setup, game in zip(setups, games, strict=True)]
        leads = np.array(
            [game.score() if results is None else np.nan for game in games], np.float32
        )
        return cls(
            size,
            np.array([code for row in rows for code in row], np.int16),
            _starts([len(row) for row in rows]),
            np.array([len(setup) for setup in setups], np.int16),
            np.array([game.komi for game in games], np.float32),
            np.sign(leads) if results is None else np.array(results, np.float32),
            leads,
            kind_in(games[0]) if games else None,
        )

    @classmethod
    def join(cls, sets: Sequence["GameSet"]) -> "GameSet":
        """One or more sets of one size, end to end."""
        return cls(
            sets[0].size,
            np.concatenate([s.codes for s in sets]),
            _starts(np.concatenate([np.diff(s.starts) for s in sets])),
            np.concatenate([s.setups for s in sets]),
            np.concatenate([s.komi for s in sets]),
            np.concatenate([s.result for s in sets]),
            np.concatenate([s.lead for s in sets]),
            sets[0].kind,
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]], kind: Any = None) -> "GameSet":
        arrays = {"lead": np.full_like(arrays["result"], np.nan), **arrays}  # older files lack it
        return cls(
            int(arrays["size"][0]), **{f.name: arrays[f.name] for f in fields(cls)[1:-1]}, kind=kind
        )

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {f.name: np.atleast_1d(getattr(self, f.name)) for f in fields(self)[:-1]}

    def __reduce__(self) -> tuple[Any, ...]:
        return GameSet.from_arrays, (self.arrays(), self.kind)  # leaves out the cached native view

    def __len__(self) -> int:
        return len(self.setups)

    @property
    def symmetries(self) -> Tables:
        return symmetries(self.size, self.kind)

    @cached_property
    def stored(self) -> Stored:
        return Stored(self.size, self.codes, self.starts, self.setups)

    @cached_property
    def lengths(self) -> NDArray[np.int64]:
        """Moves in each game, passes included."""
        return np.subtract(np.diff(self.starts), self.setups, dtype=np.int64)

    @cached_property
    def handicaps(self) -> NDArray[np.int64]:
        """Each game's setup stones, where they are all black and two or more."""
        whites = np.concatenate([[0], np.cumsum(self.codes < 0, dtype=np.int32)])
        mixed = whites[self.starts[:-1] + self.setups] > whites[self.starts[:-1]]
        return np.where(mixed | (self.setups < 2), 0, self.setups).astype(np.int64)

    def observe(
        self,
        games: NDArray[np.int64],
        moves: NDArray[np.int64],
        planes: str,
        turns: NDArray[np.uint8],
        sensible: bool = False,
        komi: NDArray[np.float32] | None = None,
    ) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        """Planes and masks before move `moves[i]` of game `games[i]`, perhaps at `komi[i]`."""
        if self.kind:
            codes = [self.codes[self.starts[game] : self.starts[game + 1]] for game in games]
            return self.kind.observe_stored(codes, moves.tolist(), turns)
        komi = np.nan_to_num(self.komi[games]) if komi is None else komi
        return self.stored.observe(games, moves, komi, planes, turns, sensible)

    def select(self, which: NDArray[Any]) -> "GameSet":
        """The games picked by an array of indices or a mask."""
        spans = np.diff(self.starts)[which]
        starts = _starts(spans)
        index = np.repeat(self.starts[:-1][which] - starts[:-1], spans) + np.arange(starts[-1])
        return GameSet(
            self.size,
            self.codes[index],
            starts,
            self.setups[which],
            self.komi[which],
            self.result[which],
            self.lead[which],
            self.kind,
        )

    def positions(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """(game, move number) of every move."""
        games = np.repeat(np.arange(len(self)), self.lengths)
        return games, np.arange(len(games)) - _starts(self.lengths)[games]

    def played(
        self, games: NDArray[np.int64], moves: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """(colour, action) of move `moves[i]` of game `games[i]`."""
        codes = self.codes[self.starts[games] + self.setups[games] + moves].astype(np.int64)
        return np.sign(codes), np.abs(codes) - 1

    def game(self, index: int, moves: int | None = None) -> Any:
        """One game, whole or after its first `moves` moves."""
        codes = self.codes[self.starts[index] : self.starts[index + 1]].tolist()
        setup, played = codes[: self.setups[index]], codes[self.setups[index] :]
        if self.kind:
            (position := Position(self.kind)).play_codes(played[:moves])
            return position
        game = Game(self.size, float(np.nan_to_num(self.komi[index])))
        game.set_up(setup)
        game.play_codes(played[:moves])
        if game.move_count < len(played):
            game.to_move = 1 if played[game.move_count] > 0 else -1
        return game


def _starts(spans: Any) -> NDArray[np.int64]:
    return np.concatenate([[0], np.cumsum(spans)]).astype(np.int64)
