"""The terms of a game in the browser."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from kosumi._native import MAX_MOVES, Game
from kosumi.configs.model import Section
from kosumi.envs.coordinates import BLACK, WHITE, encode, handicap_points
from kosumi.envs.rules import named


class Setup(Section):
    size: Annotated[int, Field(ge=2, le=19)] = 9
    komi: Annotated[float, Field(ge=-400, le=400)] = 7.5
    handicap: Annotated[int, Field(ge=0, le=9)] = 0
    colour: Literal["black", "white"] = "black"
    """The person's."""
    rules: str | None = None

    @field_validator("rules")
    @classmethod
    def _known(cls, rules: str | None) -> str | None:
        return named(rules or None).name

    def game(self) -> Game:
        game = Game(self.size, self.komi, MAX_MOVES)
        game._rules = named(self.rules)
        if stones := handicap_points(self.size, self.handicap):
            game.set_up([encode(BLACK, point) for point in stones], WHITE)
        return game
