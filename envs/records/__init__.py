"""Reading game records: bytes from `_sources`, text from `_encoding`, a main line from `_syntax`,
its meaning from `_record`, many of them in a `_catalogue`, and the ones wanted from `_load`."""

from kosumi.envs.records._identity import split
from kosumi.envs.records._load import Imported, Survey, load_games, load_sizes, survey
from kosumi.envs.records._reading import parse_game, read_game
from kosumi.envs.records._record import Record

__all__ = [
    "Imported",
    "Record",
    "Survey",
    "load_games",
    "load_sizes",
    "parse_game",
    "read_game",
    "split",
    "survey",
]
