"""A tournament's results as one HTML file that needs nothing else."""

from dataclasses import asdict

from kosumi.arena.report import STATIC
from kosumi.arena.report.tables import duration, headline, notes, percentages
from kosumi.arena.results import Results
from kosumi.arena.store import file_name
from kosumi.envs.games.position import Position, kind_in
from kosumi.support.pages import one_page

MAX_GAMES = 5000
"""How many games the page holds for stepping through: forfeits, then the earliest rounds."""
_MAX_PICTURES = 5000  # for another game than Go, which draws each of its positions as text


def _pictures(game: Position, moves: tuple[int, ...]) -> list[tuple[str, str]]:
    """Each position, with the name of the move that led to it."""
    pictures = [(str(game), "")]
    for code in moves:
        name = game.state.action_name(abs(code) - 1)
        game.play_codes([code])
        pictures.append((str(game), name))
    return pictures


def report(results: Results) -> bytes:
    config = results.config
    rank = {player.name: index for index, player in enumerate(results.players)}
    by_interest = sorted(results.games, key=lambda game: (not game.forfeited, game.fixture.round))
    kind = kind_in(first := config.first_position())
    most = max(1, int(_MAX_PICTURES / kind.length)) if kind else MAX_GAMES
    shown = {game.fixture for game in by_interest[:most]}
    data = {
        "headline": headline(results),
        "notes": notes(results),
        "size": config.size,
        "setup": first.setup_codes,
        "anchor": config.anchor,
        "players": [asdict(p) | {"time": duration(p.seconds_per_move)} for p in results.players],
        "pairings": [
            asdict(p)
            | {"player": rank[p.player], "opponent": rank[p.opponent], "text": percentages(p)}
            for p in results.pairings
        ],
        "total": len(results.games),
        "games": [
            {
                "black": rank[game.fixture.black],
                "white": rank[game.fixture.white],
                "round": game.fixture.round,
                "opening": len(game.fixture.opening),
                "moves": game.moves,
                "result": game.result,
                "reason": game.reason,
                "output": game.output,
                "dead": game.dead,
                "forfeited": game.forfeited,
                "repeated": game.fixture in results.repeats,
                "file": file_name(game.fixture, config.game),
                "pictures": kind and _pictures(first.copy(), game.moves),
            }
            for game in results.games
            if game.fixture in shown
        ],
    }
    return one_page([STATIC], "report.html", data)
