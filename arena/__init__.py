"""Tournaments, ratings, analysis, the GTP server and the browser board."""

from typing import TYPE_CHECKING

from kosumi.configs._lazy import lazy_names

if TYPE_CHECKING:
    from kosumi.arena._ratings import fit_ratings
    from kosumi.arena._results import TournamentResults
    from kosumi.arena._tournament import run_tournament
    from kosumi.arena._tournament_config import TournamentConfig

__all__ = ["TournamentConfig", "TournamentResults", "fit_ratings", "run_tournament"]

# Imported on demand, so that the GTP engine starts without them.
__getattr__ = lazy_names(
    __name__,
    {
        "TournamentConfig": "_tournament_config",
        "TournamentResults": "_results",
        "fit_ratings": "_ratings",
        "run_tournament": "_tournament",
    },
)
