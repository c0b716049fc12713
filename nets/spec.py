"""Everything that fixes a network's tensors."""

from typing import Any

from pydantic import Field

from kosumi._native import plane_count
from kosumi.configs.net import NetConfig
from kosumi.envs.planes import FIRST_FACT


class NetSpec(NetConfig):
    board_size: int = Field(ge=2, le=19)
    """The only one that it plays; or with `any_size`, the one that it is set up for."""
    policy: bool = False
    value: bool = False
    passes: bool = False
    """The policy has an output for the pass."""
    territory: bool = False
    """The value head also predicts each point's owner, and the score."""
    lookahead: int = Field(default=0, ge=0, le=16)
    """The later moves that it predicts too, as an aid to learning."""
    reads_colour: bool = False
    """The net reads the 49th plane although it has no value head."""

    @classmethod
    def of(cls, net: NetConfig, board_size: int, **heads: Any) -> "NetSpec":
        return cls(**{**net.model_dump(), "board_size": board_size, **heads})

    @property
    def shape(self) -> NetConfig:
        """The keys of `net` that it was made from."""
        return NetConfig(**self.model_dump(include=set(NetConfig.model_fields)))

    @property
    def area(self) -> int:
        return self.board_size**2

    @property
    def reads_komi(self) -> bool:
        return self.planes == "full"

    @property
    def any_size(self) -> bool:
        return self.heads == "score" and not self.factory

    def having(self, **heads: Any) -> "NetSpec":
        return self.model_copy(update=heads)

    def on(self, board_size: int) -> "NetSpec":
        """The same net, set up for another board."""
        assert self.any_size or board_size == self.board_size
        return self.model_copy(update={"board_size": board_size})

    @property
    def inputs(self) -> int:
        """Planes that the stem reads. The last of the 49, the colour, is for value nets only."""
        if self.reads_komi:
            return FIRST_FACT
        return plane_count(self.planes) - (
            self.planes == "alphago" and not (self.value or self.reads_colour)
        )
