"""The search of the Zero stage, from its config."""

from collections.abc import Callable, Sequence

from kosumi._native import Settings
from kosumi.actors._player import Version
from kosumi.agents.search._simulations import Nets
from kosumi.configs._stages import ZeroConfig
from kosumi.nets._network import BOTH, POLICY, VALUE, Network


def nets_of(
    build: Callable[[Version, Sequence[str], float], Network],
    versions: Sequence[Version],
    config: ZeroConfig,
) -> Nets:
    """One dual net, or a policy net and a value net."""
    if len(versions) == 1:
        return Nets(build(versions[0], BOTH, config.score_weight), None)
    return Nets(build(versions[0], POLICY, 0), build(versions[1], VALUE, config.score_weight))


def settings_of(config: ZeroConfig, nets: Nets, self_play: bool, early: bool = False) -> Settings:
    settings = Settings()
    settings.joint = nets.value is None
    settings.net_passes = nets.policy is not None and nets.policy.spec.passes
    settings.expand_after = 0
    settings.c_puct = config.c_puct
    settings.first_play_zero = config.first_play_reduction is None
    settings.first_play_reduction = config.first_play_reduction or 0
    settings.score_weight = config.score_weight if config.territory_weight else 0
    settings.fill_eyes = config.fill_eyes and self_play
    # It must learn when a game is over. But a young net that may pass from the start can sink into
    # games of a few moves, which the komi decides.
    settings.pass_freely = self_play and settings.net_passes and (config.fill_eyes or not early)
    return settings
