"""What the experiments share: their terms, the records, training runs and tournaments."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from kosumi import agents
from kosumi._native import Game
from kosumi.arena.config import TournamentConfig
from kosumi.arena.store import OtherGames
from kosumi.arena.tournament import TournamentResults, run_tournament
from kosumi.configs.loading import load
from kosumi.configs.model import Section
from kosumi.configs.run import RunConfig
from kosumi.envs.records import load_games
from kosumi.envs.training.gameset import GameSet
from kosumi.envs.training.samples import locate, sound_results, stone_moves
from kosumi.experiments.papers.findings import Estimate
from kosumi.experiments.prediction import top_moves
from kosumi.learners.pipeline import results as closing_lines
from kosumi.learners.pipeline import train
from kosumi.learners.run.records import read_records
from kosumi.nets.find import find_weights
from kosumi.support.errors import KosumiError
from kosumi.support.progress import counted

KOMI = 7.5
_CHUNK = 256


class LabConfig(Section):
    """Everything that decides the results."""

    scale: float = Field(default=1, gt=0, le=10_000)
    seconds: float = Field(default=0.01, gt=0, le=3600)
    data: list[str] = Field(default_factory=list)
    test: list[str] = Field(default_factory=list)
    nets: str = "shipped"


@dataclass(frozen=True)
class Probe:
    """Positions of the test records."""

    games: list[Game]
    index: NDArray[np.int64]
    """Of each one's record."""
    played: NDArray[np.int64]
    outcomes: NDArray[np.float32]
    """For the player to move; NaN where the result is no sound target."""

    def _each(self, spec: str, ask: Any) -> NDArray[Any]:
        with agents.load(spec, self.games[0].size) as agent:
            starts = range(0, len(self.games), _CHUNK)
            return np.concatenate([ask(agent, self.games[at : at + _CHUNK]) for at in starts])

    def hits(self, spec: str) -> NDArray[np.float64]:
        return (self._each(spec, top_moves) == self.played).astype(float)

    def value_errors(self, spec: str) -> NDArray[np.float64]:
        return (self._each(spec, lambda agent, games: agent.values(games)) - self.outcomes) ** 2

    def mean(self, values: NDArray[Any]) -> Estimate:
        known = np.isfinite(values)
        return Estimate.of_mean(values[known], self.index[known])


class Lab:
    def __init__(self, terms: LabConfig, folder: Path, workers: int | None) -> None:
        self.terms, self.folder, self.workers = terms, folder, workers
        self.seed = 0
        """Of the nets that are trained, and of their matches."""
        self._test = read_records(RunConfig(data=terms.data)).held_out
        self.size = self._test.size
        if terms.test:
            self._test = load_games([Path(path) for path in terms.test], self.size).games
        if not len(self.scored_games):
            raise KosumiError(
                f"no test game has a result at a komi near {KOMI}: give more --data, or --test"
            )

    @cached_property
    def scored_games(self) -> GameSet:
        known = np.isfinite(sound_results(self._test, KOMI))
        return self._test.select(known & (self._test.lengths > 1))

    def seeded(self, name: str) -> str:
        return f"{name}-seed{self.seed}" if self.seed else name

    def scaled(self, count: int, least: int = 2) -> int:
        """Even, so that both colours get the same number of games."""
        return max(least, 2 * round(count * self.terms.scale / 2))

    def probe(self, count: int, scored: bool = False) -> Probe:
        games = self.scored_games if scored else self._test
        places = np.random.default_rng(0).permutation(stone_moves(games))[: self.scaled(count, 32)]
        index, moves = locate(games, places)
        colours, played = games.played(index, moves)
        positions = [games.game(*pair) for pair in zip(index.tolist(), moves.tolist(), strict=True)]
        for position in positions:
            position.komi = KOMI
        return Probe(positions, index, played, sound_results(games, KOMI)[index] * colours)

    def net(self, name: str) -> Path:
        """One of the nets under study."""
        return find_weights(name, self.terms.nets, self.size)

    def train_sl(self, name: str, steps: int, changes: dict[str, Any]) -> Path:
        """The supervised stage, with some keys changed."""
        keys = {
            "seed": self.seed,
            "rating.points": 0,
            "stages": ["sl"],
            "data": self.terms.data,
            "sl.steps": self.scaled(steps),
        }
        if self.workers is not None:
            keys["resources.threads_per_learner"] = max(1, self.workers)
        # A run's closing advice is for someone who wanted that agent.
        closing_lines.disabled = True
        try:
            (stage,) = train(
                load("quick", keys | changes), out := self.folder / "runs" / self.seeded(name)
            )
        finally:
            closing_lines.disabled = False
        return find_weights(stage, str(out), self.size)

    def searcher(self, kind: str = "alphago", **keys: Any) -> str:
        """A search that always thinks for exactly its time."""
        fixed = {"seconds": self.terms.seconds, "extend": "false", "stop_early": "false"}
        if kind == "alphago":  # as in 2016, whatever the default agent has become
            fixed |= {"variant": "rvp", "value": "value", "mixing": 0.3}
        keys = fixed | {"run": self.terms.nets} | keys
        return f"{kind}:{','.join(f'{key}={value}' for key, value in keys.items())}"

    def play(
        self, name: str, players: dict[str, str], games: int, **terms: Any
    ) -> TournamentResults:
        """A match that was begun with other nets or searches is left as it is, and begun again."""
        terms.setdefault("size", self.size)
        specs = tuple(f"{player}={spec}" for player, spec in players.items())
        terms |= {"players": specs, "games": self.scaled(games), "workers": self.workers}
        name, terms["seed"] = self.seeded(name), self.seed
        out, tries = self.folder / "matches" / name, 1
        while True:
            with suppress(OtherGames), counted(name, "games") as report:
                return run_tournament(TournamentConfig(out=out, **terms), report)
            tries += 1
            out = out.with_name(f"{name}.{tries}")

    def duel(self, name: str, players: dict[str, str], a: str, b: str, games: int) -> Estimate:
        """A claim needs more games than a round robin can give each pair."""
        return wins(self.play(f"{name}-{a}-{b}", {a: players[a], b: players[b]}, games), a, b)


def wins(results: TournamentResults, player: str, opponent: str) -> Estimate:
    pairing = results.pairing(player, opponent)
    assert pairing is not None
    return Estimate(pairing.win_rate, pairing.low, pairing.high)


def elo(results: TournamentResults, player: str) -> Estimate:
    return Estimate(results[player].elo, results[player].elo_low, results[player].elo_high)


def milliseconds(results: TournamentResults, player: str) -> Estimate:
    """Measured thinking time a move."""
    return Estimate(*[1000 * (results[player].seconds_per_move or 0)] * 3)
