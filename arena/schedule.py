"""Which games a tournament still needs, and in what order."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import cycle, islice, zip_longest

from kosumi.arena.config import TournamentConfig
from kosumi.arena.openings import book, fresh_openings, openings
from kosumi.arena.referee import Fixture

_BATCH = 64
_SPRT_BATCH = 16  # small, since games beyond the decision are wasted


def rounds(config: TournamentConfig, first: str, second: str) -> Iterator[list[Fixture]]:
    """A pair's games, grouped by the opening that they share."""
    games = config.games_per_pair
    if not config.alternates:
        yield from ([Fixture(second, first, n)] for n in range(1, games + 1))
        return
    for n, left in enumerate(range(games, 0, -2), 1):
        yield [Fixture(first, second, n), Fixture(second, first, n)][:left]


def missing(config: TournamentConfig, stored: Collection[Fixture]) -> list[Fixture]:
    """The games that bring each pair up to its number."""
    have = Counter(frozenset((fixture.black, fixture.white)) for fixture in stored)
    wanted: list[Fixture] = []
    for pair in config.pairs():
        absent = (f for games in rounds(config, *pair) for f in games if f not in stored)
        wanted += islice(absent, max(config.games_per_pair - have[frozenset(pair)], 0))
    return wanted


def recorded_openings(config: TournamentConfig) -> list[tuple[int, ...]] | None:
    if config.openings is None:
        return None
    return book(config.openings, config.first_position(), config.opening_length, config.seed)


def opening_lines(config: TournamentConfig) -> Iterator[tuple[int, ...]]:
    """One for each round, without end."""
    if recorded := recorded_openings(config):
        return cycle(recorded)
    if config.opening_moves is None:
        return cycle(fresh_openings(config.first_position(), config.seed))
    return openings(config.first_position(), config.opening_length, config.seed)


def lots(
    config: TournamentConfig, fixtures: list[Fixture], batched: Collection[str], workers: int
) -> Iterator[tuple[Fixture, ...]]:
    """`fixtures` with their openings, cut into pieces of work.

    Pairs and colours take turns, so that a tournament stopped early is still balanced.
    """
    by_seats: dict[tuple[str, str], list[Fixture]] = {}
    for fixture in fixtures:
        by_seats.setdefault((fixture.black, fixture.white), []).append(fixture)
    most = min(_SPRT_BATCH if config.style == "sprt" else _BATCH, -(-len(fixtures) // workers))
    queues = []
    for seats, games in by_seats.items():
        size = most if all(name in batched for name in seats) else 1
        queues.append([games[i : i + size] for i in range(0, len(games), size)])
    source = opening_lines(config)
    drawn: list[tuple[int, ...]] = []
    for turn in zip_longest(*queues):
        for lot in filter(None, turn):
            drawn += islice(source, max(lot[-1].round - len(drawn), 0))
            yield tuple(replace(fixture, opening=drawn[fixture.round - 1]) for fixture in lot)
