"""The analysis commands' arguments and `info` lines, in Leela Zero's dialect and KataGo's."""

from collections.abc import Sequence
from dataclasses import dataclass

from kosumi._native import Game
from kosumi.agents.base import Analysis, Candidate
from kosumi.envs.coordinates import to_vertex
from kosumi.frontends.figures import UNSEARCHED_MOVES, move_figures, outlook
from kosumi.frontends.gtp.syntax import (
    COLOURS,
    SYNTAX_ERROR,
    Failure,
    read_colour,
    read_int,
    read_vertex,
    take,
)

_NUMBERS = {"interval": 100, "minmoves": 0, "maxmoves": 1000}
# Those after the first two are accepted, and add nothing to the lines.
_KATA_SWITCHES = (
    *("ownership", "rootinfo", "ownershipstdev", "movesownership", "movesownershipstdev"),
    *("pvvisits", "pvedgevisits", "noresultvalue"),
)


@dataclass(frozen=True)
class AnalysisRequest:
    kata: bool
    colour: int
    interval: float
    """Seconds between lines; 0 asks for none."""
    least_moves: int
    most_moves: int
    ownership: bool
    root: bool
    avoid: dict[tuple[int, int], int]
    """As a `Turn` has it."""


def read_analysis_request(arguments: Sequence[str], game: Game, kata: bool) -> AnalysisRequest:
    """`[COLOUR] [[interval] CENTISECONDS] [KEY VALUE]...`"""
    words = [word.lower() for word in arguments]
    colour = COLOURS[words.pop(0)] if words and words[0] in COLOURS else game.to_move
    if words and words[0].isdigit():
        words.insert(0, "interval")
    avoid: dict[tuple[int, int], int] = {}
    while places := [place for place, word in enumerate(words) if word in ("allow", "avoid")]:
        part = slice(places[0], places[0] + 4)
        avoid |= _restriction(words[part], game)
        del words[part]
    if len(words) % 2:
        raise Failure(SYNTAX_ERROR)
    numbers, switches = dict(_NUMBERS), dict.fromkeys(_KATA_SWITCHES, False)
    for key, value in zip(words[::2], words[1::2], strict=True):
        if key in numbers:
            numbers[key] = read_int(value)
        elif kata and key in switches and value in ("true", "false"):
            switches[key] = value == "true"
        else:
            raise Failure(SYNTAX_ERROR)
    interval, least, most = numbers.values()
    return AnalysisRequest(
        kata,
        colour,
        interval / 100,
        least,
        most,
        switches["ownership"],
        switches["rootinfo"],
        avoid,
    )


def _restriction(words: Sequence[str], game: Game) -> dict[tuple[int, int], int]:
    """`allow|avoid COLOUR VERTEX,VERTEX,... DEPTH`"""
    kind, colour, vertices, depth = take(words, str, read_colour, str, read_int)
    listed = {read_vertex(v, game.size, SYNTAX_ERROR) for v in vertices.split(",") if v}
    barred = listed if kind == "avoid" else set(range(game.pass_action + 1)) - listed
    return {(colour, action): depth for action in barred}


def info_line(analysis: Analysis, size: int, request: AnalysisRequest) -> str:
    """The visited moves, best first. Everything is for the player to move."""
    visited = sum(candidate.visits > 0 for candidate in analysis.candidates)
    count = min(max(visited or UNSEARCHED_MOVES, request.least_moves), request.most_moves)
    parts = []
    for order, move in enumerate(analysis.candidates[:count]):
        line = " ".join(to_vertex(action, size) for action in move.variation or (move.action,))
        parts.append(
            f"info move {to_vertex(move.action, size)} visits {move.visits} "
            f"{_figures(move, analysis, request.kata)} order {order} pv {line}"
        )
    if parts and request.root:
        visits = sum(candidate.visits for candidate in analysis.candidates) + 1
        parts.append(
            f"rootInfo visits {visits} {_written(outlook(analysis.value, analysis.score_lead))}"
        )
    if parts and request.ownership and analysis.ownership is not None:
        parts.append(" ".join(["ownership", *(f"{share:.3f}" for share in analysis.ownership)]))
    return " ".join(parts)


def _figures(move: Candidate, analysis: Analysis, kata: bool) -> str:
    figures = move_figures(move, analysis)
    if kata:
        return f"edgeVisits {move.visits} {_written(figures)}"
    return " ".join(f"{name} {figures[name] * 1e4:.0f}" for name in ("winrate", "prior", "lcb"))


def _written(figures: dict[str, float]) -> str:
    return " ".join(f"{k} {v:.{3 if k.startswith('score') else 6}f}" for k, v in figures.items())
