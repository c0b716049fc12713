"""The settings of KataGo's that we have, from its config file, its flags or a query."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel

from kosumi.envs.coordinates import BLACK, WHITE
from kosumi.support.errors import KosumiError
from kosumi.support.files import read_config_text

UPPER_CASE = BeforeValidator(lambda text: text.upper() if isinstance(text, str) else text)
_KEY = re.compile(r"\s*(\w+)\s*=(.*)")


class Message(BaseModel):
    """Unknown fields are kept, for their warning."""

    model_config = ConfigDict(
        alias_generator=to_camel, extra="allow", allow_inf_nan=False, frozen=True
    )


class Limits(Message):
    """Those that a query may also give as fields of its own."""

    max_visits: int | None = Field(default=None, ge=1)
    analysis_pv_len: int = Field(default=15, ge=0, alias="analysisPVLen")


class Settings(Limits):
    max_time: float | None = Field(default=None, ge=0)
    report_analysis_winrates_as: Annotated[
        Literal["BLACK", "B", "WHITE", "W", "SIDETOMOVE"], UPPER_CASE
    ] = "SIDETOMOVE"

    def under(self, other: Limits) -> "Settings":
        """With those that `other` gives in their place."""
        given = other.model_fields_set & Settings.model_fields.keys()
        return self.model_copy(update={name: getattr(other, name) for name in given})

    def sign(self, to_move: int) -> int:
        """What turns a figure of the player to move into the one to report."""
        return {"B": BLACK, "W": WHITE, "S": to_move}[self.report_analysis_winrates_as[0]] * to_move


def config_keys(path: Path | None, overrides: list[str]) -> dict[str, str]:
    """A file's `key = value` lines, and then the `key=value,...` of each `-override-config`."""
    lines = read_config_text(path).splitlines() if path else []
    pairs = [_KEY.match(line.partition("#")[0]) for line in lines]
    for text in filter(None, overrides):
        for part in re.split(r",(?=\s*\w+\s*=)", text):
            if not (pair := _KEY.match(part)):
                raise KosumiError(f"-override-config: write '{part:.80}' as key=value")
            pairs.append(pair)
    return {pair[1]: pair[2].strip().strip('"') for pair in pairs if pair}
