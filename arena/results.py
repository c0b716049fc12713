"""From a tournament's games to its standings, its cross-table and its SPRT."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from kosumi.arena.config import GO_TERMS, TournamentConfig
from kosumi.arena.openings import fingerprint
from kosumi.arena.ratings.elo import Rating, agresti_coull, fit_ratings
from kosumi.arena.ratings.sprt import Sprt, SprtConfig
from kosumi.arena.referee import Fixture, Played
from kosumi.arena.schedule import rounds
from kosumi.configs.games import GO
from kosumi.envs.games.position import kind_in
from kosumi.support.stores.credentials import without_secrets

FORMAT = 1


@dataclass(frozen=True)
class Standing:
    """One player's line in the table. The counts take in every game, repeated or not."""

    name: str
    elo: float
    elo_low: float
    elo_high: float
    wins: int
    losses: int
    draws: int
    forfeits: int
    """Losses by a fault or on time."""
    repeated: int
    seconds_per_move: float | None
    """Measured thinking time. In a batch, each game is charged an equal share."""
    agent: str


@dataclass(frozen=True)
class Pairing:
    """How `player` did against `opponent` in their distinct games. A draw is half a win."""

    player: str
    opponent: str
    games: int
    win_rate: float
    low: float
    high: float


@dataclass(frozen=True)
class Results:
    config: TournamentConfig
    players: tuple[Standing, ...]
    """Strongest first."""
    pairings: tuple[Pairing, ...]
    first_move: Rating | None
    sprt: Sprt | None
    games: tuple[Played, ...]
    repeats: frozenset[Fixture]
    """Games that repeat an earlier one of the same Black and White, and so are not rated."""

    def __getitem__(self, name: str) -> Standing:
        return {player.name: player for player in self.players}[name]

    def pairing(self, player: str, opponent: str) -> Pairing | None:
        """None if the two did not meet."""
        return next(
            (p for p in self.pairings if (p.player, p.opponent) == (player, opponent)), None
        )

    def to_json(self) -> dict[str, Any]:
        """Plain data, as `kosumi tournament --json` prints it."""
        config, test = self.config, self.sprt
        sprt = None
        if test:
            state = {"decision": test.decision, "games": test.games, "llr": test.llr}
            sprt = state | {"bounds": list(test.bounds)} | test.config.model_dump()
        keys = config.model_dump_json(exclude=None if config.game == GO else GO_TERMS)
        worked_out = {
            "format": config.style,
            "games": config.games_per_pair,
            "opening_moves": config.opening_length,
        }
        return {
            "format": FORMAT,
            "players": [asdict(player) for player in self.players],
            "pairings": [asdict(pairing) for pairing in self.pairings],
            "first_move": asdict(self.first_move) if self.first_move else None,
            "games": len(self.games),
            "repeated": len(self.repeats),
            "forfeits": sum(game.forfeited for game in self.games),
            "sprt": sprt,
            "config": json.loads(without_secrets(keys)) | worked_out,
        }


class _Repeats:
    """Spots a game that its Black and White have played before, even turned or mirrored."""

    def __init__(self, config: TournamentConfig) -> None:
        self._start = config.first_position()
        self._seen: set[tuple[str, str, int, bytes]] = set()

    def is_repeat(self, game: Played) -> bool:
        start = self._start
        moves = fingerprint(start.size, start.setup_codes, game.moves, kind_in(start))
        key = (game.fixture.black, game.fixture.white, game.outcome, moves)
        known = key in self._seen
        self._seen.add(key)
        return known


class SequentialTest:
    """Feeds an SPRT whole rounds in their planned order.

    The order of finishing would bias it, since short games finish first.
    """

    def __init__(self, config: TournamentConfig) -> None:
        self.sprt = Sprt(config.sprt or SprtConfig())
        self._player, opponent = config.pairs()[0]
        self._rounds = rounds(config, self._player, opponent)
        self._next = next(self._rounds, [])
        self._repeats = _Repeats(config)

    def catch_up(self, games: Mapping[Fixture, Played]) -> bool:
        """Returns whether the test is decided."""
        while self._next and all(fixture in games for fixture in self._next):
            fresh = [games[f] for f in self._next if not self._repeats.is_repeat(games[f])]
            self.sprt.add([_score(game, self._player) for game in fresh])
            self._next = next(self._rounds, [])
        return self.sprt.decision is not None


def summarise(
    config: TournamentConfig, played: Iterable[Played], sprt: Sprt | None = None
) -> Results:
    specs = config.specs()
    place = {name: index for index, name in enumerate(specs)}

    def order(game: Played) -> tuple[int, ...]:
        black, white = place[game.fixture.black], place[game.fixture.white]
        return (*sorted((black, white)), game.fixture.round, black)

    games = tuple(sorted(played, key=order))
    repeats = frozenset(game.fixture for game in filter(_Repeats(config).is_repeat, games))
    distinct = [game for game in games if game.fixture not in repeats]
    ratings = fit_ratings(
        [(game.fixture.black, game.fixture.white, game.outcome) for game in distinct],
        config.anchor,
        config.anchor_elo,
        prior=config.prior,
        first_move=config.alternates,
    )
    standings = tuple(
        _standing(name, str(specs[name]), rating, games, repeats)
        for name, rating in ratings.players.items()
    )
    return Results(config, standings, _pairings(distinct), ratings.first_move, sprt, games, repeats)


def _score(game: Played, name: str) -> float:
    return (1 + (game.outcome if game.fixture.black == name else -game.outcome)) / 2


def _standing(
    name: str, agent: str, rating: Rating, games: Iterable[Played], repeats: frozenset[Fixture]
) -> Standing:
    own = [game for game in games if name in (game.fixture.black, game.fixture.white)]
    scores = [_score(game, name) for game in own]
    seconds = sum(game.seconds[game.fixture.white == name] for game in own)
    turns = sum(game.turns[game.fixture.white == name] for game in own)
    return Standing(
        name=name,
        elo=rating.elo,
        elo_low=rating.low,
        elo_high=rating.high,
        wins=scores.count(1),
        losses=scores.count(0),
        draws=scores.count(0.5),
        forfeits=sum(game.forfeited and not score for game, score in zip(own, scores, strict=True)),
        repeated=sum(game.fixture in repeats for game in own),
        seconds_per_move=seconds / turns if turns else None,
        agent=agent,
    )


def _pairings(games: Iterable[Played]) -> tuple[Pairing, ...]:
    scores: dict[tuple[str, str], list[float]] = {}
    for game in games:
        black, white = game.fixture.black, game.fixture.white
        for pair in ((black, white), (white, black)):
            scores.setdefault(pair, []).append(_score(game, pair[0]))
    return tuple(
        Pairing(*pair, len(each), sum(each) / len(each), *agresti_coull(sum(each), len(each)))
        for pair, each in scores.items()
    )
