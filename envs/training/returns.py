"""λ-returns: what a position turned out to be worth, judged by the values that followed it."""

import numpy as np
from numpy.typing import NDArray


def utility(lead: NDArray[np.float64], size: int, score_weight: float) -> NDArray[np.float64]:
    """The result blended with the score, as the nets and the search blend theirs."""
    return (1 - score_weight) * np.sign(lead) + score_weight * np.tanh(lead / size)


def lambda_returns(
    values: NDArray[np.float32], ends: NDArray[np.float64], trace: float
) -> NDArray[np.float32]:
    """(games, moves): the return after each move, from the later positions' `values` and each
    game's worth at its end. Everything is for Black.

    Column t of `values` is the position before move t, and NaN where it was not valued or the
    game is over. Each move fades the past by `trace`, so 1 gives the end alone, and 0 the next
    value that is known.
    """
    returns = np.empty_like(values)
    later = ends.astype(np.float32)
    gaps = np.zeros(len(values), np.float32)  # moves to the next known value; 0 before the end
    for move in reversed(range(values.shape[1])):
        returns[:, move] = later
        known, fade = np.isfinite(values[:, move]), trace ** np.maximum(gaps, 1)
        later = np.where(known, fade * later + (1 - fade) * values[:, move], later)
        gaps = np.where(known, 1, gaps + (gaps > 0))
    return returns
