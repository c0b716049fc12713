"""Players. `load` makes any of them from a string such as `alphago:sims=400`."""

from kosumi.agents._base import Agent, Analysis, Candidate, Turn
from kosumi.agents._load import load
from kosumi.envs._coordinates import RESIGN

__all__ = ["RESIGN", "Agent", "Analysis", "Candidate", "Turn", "load"]
