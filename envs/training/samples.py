"""Training samples from stored games: planes under a symmetry, with targets to match."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi.envs.many import Tables, symmetries
from kosumi.envs.training.gameset import GameSet

Samples = dict[str, NDArray[Any]]

KOMI_TOLERANCE = 1.0


def turn_maps(maps: NDArray[Any], tables: Tables, turns: NDArray[np.uint8]) -> NDArray[Any]:
    """Rows with an entry per action (the pass may be left off), each turned by its symmetry."""
    turned = np.empty_like(maps)
    for turn, order in enumerate(tables[1][:, : maps.shape[1]]):
        rows = turns == turn
        turned[rows] = maps[rows].take(order, axis=1)
    return turned


def sound_results(games: GameSet, komi: float) -> NDArray[np.float32]:
    """Each game's result as a value target under `komi`, and NaN where it is none.

    For a net that is not told the komi, a game counts only if its own was within a point. A
    draw at a slightly different komi is a win for whoever the difference favours.
    """
    gap = games.komi - komi
    results = np.where(games.result == 0, np.sign(gap), games.result)
    return np.where(np.abs(gap) <= KOMI_TOLERANCE, results, np.nan).astype(np.float32)


def stone_moves(games: GameSet) -> NDArray[np.int64]:
    """Where in `games.codes` each move is that is not a pass."""
    wanted = np.abs(games.codes) != games.size**2 + 1
    for index in np.flatnonzero(games.setups):
        wanted[games.starts[index] : games.starts[index] + games.setups[index]] = False
    return np.flatnonzero(wanted)


def locate(
    games: GameSet, places: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """(game, move number) of places in `games.codes`."""
    index = np.searchsorted(games.starts, places, side="right") - 1
    return index, places - games.starts[index] - games.setups[index]


def samples(
    games: GameSet,
    index: NDArray[np.int64],
    moves: NDArray[np.int64],
    planes: str,
    random: np.random.Generator | NDArray[np.uint8] | None,
    *,
    sensible: bool = False,
    komi: NDArray[np.float32] | None = None,
) -> Samples:
    """The position before move `moves[i]` of game `index[i]`, under the symmetries that
    `random` draws or lists: `planes`, `mask`, `turn` (the symmetry), `colour` (to move), `action`
    (played) and `outcome` (for the player to move, NaN if unknown)."""
    turns = np.zeros(len(index), np.uint8)
    if isinstance(random, np.random.Generator):
        turns = random.integers(8, size=len(index), dtype=np.uint8)
    elif random is not None:
        turns = random
    observed, mask = games.observe(index, moves, planes, turns, sensible, komi)
    colour, action = games.played(index, moves)
    action = games.symmetries[0][turns, action]
    mask[np.arange(len(index)), action] = 1  # other ko rules allow what ours do not
    return {
        "planes": observed,
        "mask": mask,
        "turn": turns,
        "colour": colour,
        "action": action,
        "outcome": (games.result[index] * colour).astype(np.float32),
    }


def owner_targets(
    owners: NDArray[np.float32], leads: NDArray[np.float32], size: int, batch: Samples
) -> Samples:
    """From Black's final owners and leads: `owners`, `lead` and `score` as nets predict them."""
    lead = (leads * batch["colour"] / size).astype(np.float32)
    return {
        "owners": turn_maps(owners, symmetries(size), batch["turn"])
        * batch["colour"][:, None].astype("f"),
        "lead": lead,
        "score": np.tanh(lead),
    }


def territory_targets(
    games: GameSet, index: NDArray[np.int64], batch: Samples, played_out: NDArray[np.bool_]
) -> Samples:
    """`owner_targets` of the final boards. The score is NaN for games that were not played out."""
    owners = games.stored.final_owners(index).astype(np.float32)
    leads = np.where(played_out, owners.sum(1) - games.komi[index], np.float32("nan"))
    return owner_targets(owners, leads, games.size, batch)


def join_samples(parts: list[Samples]) -> Samples:
    """With the fields that all the parts have."""
    shared = [key for key in parts[0] if all(key in part for part in parts)]
    return {key: np.concatenate([part[key] for part in parts]) for key in shared}


def constant_mse(outcomes: NDArray[Any], colours: NDArray[Any]) -> float:
    """The squared error of the best constant for each colour: what a value net has to beat."""
    return float(
        sum(outcomes[colours == c].var() * np.mean(colours == c) for c in np.unique(colours))
    )
