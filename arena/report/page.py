"""A tournament's results as one HTML file that needs nothing else."""

from dataclasses import asdict

from kosumi.arena.report import STATIC
from kosumi.arena.report.tables import duration, headline, notes, percentages
from kosumi.arena.results import Results
from kosumi.arena.store import file_name
from kosumi.envs.start import first_position
from kosumi.support.pages import one_page

MAX_GAMES = 5000
"""How many games the page holds for stepping through: forfeits, then the earliest rounds."""


def report(results: Results) -> bytes:
    config = results.config
    rank = {player.name: index for index, player in enumerate(results.players)}
    by_interest = sorted(results.games, key=lambda game: (not game.forfeited, game.fixture.round))
    shown = {game.fixture for game in by_interest[:MAX_GAMES]}
    data = {
        "headline": headline(results),
        "notes": notes(results),
        "size": config.size,
        "setup": first_position(config.size, config.komi, config.handicap).setup_codes,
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
                "file": file_name(game.fixture),
            }
            for game in results.games
            if game.fixture in shown
        ],
    }
    return one_page([STATIC], "report.html", data)
