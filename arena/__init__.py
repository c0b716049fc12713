"""Tournaments, ratings, analysis, the GTP server and the browser board."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kosumi.arena._ratings import fit_ratings
    from kosumi.arena._results import TournamentResults
    from kosumi.arena._tournament import run_tournament
    from kosumi.arena._tournament_config import TournamentConfig

__all__ = ["TournamentConfig", "TournamentResults", "fit_ratings", "run_tournament"]

# Imported on demand, so that the GTP engine starts without them.
_MODULES = {
    "TournamentConfig": "_tournament_config",
    "TournamentResults": "_results",
    "fit_ratings": "_ratings",
    "run_tournament": "_tournament",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
