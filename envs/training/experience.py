"""Games, with the positions in them that are to be learned from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi.envs.training.gameset import GameSet
from kosumi.envs.training.samples import (
    Samples,
    samples,
    territory_targets,
    turn_maps,
)

_OWN_ARRAYS = ("played_out", "index", "moves", "policies", "returns", "values")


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
    values: NDArray[np.float32] = field(default_factory=lambda: np.zeros(0, np.float32))
    """Each row's value for Black, as a search found it; or empty."""

    @classmethod
    def of(cls, games: GameSet, index: Any, moves: Any, played_out: bool) -> "Experience":
        no_policies = np.zeros((len(index), 0), np.float16)
        return cls(games, np.full(len(games), played_out), index, moves, no_policies)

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
            np.concatenate([part.values for part in parts]),
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]], kind: Any = None) -> "Experience":
        return cls(
            GameSet.from_arrays(arrays, kind), **{n: arrays[n] for n in _OWN_ARRAYS if n in arrays}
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
            *(array[rows] if len(array) else array for array in (self.returns, self.values)),
        )

    def batch(
        self, rows: NDArray[np.int64], net: Any, random: np.random.Generator | None
    ) -> Samples:
        """What `samples` gives, with the targets of a net of this spec: `policy`, `value_target`,
        `root_value`, and perhaps `territory_targets`. The result stands in for a missing value."""
        index = self.index[rows]
        batch = samples(self.games, index, self.moves[rows], net.planes, random)
        if self.policies.shape[1]:
            policy = turn_maps(self.policies[rows], self.games.symmetries, batch["turn"]).astype(
                "f"
            )
            batch["mask"] |= policy > 0  # other ko rules allow what ours do not
        else:
            policy = (batch["action"][:, None] == np.arange(batch["mask"].shape[1])).astype("f")
        if not net.passes:  # it cannot learn to pass, so the other moves share all
            policy += np.float32(1e-8) * batch["mask"]
            policy[:, -1] = ~batch["mask"][:, :-1].any(1)
        batch["policy"] = policy / policy.sum(1, keepdims=True)
        for name, array in (("value_target", self.returns), ("root_value", self.values)):
            batch[name] = (
                array[rows] * batch["colour"].astype("f") if len(array) else batch["outcome"]
            )
        if net.territory:
            batch |= territory_targets(self.games, index, batch, self.played_out[index])
        return batch
