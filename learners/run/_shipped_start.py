"""`start_from=shipped` for a run that the shipped nets do not fit.

Those of the first release had the shape that `anchor` still has, so it stands in for them.
"""

import logging

from kosumi.configs._train import TrainConfig
from kosumi.learners.run._folder import RunFolder
from kosumi.nets._find import ANCHOR, find_weights, has_weights
from kosumi.nets._spec import NetSpec
from kosumi.nets._weights import Weights
from kosumi.nets.backends._torch import new_net
from kosumi.support._errors import KosumiError

RESHAPED = ("sl", "rl", "value", "zero")

log = logging.getLogger("kosumi")


def _shaped_by_config(config: TrainConfig, folder: RunFolder) -> str | None:
    """The shipped net that the first stage to make a net of the shape in `net` would pour into
    it. The other stages keep the shape of the net that they are given."""
    if "sl" in config.stages or folder.weights("sl").exists():
        return "sl"
    start = config.zero.warm_start
    follows = start == "previous" and {"rl", "value"} & set(config.stages)
    if "zero" not in config.stages or start == "best" or follows:
        return None
    return start if start in RESHAPED else "zero"


def _fits(name: str, config: TrainConfig, size: int) -> bool:
    source = Weights.load(find_weights(name, None, size), size)
    try:
        new_net(NetSpec.of(config.net, size, policy=True)).start_from(source)
    except KosumiError:
        return False
    return True


def starts_from_anchor(config: TrainConfig, size: int, folder: RunFolder) -> bool:
    """On a board that has no anchor, such a run starts from random weights."""
    if config.start_from != "shipped":
        return False
    if folder.began() == 1:  # its own nets came from those of the first release
        return True
    name = _shaped_by_config(config, folder)
    if name is None or _fits(name, config, size):
        return False
    anchored = has_weights(ANCHOR, None, size)
    if anchored and not _fits(ANCHOR, config, size):
        return False  # so that the error gives the shape of the net that was asked for
    start = f"`{ANCHOR}`" if anchored else "random weights"
    log.info("the shipped `%s` net has another shape than `net`: starting from %s", name, start)
    return True
