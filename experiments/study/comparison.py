"""Comparing runs: their games, and the files that say what those showed."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import jinja2
import numpy as np
from pydantic import Field

from kosumi.actors.local_pool import LocalPool
from kosumi.actors.matches import How, anchor_agent, anchor_nets
from kosumi.actors.worker import Done, Task, Version
from kosumi.agents.search.options import ZeroOptions
from kosumi.arena.report import STATIC
from kosumi.configs.model import Section, validate
from kosumi.configs.run import Resources
from kosumi.envs.games.position import kind_in, name_of
from kosumi.experiments.study import favourites
from kosumi.experiments.study.figure import strength_figure
from kosumi.experiments.study.findings import AXES, Curve, Verdict, last, verdicts
from kosumi.experiments.study.league import League, PlayAll, Standings
from kosumi.experiments.study.runs import (
    TrainedRun,
    differing_keys,
    first_position,
    grouped,
    read_runs,
)
from kosumi.nets.find import ANCHOR
from kosumi.support.errors import KosumiError
from kosumi.support.files import write_atomically
from kosumi.support.progress import progress
from kosumi.support.ray_session import lasting_path, ray_session
from kosumi.support.tables import as_csv

_COLUMNS = [
    "run",
    "step",
    "cpu_seconds",
    "elo",
    "low",
    "high",
    "group",
    "seed",
    "stage",
    "net",
    "games",
]
_MOST_DRAWN_SEEDS = 3  # of a group, whose openings the page shows


class CompareConfig(Section):
    """The options of `kosumi compare`."""

    games: int = Field(default=400, ge=2, le=100_000)
    sims: int | None = Field(default=None, ge=1, le=1_000_000)
    by: Literal["cpu", "games"] = "cpu"
    game: str | None = None
    size: int | None = Field(default=None, ge=2, le=19)
    komi: float | None = Field(default=None, ge=-361, le=361)
    rules: str | None = None
    factory: str | None = None
    seed: int = Field(default=0, ge=0)
    workers: int | None = Field(default=None, ge=0, le=10_000)
    address: str | None = None


@dataclass(frozen=True)
class Comparison:
    """`print` it for what the page says first."""

    ends: dict[str, tuple[float, float]]
    """By group: the mean Elo of its runs' last nets, and half the interval of that."""
    verdicts: list[Verdict]
    anchor: str
    folder: Path

    def __str__(self) -> str:
        ends = [f"{elo:+6.0f} ± {margin:<4.0f} {name}" for name, (elo, margin) in self.ends.items()]
        lines = [f"Elo of the last nets, with 95% intervals, where {self.anchor} is 0:", *ends, ""]
        lines += [*map(str, self.verdicts), *[""] * bool(self.verdicts)]
        return "\n".join(
            [*lines, f"Open {self.folder / 'report.html'}. The figure is strength.svg."]
        )


@contextmanager
def _players(config: CompareConfig) -> Iterator[tuple[PlayAll, Any]]:
    """What plays tasks, and what puts weights where it finds them."""
    with ExitStack() as held:
        pool: Any = LocalPool(resources := Resources(actors=config.workers or None), 0)
        put: Any = lambda weights: weights  # noqa: E731
        if config.workers != 0:
            held.enter_context(ray_session(config.address))
            import ray

            from kosumi.actors.pool import ActorPool

            pool, put = ActorPool(resources, patient=True), ray.put
        held.enter_context(closing(pool))

        def play_all(tasks: Sequence[Task]) -> list[Done]:
            waiting, done = iter(tasks), dict[int, Done]()
            while len(done) < len(tasks):
                done |= {id(x.task): x for x in pool.poll(lambda: next(waiting, None), 0.1)}
            return [done[id(task)] for task in tasks]

        yield play_all, put


def _learned(games: Sequence[list[favourites.Line]], size: int) -> dict[str, Any]:
    """`games` has those of each of a run's versions."""
    kinds = {
        "Opening": (favourites.whole_board, size),
        "Corner": (favourites.corners, favourites.corner_side(size)),
    }
    return {
        kind: (
            side,
            favourites.favourites([[x for game in own for x in cut(game, size)] for own in games]),
        )
        for kind, (cut, side) in kinds.items()
        if side
    }


def _rows(groups: Mapping[str, list[TrainedRun]], standings: Standings) -> Iterator[list[Any]]:
    for group, runs in groups.items():
        for run, each in [(own, kept) for own in runs for kept in own.versions]:
            rating, games = (
                standings.ratings[each.key],
                None if np.isnan(each.games) else int(each.games),
            )
            seconds = None if np.isnan(each.cpu_seconds) else each.cpu_seconds
            row = [run.name, each.step, seconds, rating.elo, rating.low, rating.high]
            yield [*row, group, run.config.seed, each.stage, each.path.stem, games]


def _page(**facts: Any) -> bytes:
    loader = jinja2.FileSystemLoader([Path(__file__).parent, STATIC])
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    return pages.get_template("comparison.html").render(facts).encode(errors="replace")


def compare(
    runs: Sequence[str | Path],
    out: str | Path,
    names: Mapping[str, str] | None = None,
    **options: Any,
) -> Comparison:
    """Rate the kept versions of these runs, or of the runs in these folders, and write
    `report.html`, `strength.svg` and `strength.csv` in `out`.

    `options` are those of `kosumi compare`, and `names` may give a run's group a name. Raises
    ValueError with the reason for bad input.
    """
    config, folder = validate(CompareConfig, options, "compare"), lasting_path(out)
    if (folder / "report.html").exists() and not (folder / "strength.csv").exists():
        raise KosumiError(f"{folder} holds a report that is no comparison: choose another --out")
    groups = grouped(found := read_runs(runs), names or {})
    terms = config.model_dump(include={"game", "size", "komi", "rules"})
    first = first_position([run.config for run in found], **terms)
    versions = [each for run in found for each in run.versions]
    if uncounted := [
        each.run for each in versions if config.by == "games" and np.isnan(each.games)
    ]:
        raise KosumiError(f"{uncounted[0]} is from before runs counted their games: use --by cpu")
    nets = {each.key: each.nets(first, config.factory, bool(config.sims)) for each in versions}
    nets[ANCHOR] = anchor_nets(first)
    how: How = ZeroOptions(sims=config.sims) if config.sims else "top"
    folder.mkdir(parents=True, exist_ok=True)

    with _players(config) as (play_all, put), progress("compare") as report:
        sides = {k: tuple(Version(n, 0, put(w)) for n, w in own.items()) for k, own in nets.items()}
        league = League(first, how, sides, play_all, config.seed)
        order = [[each.key for each in run.versions] for run in found]
        standings = league.rate(order, config.games, lambda done: report(0.9 * done, "games"))
        learned = {}
        for run in (run for runs in groups.values() for run in runs[:_MOST_DRAWN_SEEDS]):
            if not kind_in(first):
                tasks = [favourites.Openings(first, sides[each.key][0]) for each in run.versions]
                learned[run.name] = _learned([done.result for done in play_all(tasks)], first.size)
        report(1, "")

    curves = {k: [Curve.of(run, standings, config.by) for run in own] for k, own in groups.items()}
    ends = {name: last(own) for name, own in curves.items()}
    result = Comparison(ends, verdicts(curves, config.by), anchor_agent(first), folder)
    measure = f"at {config.sims} simulations" if config.sims else "at the top move"
    figure = strength_figure(curves, config.by, measure)
    page = _page(
        result=result,
        groups=groups,
        curves=curves,
        keys=differing_keys(found),
        standings=standings,
        zero_margin=min((r.high - r.low) / 2 for k, r in standings.ratings.items() if k != ANCHOR),
        old=sorted({each.run for each in versions if np.isnan(each.games)}),
        learned=learned,
        favourites=favourites,
        game=name_of(first)
        if kind_in(first)
        else f"Go on {first.size}×{first.size}, komi {first.komi:g}",
        size=first.size,
        measure=measure,
        unit=AXES[config.by],
        figure=base64.b64encode(figure).decode(),
    )
    write_atomically(folder / "strength.csv", as_csv(_COLUMNS, _rows(groups, standings)))
    write_atomically(folder / "strength.svg", figure)
    write_atomically(folder / "report.html", page)
    return result
