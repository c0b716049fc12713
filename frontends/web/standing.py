"""How the game stands when the person asks: a count, or an estimate while the board is open."""

from typing import Any

from kosumi._native import Game
from kosumi.agents.base import Agent, Analysis, Turn
from kosumi.agents.counting.count import Count, count, is_finished
from kosumi.agents.counting.etiquette import resumed
from kosumi.envs.coordinates import BLACK, WHITE, decode
from kosumi.frontends.estimate import with_score
from kosumi.frontends.web.shown import analysis_data, points

_ESTIMATE_SIMS = 100


def standing(agent: Agent, game: Game) -> Count | Analysis:
    counted = count(game)
    if game.is_over or is_finished(game, counted):
        return counted
    game = resumed(game, show_pass=False)
    return with_score(agent.analyze(game, Turn(sims=_ESTIMATE_SIMS)), game)


def standing_data(game: Game, found: Count | Analysis | None) -> dict[str, Any]:
    """As the page takes it."""
    data: dict[str, Any] = {"count": None, "estimate": None}
    if isinstance(found, Count):
        data["count"] = {
            "dead": found.dead,
            "owners": found.owners.ravel().tolist(),
            "result": found.result,
            "prisoners": _prisoners(game, found),
        }
    elif found:
        lead = points(found.score_lead, game.to_move)
        data["estimate"] = {"lead": lead, "owners": analysis_data(found, 0)["owners"]}
    return data


def _prisoners(game: Game, counted: Count) -> list[int]:
    """Black's and White's, dead stones included."""
    played = [decode(code) for code in game.setup_codes + game.move_codes]
    stones = game.stones().ravel().tolist()
    alive = [colour for point, colour in enumerate(stones) if point not in counted.dead]
    return [
        sum(colour == loser and action != game.pass_action for colour, action in played)
        - alive.count(loser)
        for loser in (WHITE, BLACK)
    ]
