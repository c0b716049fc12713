"""The training stages and the pipeline that runs them."""

from typing import TYPE_CHECKING

from kosumi.learners._pipeline import train
from kosumi.support._lazy import lazy_names

if TYPE_CHECKING:
    from kosumi.learners._stage import Actor, Stage

__all__ = ["Actor", "Stage", "train"]

# Using either of these imports Ray and torch.
__getattr__ = lazy_names(__name__, dict.fromkeys(("Actor", "Stage"), "_stage"))
