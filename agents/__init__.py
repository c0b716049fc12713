"""Players. `load` makes any of them from a string such as `alphago:sims=400`."""

from typing import TYPE_CHECKING

from kosumi.agents._base import Agent, Analysis, Candidate, Turn
from kosumi.agents._load import load
from kosumi.configs._lazy import lazy_names
from kosumi.envs._coordinates import RESIGN

if TYPE_CHECKING:
    from kosumi.agents._rllib_modules import AgentModule, MaskedConvModule, RLlibEnv

__all__ = [
    "RESIGN",
    "Agent",
    "AgentModule",
    "Analysis",
    "Candidate",
    "MaskedConvModule",
    "RLlibEnv",
    "Turn",
    "load",
]

# Using any of these imports Ray and torch.
__getattr__ = lazy_names(
    __name__, dict.fromkeys(("AgentModule", "MaskedConvModule", "RLlibEnv"), "_rllib_modules")
)
