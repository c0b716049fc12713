"""Reading game records: bytes from `sources`, text from `encoding`, a main line from `syntax`, its
meaning from `record`, many of them in a `catalogue`, and the ones wanted from `loading`."""

from kosumi.envs.records.identity import split
from kosumi.envs.records.loading import Imported, Survey, load_games, load_sizes, survey
from kosumi.envs.records.reading import parse_game, read_game
from kosumi.envs.records.record import Record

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
