"""The shape of a network."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from kosumi.configs.model import Section

PlaneKind = Literal["alphago", "alphago4", "alphago12", "alphago20", "zero", "full"]


class NetConfig(Section):
    planes: PlaneKind = "full"
    """The input: the 2016 paper's planes, its first 4, 12 or 20, or AlphaGo Zero's 17.
    `full` is the paper's planes with the komi and the stones that ladders take."""
    trunk: Literal["plain", "residual"] = "residual"
    """A stack of convolutions, or residual blocks of two."""
    filters: int = Field(default=32, ge=1, le=1024)
    """The width of the trunk."""
    depth: int = Field(default=5, ge=1, le=128)
    """Convolutions after the first in a plain trunk; blocks in a residual one."""
    stem: Literal[3, 5] = 3
    """The kernel size of the first convolution."""
    batch_norm: bool = False
    """Batch normalisation after each convolution."""
    pooling: bool = True
    """Every other residual block adds a bias computed from the mean of the whole board."""
    heads: Literal["alphago", "zero", "pooled", "score"] = "score"
    """The output layers: either paper's, or cheaper ones with a value from pooled features.
    `score` derives the value from a count of the board, and plays every board size.
    With other `planes` than `full` the default is `pooled`."""
    factory: str | None = None
    """`MODULE:NAME` or `FILE.py:NAME` of [a net of your own](extending.md#a-net), in place of all
    that the other keys describe but `planes`."""

    @model_validator(mode="before")
    @classmethod
    def _default_heads(cls, keys: Any) -> Any:
        lacks_komi = isinstance(keys, dict) and keys.get("planes", "full") != "full"
        return {"heads": "pooled"} | keys if lacks_komi else keys

    @model_validator(mode="after")
    def _has_the_komi(self) -> Self:
        if self.heads == "score" and self.planes != "full" and not self.factory:
            raise ValueError("heads=score needs the komi, which only planes=full has")
        return self
