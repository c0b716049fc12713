"""Searching one turn of a query, and the replies that say what was found."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game
from kosumi.agents.base import Agent, Analysis, Candidate, Turn
from kosumi.agents.counting.etiquette import Ending, choose_move, resumed
from kosumi.envs.coordinates import BLACK, to_vertex
from kosumi.envs.rules import Rules
from kosumi.frontends.analysis.query import Query
from kosumi.frontends.estimate import with_score
from kosumi.frontends.figures import UNSEARCHED_MOVES, move_figures, outlook
from kosumi.support.errors import KosumiError

Reply = dict[str, Any]

_NEARLY_SETTLED = 0.85  # the mean size of the ownership, from which a count is worth its time


def answer(
    agent: Agent, query: Query, number: int, stop: threading.Event, report: Callable[[Reply], None]
) -> Reply:
    """The findings for turn `number`. `report` gets those that are due during the search."""
    fields, settings, played = query.fields, query.settings, query.game(number)
    # People pass with dead stones standing, which a search would count as alive if it saw a pass.
    game = resumed(played, show_pass=False)
    logits = agent.logits([game])
    every = fields.report_during_search_every or math.inf
    first = fields.first_report_during_search_after or every
    due = time.monotonic() + first

    def watch(analysis: Analysis) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due and analysis.simulations > 1:
            due = now + every
            report(_findings(with_score(analysis, game), game, query, logits))

    turn = Turn(
        seconds=settings.max_time,
        sims=settings.max_visits and max(settings.max_visits - 1, 1),  # KataGo counts the root
        own_limits=settings.max_time is None and settings.max_visits is None,
        stop=stop,
        watch=watch if first < math.inf else None,
        interval=min(first, every),
        avoid=query.avoid,
        moves_ownership=fields.include_moves_ownership,
    )
    if (found := agent.analyze(game.copy(), turn)) is None:
        raise KosumiError(f"{agent.name} cannot analyze this position")
    found = with_score(found, game)
    return _findings(found, game, query, logits, _ending(agent, played, found, query))


def _ending(agent: Agent, game: Game, analysis: Analysis, query: Query) -> int | None:
    """What `kosumi gtp` would play in place of the search's move. Clients play the first move of
    the list, and the search alone would go on to fill the board."""
    settled = np.abs(analysis.ownership or 0).mean() > _NEARLY_SETTLED
    if not analysis.candidates or not (game.passes or (settled and Rules.of(game).territory)):
        return None
    best = analysis.candidates[0].action
    action = choose_move(agent, game, Turn(), Ending.PASS_IF_FINISHED, best)
    return None if action == best or (game.to_move, action) in query.avoid else action


def _policy(game: Game, logits: Any, moves: Sequence[Candidate], passes: bool) -> NDArray[Any]:
    """A net learns only from the sensible moves, and leaves passing to the count. So the other
    legal moves get nothing, and a pass that is due gets as much as all the rest."""
    shares = np.zeros(game.pass_action + 1)
    points = np.flatnonzero(game.mask(sensible=True)[:-1])
    if logits is None:
        shares[[move.action for move in moves]] = [move.prior for move in moves]
    elif len(points):
        shares[points] = np.exp(logits[0, points] - logits[0, points].max())
    if passes or not shares.any():
        shares[-1] = shares.sum() or 1
    return np.where(game.mask(), shares / shares.sum(), -1)


def _findings(
    analysis: Analysis, game: Game, query: Query, logits: Any, instead: int | None = None
) -> Reply:
    fields, sign = query.fields, query.settings.sign(game.to_move)
    moves = list(analysis.candidates)
    if instead is not None:
        unsearched = Candidate(instead, 0, 0, None, None, None, (instead,))
        moves = [next((move for move in moves if move.action == instead), unsearched), *moves]
        moves = list({move.action: move for move in moves}.values())
    policy = _policy(game, logits, moves, bool(moves) and moves[0].action == game.pass_action)
    listed = [move for move in moves if move.visits or move.action == instead]
    owners = np.array(analysis.ownership)
    # As if each point were won or lost by itself.
    spread = {"scoreStdev": math.sqrt(np.maximum(1 - owners**2, 0).sum())}

    def shown(ownership: Sequence[float] | None) -> list[float]:
        return (sign * np.array(ownership or owners)).round(4).tolist()

    def move_info(order: int, move: Candidate) -> Reply:
        line = (move.variation or (move.action,))[: query.settings.analysis_pv_len + 1]
        move = replace(move, prior=max(float(policy[move.action]), 0))
        return {
            "move": to_vertex(move.action, game.size),
            "order": order,
            **dict.fromkeys(("visits", "edgeVisits", "weight", "edgeWeight"), int(move.visits)),
            **_plain(move_figures(move, analysis, sign) | spread),
            "pv": [to_vertex(action, game.size) for action in line],
            **({"ownership": shown(move.ownership)} if fields.include_moves_ownership else {}),
        }

    visits = 1 + sum(int(move.visits) for move in moves)
    listed = listed if analysis.simulations else moves[:UNSEARCHED_MOVES]
    reply = {
        "moveInfos": [move_info(order, move) for order, move in enumerate(listed)],
        "rootInfo": {
            "currentPlayer": "B" if game.to_move == BLACK else "W",
            "visits": visits,
            "weight": visits,
            **_plain(outlook(analysis.value, analysis.score_lead, sign) | spread),
        },
    }
    asked = {
        "ownership": fields.include_ownership and shown(None),
        "policy": fields.include_policy and policy.round(8).tolist(),
    }
    return reply | {name: numbers for name, numbers in asked.items() if numbers}


def _plain(figures: dict[str, float]) -> dict[str, float]:
    return {name: round(float(figure), 8) for name, figure in figures.items()}
