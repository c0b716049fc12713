"""Comparing agents: tournaments, ratings and reports."""

from typing import TYPE_CHECKING

from kosumi.support._lazy import lazy_names

if TYPE_CHECKING:
    from kosumi.arena._config import TournamentConfig
    from kosumi.arena._tournament import TournamentResults, run_tournament
    from kosumi.arena.ratings._elo import fit_ratings

__all__ = ["TournamentConfig", "TournamentResults", "fit_ratings", "run_tournament"]

# Imported on demand, so that the pages can use `report` alone.
__getattr__ = lazy_names(
    __name__,
    {
        "TournamentConfig": "_config",
        "TournamentResults": "_tournament",
        "fit_ratings": "ratings._elo",
        "run_tournament": "_tournament",
    },
)
