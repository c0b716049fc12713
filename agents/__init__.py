"""Players. `load` makes any of them from a string such as `alphago:sims=400`."""

from typing import TYPE_CHECKING

from kosumi.agents._base import Agent, Analysis, Candidate, Turn
from kosumi.agents._load import load
from kosumi.envs._coordinates import RESIGN
from kosumi.support._lazy import lazy_names

if TYPE_CHECKING:
    from kosumi.agents.rllib._modules import AgentModule, MaskedConvModule, RLlibEnv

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
    __name__, dict.fromkeys(("AgentModule", "MaskedConvModule", "RLlibEnv"), "rllib._modules")
)
