"""The two pages' files, and an analysis as they take it."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from kosumi.agents.base import Analysis
from kosumi.arena.report import STATIC
from kosumi.support.pages import one_page


def page(name: str, data: Any = None) -> bytes:
    """They draw their boards with the report's script and styles."""
    return one_page([Path(__file__).parent / "static", STATIC], name, data)


def win_rate(value: float | None) -> float | None:
    """A value from -1 to 1 as a share from 0 to 1. None for what is not a number."""
    return round((1 + float(value)) / 2, 4) if value is not None and abs(value) < 2 else None


def points(lead: float | None, colour: int = 1) -> float | None:
    """`colour` is that of the player whose lead it is, to make it Black's."""
    return round(colour * float(lead), 1) if lead is not None and math.isfinite(lead) else None


def costliest(curve: Mapping[int, float], codes: Sequence[int], most: int) -> list[dict[str, Any]]:
    """The moves that lost most of what `curve` measures for Black, by moves played. A curve with
    every other position, as in a game against an agent, charges the move that it did not choose."""
    losses = []
    for index, later in pairwise(sorted(curve)):
        if later - index <= 2 and later <= len(codes):
            loss = (curve[index] - curve[later]) * (1 if codes[later - 1] > 0 else -1)
            losses.append({"index": later - 1, "loss": round(loss, 4)})
    return sorted((move for move in losses if move["loss"] > 0), key=lambda m: -m["loss"])[:most]


def analysis_data(
    analysis: Analysis, moves: int | None = None, played: int | None = None
) -> dict[str, Any]:
    """What the pages show of the best `moves` candidates, and of the one that was `played`.
    Everything is the mover's."""
    return {
        "rate": win_rate(analysis.value),
        "lead": points(analysis.score_lead),
        "owners": None if analysis.ownership is None else _tenths(analysis.ownership),
        "simulations": int(analysis.simulations),
        "visits": sum(int(candidate.visits) for candidate in analysis.candidates),
        "candidates": [
            {
                "action": int(candidate.action),
                "visits": int(candidate.visits),
                "prior": round(float(candidate.prior), 5),
                "rate": win_rate(candidate.q),
                "lead": points(candidate.score_lead),
                "valueRate": win_rate(candidate.q_value),
                "rolloutRate": win_rate(candidate.q_rollout),
                "variation": [int(action) for action in candidate.variation],
            }
            for rank, candidate in enumerate(analysis.candidates)
            if moves is None or rank < moves or candidate.action == played
        ],
    }


def _tenths(shares: Sequence[float]) -> list[int]:
    return [round(10 * float(share)) if abs(share) < 2 else 0 for share in shares]
