"""RLlib's checkpoints name classes by their module, and those of the first release name this."""

from kosumi.agents.rllib._modules import AgentModule, MaskedConvModule, RLlibEnv

__all__ = ["AgentModule", "MaskedConvModule", "RLlibEnv"]
