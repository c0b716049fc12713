"""What a run has measured of its own strength, kept as `strength.json` in its folder."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from kosumi.arena.ratings.elo import Rating, fit_ratings
from kosumi.learners.strength.series import Score
from kosumi.nets.find import ANCHOR
from kosumi.support.errors import KosumiError
from kosumi.support.files import write_atomically

STRENGTH_VERSION = 1
START = "start"
_LEAST_UPSETS = 5

Work = Literal["training", "rating"]


class Point(BaseModel):
    """A kept version of a net, as one point of the strength curve."""

    name: str
    stage: str
    step: int
    cpu_seconds: float
    games: int | None = None
    """Of training. Run format 2 did not count them, and its `cpu_seconds` include the rating."""
    time: float
    scores: dict[Literal["top", "sampled"], dict[str, Score]] = {}
    """Its games against the anchor, and against the point before if those were one-sided."""


class Gain(BaseModel):
    """How a stage's last net fared."""

    top: Score | None = None
    """Against the stage's first net, as is `sampled`."""
    sampled: Score | None = None
    search: Score | None = None
    """Against the best net until then, which was that of `rival`: a stage, or `START`."""
    long_search: Score | None = None
    """The same, with many more simulations."""
    rival: str | None = None
    confirmed: bool = False


class _Stored(BaseModel):
    version: int = STRENGTH_VERSION
    cpu_seconds: float = 0
    rating_seconds: float = 0
    games: dict[str, int] = {}
    best: str | None = None
    best_step: int = 0
    points: list[Point] = []
    gains: dict[str, Gain] = {}


class Strength:
    def __init__(self, path: Path) -> None:
        self._path, self._since = path, time.process_time()
        self._doing: Work | None = None
        self.opened_at = time.time()
        self.is_new = not path.exists()
        try:
            stored = _Stored() if self.is_new else _Stored.model_validate_json(path.read_bytes())
        except ValidationError:
            raise KosumiError(f"{path} is damaged: delete it to start the curve again") from None
        if stored.version > STRENGTH_VERSION:
            raise KosumiError(f"{path} has the newer format {stored.version}: upgrade Kosumi")
        self.points, self.gains = stored.points, stored.gains
        self.best, self.best_step = stored.best, stored.best_step
        """The stage whose net is the run's best, or `START`; and its step."""
        self.games = stored.games
        """That each stage has played to learn from."""
        self._spent = {"training": stored.cpu_seconds, "rating": stored.rating_seconds}

    def _turn_to(self, work: Work | None) -> None:
        now = time.process_time()
        if self._doing:
            self._spent[self._doing] += now - self._since
        self._doing, self._since = work, now

    @contextmanager
    def counting(self, work: Work) -> Iterator[None]:
        """This process's CPU time counts as that. Starting up counts as neither."""
        before = self._doing
        self._turn_to(work)
        try:
            yield
        finally:
            self._turn_to(before)

    @property
    def cpu_seconds(self) -> float:
        """Of training: in this process, and in those that `charge` was told of."""
        self._turn_to(self._doing)
        return self._spent["training"]

    @property
    def rating_seconds(self) -> float:
        """The same, of matches and held-out curves."""
        return self._spent["rating"]

    def charge(self, cpu_seconds: float, work: Work = "training") -> None:
        self._spent[work] += cpu_seconds

    def forget(self, stage: str, after_step: int) -> None:
        """Drop what a killed run measured after its last checkpoint."""
        self.points = [p for p in self.points if p.stage != stage or p.step <= after_step]

    def ratings(self, how: Literal["top", "sampled"]) -> list[tuple[Point, Rating]]:
        """The points that have games, each with its Elo above the anchor. That is from their own
        match, as a tournament would rate it; or if it was too one-sided, from all the games."""
        results = [
            game
            for point in self.points
            for rival, score in point.scores.get(how, {}).items()
            for game in score.of(point.name, rival)
        ]
        if not results:
            return []
        rated = fit_ratings(results, ANCHOR).players
        for point in self.points:
            score = point.scores.get(how, {}).get(ANCHOR)
            if score and score.draws + min(score.wins, score.losses) >= _LEAST_UPSETS:
                rated |= fit_ratings(score.of(point.name, ANCHOR), ANCHOR).players
        return [(point, rated[point.name]) for point in self.points if point.scores.get(how)]

    def save(self) -> None:
        stored = _Stored(
            cpu_seconds=self.cpu_seconds,
            rating_seconds=self.rating_seconds,
            games=self.games,
            best=self.best,
            best_step=self.best_step,
            points=self.points,
            gains=self.gains,
        )
        write_atomically(self._path, stored.model_dump_json(indent=1).encode())
