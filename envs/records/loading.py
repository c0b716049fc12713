"""From paths to games: filtering, choosing a board size and removing duplicates."""

import logging
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi.configs.filters import Filters
from kosumi.envs.records.catalogue import GUESS_TEXTS, WINNERS, Catalogue, Skip
from kosumi.envs.records.identity import fingerprints
from kosumi.envs.records.paths import AnyPath, read_paths
from kosumi.envs.training.gameset import GameSet
from kosumi.support.errors import KosumiError

DUPLICATE = "duplicate"

log = logging.getLogger("kosumi")


@dataclass(frozen=True)
class Imported:
    games: GameSet
    skipped: dict[str, int]
    """How many games or files were left out, by reason, commonest first."""


@dataclass(frozen=True)
class Survey:
    """Everything that was read, and what became of it."""

    catalogue: Catalogue
    kept: NDArray[np.bool_]
    originals: dict[int, int]
    """For the row of each duplicate, the row that is kept in its place."""
    skips: list[Skip]

    @property
    def skipped(self) -> dict[str, int]:
        return dict(Counter(skip.reason for skip in self.skips).most_common())

    @property
    def guesses(self) -> dict[str, int]:
        """How many of the games kept rest on each guess."""
        counts = Counter(self.catalogue.rows["guess"][self.kept].tolist())
        return {GUESS_TEXTS[number]: count for number, count in counts.most_common() if number}

    def tell_guesses(self) -> None:
        for guess, count in self.guesses.items():
            log.warning("in %s, %s", f"{count:,} game{'s' * (count > 1)}", guess)

    def listing(self) -> Iterator[dict[str, Any]]:
        """Plain data on each game kept, and on each of its copies."""
        sources = self.catalogue.sources
        columns = self.catalogue.rows[["size", "komi", "setup", "moves", "winner"]].tolist()
        for row, (size, komi, setup, moves, winner) in enumerate(columns):
            if self.kept[row] or row in self.originals:
                yield {
                    "source": sources[row],
                    "size": size,
                    "komi": None if math.isnan(komi) else komi,
                    "setup": setup,
                    "moves": moves,
                    "winner": WINNERS[winner],
                    "duplicate_of": None if self.kept[row] else sources[self.originals[row]],
                }


def load_games(
    paths: AnyPath | Iterable[AnyPath],
    size: int | None = None,
    filters: Filters | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Imported:
    """The distinct games of one board size, `size` or else the commonest, that pass `filters`.

    A path is a record, an archive, a folder or a glob pattern. `progress` gets the bytes read
    so far and their total. With no usable game, a KosumiError says what was found instead.
    """
    found = survey(paths, size, filters, progress, one_size=True)
    found.tell_guesses()
    size = int(found.catalogue.rows["size"][found.kept][0])
    return Imported(found.catalogue.games(size, found.kept), found.skipped)


def load_sizes(
    paths: Iterable[AnyPath], sizes: Sequence[int], filters: Filters | None = None
) -> list[Imported]:
    """As `load_games`, for the first of `sizes`, and then for each other that has any games."""
    found = survey(named := list(paths), None, filters)
    found.tell_guesses()
    masks = {size: found.kept & (found.catalogue.rows["size"] == size) for size in sizes}
    if not masks[sizes[0]].any():
        load_games(named, sizes[0], filters)  # raises, with what there is instead
    unwanted = int(found.kept.sum() - sum(mask.sum() for mask in masks.values()))
    skipped = found.skipped | ({"of other board sizes": unwanted} if unwanted else {})
    return [
        Imported(found.catalogue.games(size, mask), skipped if size == sizes[0] else {})
        for size, mask in masks.items()
        if mask.any()
    ]


def survey(
    paths: AnyPath | Iterable[AnyPath],
    size: int | None = None,
    filters: Filters | None = None,
    progress: Callable[[int, int], None] | None = None,
    *,
    one_size: bool = False,
) -> Survey:
    """As `load_games`, but keeps every size unless `size` or `one_size` is given."""
    named = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    catalogue = read_paths(named, progress)
    sizes, kept, skips = (
        catalogue.rows["size"],
        np.ones(len(catalogue.rows), bool),
        list(catalogue.skips),
    )

    def drop(mask: NDArray[np.bool_], reason: str) -> None:
        skips.extend(Skip(catalogue.sources[row], reason) for row in np.flatnonzero(mask & kept))
        kept[mask] = False

    def keep_size(wanted: int) -> None:
        for other in set(sizes.tolist()) - {wanted}:
            drop(sizes == other, f"board size {other}×{other}, not {wanted}×{wanted}")

    if size is not None:
        keep_size(size)
    for mask, reason in _failures(catalogue.rows, filters or Filters()):
        drop(mask, reason)
    if not kept.any():
        raise KosumiError(_nothing_usable(named, skips))
    if one_size:
        counts = Counter(sizes[kept].tolist())
        keep_size(max(counts, key=lambda side: (counts[side], side)))
    originals = _duplicates(catalogue, kept)
    for copy, original in originals.items():
        skips.append(
            Skip(catalogue.sources[copy], DUPLICATE, f"the same as {catalogue.sources[original]}")
        )
        kept[copy] = False
    return Survey(catalogue, kept, originals, skips)


def _failures(rows: NDArray[Any], filters: Filters) -> Iterator[tuple[NDArray[np.bool_], str]]:
    weaker = np.minimum(rows["black_rank"], rows["white_rank"])
    stronger = np.maximum(rows["black_rank"], rows["white_rank"])
    (lowest, highest), (since, until) = filters.levels(), filters.days()
    if lowest is not None or highest is not None:
        yield np.isnan(weaker), "rank not given"
    if lowest is not None:
        yield weaker < lowest, f"rank below {filters.min_rank}"
    if highest is not None:
        yield stronger > highest, f"rank above {filters.max_rank}"
    # A date that is only a year or a month passes if any day in it would.
    dates = rows["date"]
    if since is not None or until is not None:
        yield np.isnan(dates), "date not given"
    if since is not None:
        latest = dates + 99 * (dates % 100 == 0) + 9900 * (dates % 10000 == 0)
        yield latest < since, f"played before {filters.since}"
    if until is not None:
        yield dates > until, f"played after {filters.until}"
    yield rows["handicap"] < filters.min_handicap, f"handicap below {filters.min_handicap}"
    if filters.max_handicap is not None:
        yield rows["handicap"] > filters.max_handicap, f"handicap above {filters.max_handicap}"


def _duplicates(catalogue: Catalogue, kept: NDArray[np.bool_]) -> dict[int, int]:
    """Of the copies of a game, the first with a usable result stays, or else the first."""
    originals: dict[int, int] = {}
    for size in sorted(set(catalogue.rows["size"][kept].tolist())):
        mask = kept & (catalogue.rows["size"] == size)
        games = catalogue.games(size, mask)
        order = np.argsort(np.isnan(games.result), kind="stable")
        rows = np.flatnonzero(mask)[order]
        _, first, group = np.unique(fingerprints(games)[order], True, True)
        stays = rows[first[group]]
        copies = rows != stays
        originals.update(zip(rows[copies].tolist(), stays[copies].tolist(), strict=True))
    return dict(sorted(originals.items()))


def printable(text: str) -> str:
    """A name or a quotation from a file, with nothing in it that a terminal would act on."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


def describe(skips: list[Skip]) -> list[str]:
    """A line for each reason, commonest first, with a count and an example."""
    examples = {skip.reason: skip for skip in reversed(skips)}
    lines = []
    for reason, count in Counter(skip.reason for skip in skips).most_common():
        source, _, detail = examples[reason]
        example = f"{'such as ' if count > 1 else ''}{source}{f': {detail}' if detail else ''}"
        lines.append(printable(f"  {count:,} × {reason} ({example})"))
    return lines


def _nothing_usable(paths: list[AnyPath], skips: list[Skip]) -> str:
    if not paths:
        return "no path to game records was given"
    where = ", ".join(map(str, paths[:3])) + (", …" if len(paths) > 3 else "")
    if not skips:
        return f"no usable games in {where}: there are no files in it"
    return "\n".join([f"no usable games in {where}. Found instead:", *describe(skips)])
