"""The training stages and the pipeline that runs them."""

from kosumi.learners._pipeline import train

__all__ = ["train"]
