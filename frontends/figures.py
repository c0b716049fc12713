"""An analysis's figures under KataGo's names, which both engines give."""

import math

from kosumi.agents.base import Analysis, Candidate

UNSEARCHED_MOVES = 10
"""How many moves an agent that does not search lists."""


def outlook(value: float, lead: float | None, sign: int = 1) -> dict[str, float]:
    """For the player to move, or with a `sign` of -1 for the other."""
    figures = {"utility": sign * value, "winrate": (1 + sign * value) / 2}
    if lead is not None:
        figures |= dict.fromkeys(("scoreMean", "scoreLead", "scoreSelfplay"), sign * lead)
    return figures


def move_figures(move: Candidate, analysis: Analysis, sign: int = 1) -> dict[str, float]:
    """The bounds are the cautious ones of the player to move, from either side."""
    value = analysis.value if move.q is None else move.q
    lead = analysis.score_lead if move.score_lead is None else move.score_lead
    lower = sign * max(value - 1.96 / math.sqrt(max(move.visits, 1)), -1)
    bounds = {"lcb": (1 + lower) / 2, "utilityLcb": lower}
    return outlook(value, lead, sign) | {"prior": move.prior} | bounds
