from .config import TournamentConfig as TournamentConfig
from .ratings.elo import fit_ratings as fit_ratings
from .tournament import TournamentResults as TournamentResults
from .tournament import run_tournament as run_tournament
