"""A search's weights and keys, from which its networks and native settings follow."""

from dataclasses import dataclass

from kosumi._native import Settings
from kosumi.agents.search._options import AlphaGoOptions, SearchOptions
from kosumi.agents.search._simulations import Nets
from kosumi.nets._network import BOTH, POLICY, VALUE
from kosumi.nets._weights import Weights


@dataclass(frozen=True)
class Recipe:
    """The weights of a search, which can travel to a worker. A joint net is `policy` alone."""

    options: SearchOptions
    policy: Weights | None
    value: Weights | None
    joint: bool

    @property
    def score_weight(self) -> float:
        valuer = self.policy if self.joint else self.value
        return self.options.score_weight if valuer and valuer.spec.territory else 0

    def nets(self) -> Nets:
        network, policy, value = self.options.network, None, None
        if self.policy:
            policy = network(
                self.policy, *((BOTH, self.score_weight) if self.joint else (POLICY, 0))
            )
        if self.value:
            value = network(self.value, VALUE, self.score_weight)
        return Nets(policy, value)

    def settings(self) -> Settings:
        settings, options = Settings(), self.options
        settings.policy_net = self.policy is not None
        settings.value_net = self.joint or self.value is not None
        settings.joint = self.joint
        settings.net_passes = self.policy is not None and self.policy.spec.passes
        settings.c_puct = options.c_puct
        settings.prior_temperature = options.beta
        settings.first_play_reduction = options.first_play_reduction
        settings.virtual_loss = options.virtual_loss
        settings.score_weight = self.score_weight
        settings.points_weight = options.points_weight
        settings.caution = options.caution
        settings.max_bytes = int(options.tree_mb * 2**20)
        settings.expand_after = 0
        if isinstance(options, AlphaGoOptions):
            settings.rollouts = "r" in options.variant
            settings.rollout_weight = options.mixing
            if settings.rollouts and settings.value_net:
                settings.rollout_every = options.rollout_every
                settings.rollout_doubt = options.rollout_doubt
                if options.late_mixing is not None:
                    settings.late_rollout_weight = options.late_mixing
            settings.placeholders = options.placeholders
            settings.replay = options.replay
            # Without rollouts, a second visit to an unexpanded leaf would learn nothing.
            most = options.expand_after if settings.rollouts else 1
            settings.expand_after = min(options.expand_after, most)
            settings.policy_share = options.policy_share if settings.rollouts else 1
        return settings
