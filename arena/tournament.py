"""Running a tournament: play what is missing, store each game, rate them all."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from kosumi.agents.clock import TimeControl
from kosumi.agents.loading import terms_for
from kosumi.arena.checks import check_quickly
from kosumi.arena.config import TournamentConfig
from kosumi.arena.matches import Matches
from kosumi.arena.referee import Fixture, Played, Terms
from kosumi.arena.report.page import report
from kosumi.arena.report.tables import as_text, csv_files
from kosumi.arena.results import Results, SequentialTest, summarise
from kosumi.arena.schedule import lots, missing
from kosumi.arena.store import Store, opened
from kosumi.configs.games import remembered
from kosumi.configs.model import validate
from kosumi.support.files import write_atomically
from kosumi.support.ray_session import ray_session
from kosumi.support.users_code import anchored


class TournamentResults(Results):
    """`print` it for the tables."""

    def __str__(self) -> str:
        return as_text(self)


def run_tournament(
    config: TournamentConfig,
    progress: Callable[[int, int], object] | None = None,
    seconds: float = math.inf,
) -> TournamentResults:
    """Play the games that `config.out` lacks, write the reports there, and return the results.

    It uses the Ray that is running in this process, or else starts one for the length of the
    call; with `workers=0` it needs none. `progress(games done, games planned)` is called once
    the players are ready, and again whenever games have been stored. After `seconds` it stops as
    soon as every player has played. Raises ValueError with the reason if a player cannot be loaded
    or the folder belongs to a different tournament.
    """
    end = time.monotonic() + seconds
    with ExitStack() as held:
        store = held.enter_context(opened(config.out)) if config.out else None
        config = _with_terms(config, store.terms() if store else {})
        games = store.load(config) if store else {}
        test = SequentialTest(config) if config.style == "sprt" else None
        wanted = missing(config, games)
        if wanted and not (test and test.catch_up(games)):
            if store:
                store.check_players()
            _play(config, wanted, games, store, test, progress or (lambda *_: None), end)
        if test:
            test.catch_up(games)
        results = TournamentResults(
            **vars(summarise(config, games.values(), test.sprt if test else None))
        )
        if store:
            _write_reports(results, store.folder)
    return results


def _with_terms(config: TournamentConfig, stored: dict[str, Any]) -> TournamentConfig:
    """Terms that are not given are those of the stored games, or of the players' nets."""
    given = config.model_dump(exclude_unset=True)
    terms = {key: given.get(key, stored.get(key)) for key in ("size", "komi", "rules")}
    game = given.get("game") or (stored.get("game") and remembered(stored["game"]))
    terms = terms_for(() if stored else config.specs().values(), **terms, game=game)
    if terms.get("game", "").startswith("python:"):
        terms["game"] = f"python:{anchored(terms['game'].removeprefix('python:'))}"
    config = validate(TournamentConfig, given | terms, "tournament")
    length = stored.get("opening_moves", config.opening_length)
    if config.opening_moves is None and length != config.opening_length:
        return validate(TournamentConfig, given | terms | {"opening_moves": length}, "tournament")
    return config


def _play(
    config: TournamentConfig,
    wanted: list[Fixture],
    games: dict[Fixture, Played],
    store: Store | None,
    test: SequentialTest | None,
    progress: Callable[[int, int], object],
    end: float,
) -> None:
    """Adds the `wanted` games to `games`, or as many of them as the test needs."""
    shared = {"size", "komi", "handicap", "sims", "seconds", "resign", "timeout", "seed", "rules"}
    clock = TimeControl.parse(config.clock) if config.clock else None
    terms = Terms(clock=clock, game=config.game, **config.model_dump(include=shared))
    planned = len(games) + len(wanted)
    with ExitStack() as held:
        if config.workers != 0:
            if config.address is None and "ray" not in sys.modules:
                check_quickly(config.specs(), config.size, config.game)
            held.enter_context(ray_session(config.address))
        pool = Matches(config.specs(), terms, config.workers, len(wanted))
        held.enter_context(closing(pool))
        batched = pool.try_players()
        if store:
            store.begin()
        progress(len(games), planned)
        for finished in pool.play(lots(config, wanted, batched, pool.size)):
            for played in finished:
                if store:
                    store.add(played)
                games[played.fixture] = played
            progress(len(games), planned)
            if test and test.catch_up(games):
                return
            if time.monotonic() > end and set(config.specs()) <= _seated(games):
                return


def _seated(fixtures: Iterable[Fixture]) -> set[str]:
    return {name for fixture in fixtures for name in (fixture.black, fixture.white)}


def _write_reports(results: TournamentResults, folder: Path) -> None:
    files = csv_files(results) | {"report.html": report(results)}
    files["results.json"] = json.dumps(results.to_json(), indent=2).encode() + b"\n"
    for name, data in files.items():
        write_atomically(folder / name, data)
