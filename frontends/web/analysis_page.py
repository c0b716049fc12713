"""`kosumi analyze`: what an agent thinks of a recorded game, as one page."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from kosumi._native import Game
from kosumi.agents.base import Agent, Analysis
from kosumi.envs.records import Record
from kosumi.envs.rules import Rules
from kosumi.frontends.web.review import MOST_CHECKS, Place, Review
from kosumi.frontends.web.shown import analysis_data, page, points, win_rate
from kosumi.support.errors import KosumiError

MAX_ANALYZED_MOVES = 2000
_GRAPH_CANDIDATES = 6
_MISTAKES = 8


def _codes(record: Record) -> list[int]:
    return [code for part in (record, *record.later) for code in part.moves]


def check_moves(record: Record, moves: Sequence[int]) -> None:
    """Raises KosumiError unless each is the number of a move, or of the one after the last."""
    total = len(_codes(record))
    if total > MAX_ANALYZED_MOVES:
        raise KosumiError(f"the game has {total} moves; the limit is {MAX_ANALYZED_MOVES}")
    for move in moves:
        if not 0 <= move <= total + 1:
            raise KosumiError(f"there is no move {move}: the game has {total} moves")


def analysis_page(
    record: Record,
    agent: Agent,
    moves: Sequence[int],
    graph_sims: int,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> bytes:
    """Search every position with `graph_sims`, and those before `moves` with the agent's own limit.

    With no `moves`, the one that cost its player most is taken. With no `graph_sims`, the graph
    shows the value network alone.
    """
    check_moves(record, moves)
    codes, done = _codes(record), itertools.count(1)
    studied = sorted({max(move - 1, 0) for move in moves})
    most = max(len(studied), 1)
    most = len(codes) + 1 + 3 * (MOST_CHECKS + most) if graph_sims else most
    review = Review(record, agent, graph_sims, lambda: progress(min(next(done), most), most))
    places = review.places
    values: Sequence[float | None] | None = agent.values([place.game for place in places])
    values = values or [None] * len(places)
    review.check_drops()
    for index in (studied := studied or [_turning_point(review, values)]):
        review.study(index)
    progress(most, most)
    shown = review.analyses()
    data = {
        "black": record.black,
        "white": record.white,
        "result": record.result,
        "event": record.properties.get("EV", ""),
        "date": record.properties.get("DT", ""),
        "agent": agent.name,
        "size": record.size,
        "rules": (record.rules or Rules()).name,
        "komi": record.game().komi,
        "komiAssumed": record.komi is None,
        "setup": record.setup,
        "edits": {i: place.game.setup_codes for i, place in enumerate(places) if place.edited},
        "moves": codes,
        "graph": [
            _point(place, found if graph_sims else None, value)
            for place, found, value in zip(places, shown, values, strict=True)
        ],
        "mistakes": [{"index": i, "loss": n} for i, n in review.mistakes().items()][:_MISTAKES],
        "studies": [
            {"index": index, "successors": _successors(agent, places[index].game)}
            | analysis_data(found)
            for index in studied
            if (found := shown[index])
        ],
    }
    return page("analysis.html", data)


def _point(place: Place, found: Analysis | None, value: float | None) -> dict[str, Any]:
    colour = place.game.to_move
    return {
        "toMove": colour,
        "value": None if value is None else win_rate(colour * value),
        "search": win_rate(colour * found.value) if found and found.simulations else None,
        "lead": found and points(found.score_lead, colour),
        "checked": bool(place.after_best),
        "analysis": found and analysis_data(found, _GRAPH_CANDIDATES, place.played),
    }


def _successors(agent: Agent, game: Game) -> list[dict[str, Any]]:
    """The value network's win rate for the mover after each legal move."""
    actions = np.flatnonzero(game.mask()[:-1]).tolist()
    games = [game.copy() for _ in actions]
    for after, action in zip(games, actions, strict=True):
        after.play(action)
    values = agent.values(games) if games else None
    return [
        {"action": a, "rate": win_rate(-v)} for a, v in zip(actions, values or (), strict=False)
    ]


def _turning_point(review: Review, values: Sequence[float | None]) -> int:
    """The index of the move after which its player's win rate fell most: of the mistakes, if any
    were found."""
    signs = [place.game.to_move for place in review.places]
    blacks = [
        sign * (found.value if found else value or 0)
        for sign, found, value in zip(signs, review.analyses(), values, strict=True)
    ]
    falls = {i: signs[i] * (blacks[i] - blacks[i + 1]) for i in range(len(signs) - 1)}
    among = [*review.mistakes()][:_MISTAKES] or [i for i, fall in falls.items() if fall > 0]
    return max(among, key=falls.__getitem__, default=len(signs) // 2)
