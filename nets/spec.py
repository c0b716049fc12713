"""Everything that fixes a network's tensors."""

from typing import Any

from pydantic import Field

from kosumi._native import plane_count
from kosumi.configs.net import NetConfig
from kosumi.envs.games.check import LONGEST_SIDE
from kosumi.envs.games.kind import GameShape
from kosumi.envs.games.position import kind_in, name_of
from kosumi.envs.planes import FIRST_FACT
from kosumi.support.errors import KosumiError


class NetSpec(NetConfig):
    board_size: int = Field(ge=2, le=LONGEST_SIDE)
    """The only one that it plays; or with `any_size`, the one that it is set up for."""
    game: GameShape | None = None
    """If it is not Go."""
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

    @classmethod
    def to_start(cls, net: NetConfig, first: Any) -> "NetSpec":
        """For the game of this first position, with no heads yet."""
        if kind := kind_in(first):
            return cls.of(net, first.size, game=kind.shape, planes="alphago", heads="pooled")
        return cls.of(net, first.size, passes=net.heads == "zero")

    @property
    def shape(self) -> NetConfig:
        """The keys of `net` that it was made from."""
        keys = set(NetConfig.model_fields) - ({"planes", "heads"} if self.game else set())
        return NetConfig(**self.model_dump(include=keys))

    def require(self, game: Any) -> None:
        """Raises KosumiError unless that is a position of its game."""
        kind, own = kind_in(game), self.game
        if (kind or own) and not (kind and own and own.fits(kind.shape)):
            name = own.name if own else "go"
            other = " as it was, with other planes or actions" * (name == name_of(game))
            raise KosumiError(f"these weights are for {name}{other}, and this is {name_of(game)}")

    @property
    def actions(self) -> int:
        """Without the pass."""
        return self.game.actions if self.game else self.area

    @property
    def plane_count(self) -> int:
        return self.game.planes if self.game else plane_count(self.planes)

    @property
    def reads_bits(self) -> bool:
        """Whether its planes can travel packed."""
        return not (self.factory or self.game)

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
        """Only Go has a pass and territory."""
        lacking = {"passes": False, "territory": False} if self.game else {}
        return self.model_copy(update=heads | lacking)

    def on(self, board_size: int) -> "NetSpec":
        """The same net, set up for another board."""
        assert self.any_size or board_size == self.board_size
        return self.model_copy(update={"board_size": board_size})

    @property
    def inputs(self) -> int:
        """Planes that the stem reads. The last of the 49, the colour, is for value nets only."""
        if self.game or self.reads_komi:
            return self.game.planes if self.game else FIRST_FACT
        return plane_count(self.planes) - (
            self.planes == "alphago" and not (self.value or self.reads_colour)
        )
