"""Games, with the positions in them that are to be learned from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi.envs.training._gameset import GameSet
from kosumi.envs.training._samples import (
    Samples,
    locate,
    samples,
    stone_moves,
    territory_targets,
    turn_maps,
)

_OWN_ARRAYS = ("played_out", "index", "moves", "policies", "returns")


@dataclass(frozen=True)
class Experience:
    """Row r is the position before move `moves[r]` of game `index[r]`. Rows are in game order."""

    games: GameSet
    played_out: NDArray[np.bool_]
    """For each game: whether its last position shows who owns each point."""
    index: NDArray[np.int64]
    moves: NDArray[np.int64]
    policies: NDArray[np.float16]
    """(rows, area + 1) targets from a search; or (rows, 0), and the move played is the target."""
    returns: NDArray[np.float32] = field(default_factory=lambda: np.zeros(0, np.float32))
    """Each row's value target for Black; or empty, and the game's result is the target."""

    @classmethod
    def of(cls, games: GameSet, index: Any, moves: Any, played_out: bool) -> "Experience":
        no_policies = np.zeros((len(index), 0), np.float16)
        return cls(games, np.full(len(games), played_out), index, moves, no_policies)

    @classmethod
    def of_records(cls, games: GameSet) -> "Experience":
        return cls.of(games, *locate(games, stone_moves(games)), played_out=False)

    @classmethod
    def join(cls, parts: Sequence["Experience"]) -> "Experience":
        offsets = np.cumsum([0] + [len(part.games) for part in parts[:-1]])
        return cls(
            GameSet.join([part.games for part in parts]),
            np.concatenate([part.played_out for part in parts]),
            np.concatenate([part.index + at for part, at in zip(parts, offsets, strict=True)]),
            np.concatenate([part.moves for part in parts]),
            np.concatenate([part.policies for part in parts]),
            np.concatenate([part.returns for part in parts]),
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "Experience":
        return cls(
            GameSet.from_arrays(arrays), **{n: arrays[n] for n in _OWN_ARRAYS if n in arrays}
        )

    def arrays(self) -> dict[str, NDArray[Any]]:
        return self.games.arrays() | {name: getattr(self, name) for name in _OWN_ARRAYS}

    def __len__(self) -> int:
        return len(self.index)

    def select(self, wanted: NDArray[np.bool_]) -> "Experience":
        """The games picked by a mask, with their rows."""
        rows, renumbered = wanted[self.index], np.cumsum(wanted) - 1
        return Experience(
            self.games.select(wanted),
            self.played_out[wanted],
            renumbered[self.index[rows]],
            self.moves[rows],
            self.policies[rows],
            self.returns[rows] if len(self.returns) else self.returns,
        )

    def batch(
        self,
        rows: NDArray[np.int64],
        planes: str,
        random: np.random.Generator | None,
        *,
        territory: bool = False,
        sensible: bool = False,
    ) -> Samples:
        """What `samples` gives, with the target `policy`, and `territory_targets` if asked."""
        index = self.index[rows]
        batch = samples(self.games, index, self.moves[rows], planes, random, sensible=sensible)
        if self.policies.shape[1]:
            policy = turn_maps(self.policies[rows], self.games.size, batch["turn"])
        else:
            policy = batch["action"][:, None] == np.arange(batch["mask"].shape[1])
        batch["policy"] = policy.astype(np.float32)
        if len(self.returns):
            batch["outcome"] = self.returns[rows] * batch["colour"].astype(np.float32)
        if territory:
            batch |= territory_targets(self.games, index, batch, self.played_out[index])
        return batch
