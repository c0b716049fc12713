"""What the Zero stage learns from: its latest games on each board, and perhaps records."""

import copy
from collections import Counter
from typing import Any

import numpy as np

from kosumi.envs.training._experience import Experience
from kosumi.envs.training._gameset import GameSet
from kosumi.envs.training._samples import Samples, join_samples
from kosumi.learners.data._hindsight import Lessons
from kosumi.learners.data._window import Window
from kosumi.learners.run._run import Run
from kosumi.nets._spec import NetSpec

_STARTS_IN_A_JOB = 16


class Replay:
    def __init__(self, run: Run, spec: NetSpec, state: dict[str, Any]) -> None:
        """`spec` has the planes and the targets that batches need. `state` is from `save`."""
        self._config, self._spec, self._size = run.config.zero, spec, run.size
        self.turns = run.turns(spec)
        others, games = state.get("other_windows", {}), run.folder.path / "games"
        self._windows = {
            size: Window(games / f"zero-{size}x{size}", others.get(str(size)))
            for size in set(self.turns) - {run.size}
        } | {run.size: Window(games / "zero", state.get("window"))}
        played = state.get("played") or {run.size: sum(state.get("games_by_host", {}).values())}
        self._played = Counter({int(size): count for size, count in played.items()})
        self._seeded: int = state.get("seeded", 0)  # records put into the window
        self.made: float = state.get("made", 0)
        """Samples so far."""
        records = run.records.by_size() if run.records else {}
        self._lessons = {size: Lessons(r.train, spec, run.config) for size, r in records.items()}
        self._from_records = int(self._config.batch * self._config.records_share)
        if self._config.warm_start == "records" and not state:
            self._seed(self._lessons[run.size].games)

    def _seed(self, games: GameSet) -> None:
        first = Experience.of_records(
            games.select(np.arange(len(games))[: self._config.window_games])
        )
        self._windows[self._size].add(first, alone=True)
        self.made, self._seeded = len(first) / self._config.reuse, len(first.games)

    @property
    def games(self) -> int:
        return sum(window.games for window in self._windows.values())

    @property
    def rows(self) -> int:
        return sum(window.rows for window in self._windows.values())

    @property
    def own_per_step(self) -> int:
        """Samples from self-play in the average batch."""
        return self._config.batch - self._from_records

    def add(self, experience: Experience) -> None:
        config, size = self._config, experience.games.size
        self.made += len(experience)
        self._played[size] += len(experience.games)
        self._windows[size].add(experience)
        wanted = self._seeded * (size == self._size) + int(config.window_share * self._played[size])
        self._windows[size].keep_latest(min(config.window_games, max(config.min_games, wanted)))

    def starts(self, size: int, random: np.random.Generator) -> GameSet | None:
        """A few records for games on this board to start from."""
        if not self._config.records_starts or size not in self._lessons:
            return None
        games = self._lessons[size].games
        return games.select(random.integers(len(games), size=_STARTS_IN_A_JOB))

    def frozen(self) -> "Replay":
        """As it is now, for another thread to draw a batch from."""
        replay = copy.copy(self)
        replay._windows = {size: window.frozen() for size, window in self._windows.items()}
        return replay

    def batch(self, random: np.random.Generator) -> Samples:
        """A batch has one board size. With several, the records take whole steps."""
        config, taught = self._config, self._from_records
        if len(self._windows) > 1:
            if random.random() < taught / config.batch:
                size = random.choice([size for size in self.turns if size in self._lessons])
                return self._records(size, config.batch, random)
            taught = 0
        rows = np.array([window.rows for window in self._windows.values()])
        window = list(self._windows.values())[random.choice(len(rows), p=rows / rows.sum())]
        own = window.sample(config.batch - taught, self._spec.planes, random, self._spec.territory)
        return join_samples([own, self._records(self._size, taught, random)]) if taught else own

    def _records(self, size: int, count: int, random: np.random.Generator) -> Samples:
        batch = self._lessons[size].draw(count, random)
        if self._spec.territory and self._config.value_trace < 1:  # as self-play's returns are
            batch["outcome"] += self._config.score_weight * (batch["score"] - batch["outcome"])
        return batch

    def save(self) -> dict[str, Any]:
        windows = {str(size): window.save() for size, window in self._windows.items()}
        return {
            "window": windows.pop(str(self._size)),
            "other_windows": windows,
            "played": self._played,
            "made": self.made,
            "seeded": self._seeded,
        }
