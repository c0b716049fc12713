"""`kosumi analyze`: what an agent thinks of a recorded game, as one page."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from kosumi._native import MAX_MOVES, Game
from kosumi.agents.base import Agent, Analysis, Turn
from kosumi.agents.counting.etiquette import resumed
from kosumi.envs.coordinates import decode
from kosumi.envs.records import Record
from kosumi.envs.rules import Rules
from kosumi.frontends.web.shown import analysis_data, costliest, page, points, win_rate
from kosumi.support.errors import KosumiError

MAX_ANALYZED_MOVES = 2000
_GRAPH_CANDIDATES = 6
_MISTAKES = 8


def check_moves(record: Record, moves: Sequence[int]) -> None:
    """Raises KosumiError unless each is the number of a move, or of the one after the last."""
    total = record.game().move_count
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
    whole = record.game()
    positions = _positions(whole)
    steps = len(positions) + max(len(set(moves)), 1)
    values = agent.values(positions)
    graph = []
    for index, game in enumerate(positions):
        found = _think(agent, game, Turn(sims=graph_sims)) if graph_sims else None
        graph.append(
            {
                "toMove": game.to_move,
                "value": win_rate(game.to_move * values[index]) if values else None,
                "search": win_rate(game.to_move * found.value)
                if found and found.simulations
                else None,
                "lead": found and points(found.score_lead, game.to_move),
                "analysis": found and analysis_data(found, _GRAPH_CANDIDATES),
            }
        )
        progress(index + 1, steps)
    studies = []
    for index in sorted({max(move - 1, 0) for move in moves} or {_turning_point(graph, whole)}):
        agent.reset()  # so that the panels show this search alone
        game = positions[index]
        found = _think(agent, game, Turn())
        studies.append({"index": index, "successors": _successors(agent, game)})
        studies[-1].update(analysis_data(found))
        progress(len(positions) + len(studies), steps)
    data = {
        "black": record.black,
        "white": record.white,
        "result": record.result,
        "event": record.properties.get("EV", ""),
        "date": record.properties.get("DT", ""),
        "agent": agent.name,
        "size": whole.size,
        "rules": Rules.of(whole).name,
        "komi": whole.komi,
        "komiAssumed": record.komi is None,
        "setup": whole.setup_codes,
        "moves": whole.move_codes,
        "graph": graph,
        "mistakes": costliest(_curve(graph, "lead", whole), whole.move_codes, _MISTAKES),
        "studies": studies,
    }
    return page("analysis.html", data)


def _positions(whole: Game) -> list[Game]:
    """The position before each move, and the last."""
    game = Game(whole.size, whole.komi, MAX_MOVES)
    game._rules = whole._rules
    game.set_up(whole.setup_codes, whole.to_move)
    positions = []
    for code in whole.move_codes:
        game.to_move = decode(code)[0]
        positions.append(game.copy())
        game.play_codes([code])
    # People pass with dead stones standing, which a search would count as alive if it saw a pass.
    return [resumed(position, show_pass=False) for position in (*positions, game)]


def _think(agent: Agent, game: Game, turn: Turn) -> Analysis:
    analysis = agent.analyze(game, turn)
    if analysis is None:
        raise KosumiError(f"the agent '{agent.name}' cannot analyze: use alphago, zero or policy")
    return analysis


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


def _curve(graph: Sequence[dict[str, Any]], key: str, game: Game) -> dict[int, float]:
    """With hindsight: a move that the agent would have played too loses nothing, so the position
    before it takes the figure of the one after, which saw further."""
    curve = {index: point[key] for index, point in enumerate(graph) if point[key] is not None}
    for index, code in reversed(list(enumerate(game.move_codes))):
        liked = (graph[index]["analysis"] or {}).get("candidates")
        if liked and liked[0]["action"] == decode(code)[1] and index + 1 in curve:
            curve[index] = curve[index + 1]
    return curve


def _turning_point(graph: Sequence[dict[str, Any]], game: Game) -> int:
    """The index of the move after which its player's win rate fell most."""
    curve = _curve(graph, "search", game) or _curve(graph, "value", game)
    worst = costliest(curve, game.move_codes, 1)
    return worst[0]["index"] if worst else len(graph) // 2
