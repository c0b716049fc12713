"""Whether a run's start knows more than a short search can teach it, and so takes `if_strong`."""

import itertools
import logging

from kosumi._native import Game
from kosumi.actors.matches import MatchGames
from kosumi.actors.worker import Version, Worker
from kosumi.arena.openings import fresh_openings
from kosumi.configs.keys import flatten, with_keys
from kosumi.configs.run import Config, RunConfig
from kosumi.nets.best import default_nets
from kosumi.nets.find import ANCHOR, find_weights
from kosumi.nets.weights import Weights

_SIZE, _OPENINGS, _STRONG_WINS = 9, 60, 0.45

log = logging.getLogger("kosumi")


def _is_strong(config: RunConfig, size: int) -> bool:
    """By its top move against the anchor. On a larger board self-play makes too few games to
    replace what any net knows."""
    if size > _SIZE:
        return True
    nets = default_nets(config.start_from, size, config.net.factory)
    if not (nets and (nets[0].spec.board_size == _SIZE or nets[0].spec.any_size)):
        return False
    nets[0].spec.require(first := Game(_SIZE, 7.5))
    anchor = Weights.load(find_weights(ANCHOR, None, _SIZE))
    starts = tuple(itertools.islice(fresh_openings(first, 0), _OPENINGS))
    sides = (Version("start", 0, nets[0].on(_SIZE)),), (Version(ANCHOR, 0, anchor),)
    results = MatchGames(first, starts, sides, "top", 0).play(Worker(config.resources))
    return bool((results > 0).mean() > _STRONG_WINS)


def suited_to_start(config: Config, size: int, stored: RunConfig | None) -> Config:
    """A run that is `stored` already keeps its answer."""
    if not (config.if_strong and config.start_from):
        return config
    if (strong := config.strong) is None:
        strong = bool(stored.strong) if stored else _is_strong(config, size)
    keys = flatten(config.if_strong) if strong else {}
    if keys:
        log.info("a strong start: %s", " ".join(f"{key}={x}" for key, x in keys.items()))
    plain = config.model_copy(update={"if_strong": {}})
    return with_keys(plain, keys | {"strong": strong}, "the config for a strong start")
