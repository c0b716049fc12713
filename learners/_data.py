"""The records of a run, split by game."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

from kosumi.configs._errors import KosumiError
from kosumi.configs._train import TrainConfig
from kosumi.envs._gameset import GameSet
from kosumi.envs._records import load_games, split
from kosumi.envs._samples import sound_results, stone_moves

BUNDLED = Path(__file__).parent.parent / "envs" / "bundled" / "games9.sgf.xz"

log = logging.getLogger("kosumi")


@dataclass(frozen=True)
class Records:
    """Results that are no sound value targets are NaN here."""

    train: GameSet
    held_out: GameSet


def needs_records(config: TrainConfig) -> bool:
    return (
        "sl" in config.stages
        or "patterns" in config.stages
        or ("value" in config.stages and config.value.records_share > 0 and bool(config.data))
        or ("zero" in config.stages and config.zero.warm_start == "records")
        or ("zero" in config.stages and config.zero.records_share > 0)
    )


def read_records(config: TrainConfig) -> Records:
    if not config.data and config.board_size not in (None, 9):
        size = config.board_size
        raise KosumiError(f"the bundled games are 9×9: give --data with {size}×{size} records")
    paths = [Path(path) for path in config.data] or [BUNDLED]
    imported = load_games(paths, config.board_size, config.filters)
    games = replace(imported.games, result=sound_results(imported.games, config.komi))
    train, held_out = split(games, config.held_out)
    if not len(stone_moves(train)):
        if not len(stone_moves(games)):
            raise KosumiError("the records hold no moves to learn from")
        train, held_out = games, train
    skipped = ", ".join(f"{count} {reason}" for reason, count in imported.skipped.items())
    log.info(
        "%s: %d games on %d×%d, %d of them held out%s",
        "records" if config.data else "bundled games, played by Kosumi's own agents",
        len(games),
        games.size,
        games.size,
        len(held_out),
        f" (skipped: {skipped})" if skipped else "",
    )
    return Records(train, held_out)
