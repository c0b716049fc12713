"""A search's weights and keys, from which its networks and native settings follow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kosumi._native import Game, Search, Settings
from kosumi.agents.search.options import AlphaGoOptions, MctsOptions, SearchOptions
from kosumi.agents.search.other_games import OtherNets
from kosumi.agents.search.simulations import Nets
from kosumi.envs.games.position import kind_in
from kosumi.nets.network import BOTH, POLICY, VALUE, Network
from kosumi.nets.weights import Weights
from kosumi.support.errors import KosumiError


@dataclass(frozen=True)
class SearchPlan:
    """The weights of a search, which can travel to a worker. A joint net is `policy` alone."""

    options: SearchOptions
    policy: Weights | None
    value: Weights | None
    joint: bool

    @classmethod
    def of(cls, options: SearchOptions, nets: Sequence[Weights]) -> "SearchPlan":
        """With one net that has both heads, or a policy net and a value net."""
        return cls(options, nets[0], nets[1] if nets[1:] else None, joint=not nets[1:])

    @property
    def score_weight(self) -> float:
        valuer = self.policy if self.joint else self.value
        return self.options.score_weight if valuer and valuer.spec.territory else 0

    @property
    def is_go(self) -> bool:
        nets = filter(None, (self.policy, self.value))
        return not (isinstance(self.options, MctsOptions) or any(net.spec.game for net in nets))

    def require(self, game: Game) -> None:
        """Raises KosumiError unless it can search that kind of game."""
        for net in filter(None, (self.policy, self.value)):
            net.spec.require(game)
        if self.is_go and (kind := kind_in(game)):
            raise KosumiError(f"this agent plays Go, and this is {kind.name}: try mcts")
        if not (self.is_go or kind_in(game)):
            raise KosumiError("mcts is for other games, named by --game. Go has alphago:variant=r")

    def place(self, search: Search, game: Game, reuse: bool, barred: Sequence[int] = ()) -> None:
        """Move the search's root there."""
        if isinstance(game, Game):
            return search.set_position(game, reuse, barred)
        if barred or game.is_over:
            raise KosumiError("only in Go can moves be avoided" if barred else "the game is over")
        search.set_line(game.pass_action, [abs(code) - 1 for code in game.move_codes], reuse)
        search.position = game

    def nets(self) -> Nets:
        network, policy, value = self.options.network, None, None
        if self.policy:
            policy = network(
                self.policy, *((BOTH, self.score_weight) if self.joint else (POLICY, 0))
            )
        if self.value:
            value = network(self.value, VALUE, self.score_weight)
        return self.serving(policy, value)

    def serving(self, policy: Network | None, value: Network | None) -> Nets:
        return (Nets if self.is_go else OtherNets)(policy, value)

    def settings(self) -> Settings:
        settings, options = Settings(), self.options
        settings.policy_net = self.policy is not None
        settings.value_net = self.joint or self.value is not None or not self.is_go
        settings.joint = self.joint
        settings.net_passes = self.policy is not None and self.policy.spec.passes
        settings.c_puct = options.c_puct
        settings.prior_temperature = options.beta
        settings.first_play_zero = options.first_play_reduction is None
        settings.first_play_reduction = options.first_play_reduction or 0
        settings.fill_eyes = options.fill_eyes
        settings.virtual_loss = options.virtual_loss
        settings.score_weight = self.score_weight
        settings.points_weight = options.points_weight
        settings.caution = options.caution
        settings.max_bytes = int(options.tree_mb * 2**20)
        settings.expand_after = 0
        if isinstance(options, AlphaGoOptions) and self.is_go:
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

    def begin(self, search: Search, game: Game, sims: int, random: np.random.Generator) -> None:
        """Start the simulations of a search that stands at `game`, with the root's exploration."""
        options, actions = self.options, game.pass_action + 1
        if options.gumbel:
            gumbels = random.gumbel(size=actions).astype(np.float32)
            search.begin(sims, None, 0, gumbels, options.gumbel_moves, options.gumbel_scale)
        elif options.noise_weight:
            gammas = random.gamma(0.03 * 361 / game.pass_action, size=actions).astype(np.float32)
            search.begin(sims, gammas, options.noise_weight)
        else:
            search.begin(sims)
