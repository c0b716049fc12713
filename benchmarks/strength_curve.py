"""The strength of a Zero run against its CPU time, on a ladder of outside engines.

    python benchmarks/strength_curve.py RUN OUT NAME=AGENT [NAME=AGENT ...] [--then RUN]

Give the rungs weakest first: the first is 0 on the scale. Each net on the run's own curve plays
the rungs that are within its reach, and the net before it, which is far quicker than an engine.
All the games are rated together. The command carries on where it stopped, prints a table, and
draws OUT/strength.png. For a training in several legs, name each later one with `--then`.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from kosumi.agents._spec import parse
from kosumi.arena import TournamentConfig, TournamentResults, fit_ratings, run_tournament
from kosumi.arena.ratings._elo import Rating
from kosumi.configs._train import TrainConfig
from kosumi.learners.run._folder import RunFolder
from kosumi.learners.strength._record import Strength
from kosumi.support._errors import KosumiError

_WORTH_CLIMBING = 0.4  # of the games on one rung, for a net to try the next
_OUTGROWN = 0.95  # after which later nets leave a rung out, as its games would say little


class Point(NamedTuple):
    run: Path
    net: str
    cpu_seconds: int

    @property
    def name(self) -> str:
        return f"after-{self.cpu_seconds}s"

    def agent(self, sims: int) -> str:
        return f"{self.name}=zero:run={self.run},net={self.net},sims={sims}"


Match = tuple[Point, str, TournamentResults]


def _points(legs: Sequence[Path]) -> Iterator[Point]:
    """A leg that drew no curve gives its last net."""
    before = 0.0
    for leg in legs:
        record = Strength(leg / "strength.json")
        if "zero" not in record.gains:
            raise KosumiError(f"{leg} has no finished zero stage")
        nets = [(p.name, p.cpu_seconds) for p in record.points if p.stage == "zero" and p.step]
        for net, seconds in nets or [("zero", record.cpu_seconds)]:
            yield Point(leg, net, round(before + seconds))
        before += record.cpu_seconds


def _climb(points: Sequence[Point], run: TrainConfig, args: argparse.Namespace) -> Iterator[Match]:
    def play(point: Point, opponent: str, games: int, name: str) -> TournamentResults:
        config = TournamentConfig(
            players=[point.agent(args.sims), opponent],
            size=run.board_size,
            komi=run.komi,
            games=games,
            seed=point.cpu_seconds,
            workers=args.workers,
            out=args.out / f"{point.name}-{name}",
        )
        return run_tournament(config)

    rungs = list(args.rungs)
    for before, point in zip([None, *points], points, strict=False):
        for rung in list(rungs):
            results = play(point, rung, args.games, str(args.rungs.index(rung)))
            yield point, parse(rung).name, results
            share = results[point.name].wins / len(results.games)
            if share < _WORTH_CLIMBING:
                break
            if share >= _OUTGROWN and len(rungs) > 1:
                rungs.remove(rung)
        if before and args.net_games:
            yield point, before.name, play(point, before.agent(args.sims), args.net_games, "net")


def _ratings(matches: Sequence[Match]) -> dict[str, Rating]:
    outcomes = [
        (game.fixture.black, game.fixture.white, game.outcome)
        for *_, results in matches
        for game in results.games
        if game.fixture not in results.repeats
    ]
    return dict(fit_ratings(outcomes, anchor=matches[0][1]).players)


def _draw(
    points: Sequence[Point], rungs: Sequence[str], ratings: dict[str, Rating], title: str
) -> Figure:
    figure = Figure((8, 3.4), dpi=100, layout="constrained")
    axes, rated = figure.subplots(), [ratings[point.name] for point in points]
    minutes = [point.cpu_seconds / 60 for point in points]
    axes.fill_between(minutes, [r.low for r in rated], [r.high for r in rated], alpha=0.15, lw=0)
    axes.plot(minutes, [r.elo for r in rated], marker="o")
    for name in rungs:
        axes.axhline(ratings[name].elo, color="0.4", linewidth=0.8, linestyle="--")
        place = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        axes.annotate(name, (1, ratings[name].elo), (4, -3), parse_math=False, **place)
    axes.set(title=title, xlabel="CPU-minutes of training", ylabel="Elo", xlim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def _report(args: argparse.Namespace) -> None:
    points = list(_points([args.run, *args.then]))
    if not (run := RunFolder(args.run).stored_config()):
        raise KosumiError(f"{args.run} holds no run")
    if unnamed := [rung for rung in args.rungs if "=" not in rung.partition(":")[0]]:
        raise KosumiError(f"a rung is NAME=AGENT, not {unnamed[0]}")
    matches = []
    for point, rung, results in _climb(points, run, args):
        matches.append((point, rung, results))
        wins = f"{results[point.name].wins} of {len(results.games)}"
        print(f"{point.cpu_seconds / 60:6.1f} CPU-minutes: {wins} against {rung}", flush=True)
    ratings = _ratings(matches)
    for name, rating in ratings.items():
        print(f"{name}: {rating.elo:.0f} Elo [{rating.low:.0f}; {rating.high:.0f}]")
    rungs = [name for rung in args.rungs if (name := parse(rung).name) in ratings]
    size = run.board_size
    title = f"Self-play on {size}×{size}, rated with {args.sims:,} simulations a move"
    _draw(points, rungs, ratings, title).savefig(args.out / "strength.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("rungs", nargs="+")
    parser.add_argument("--then", type=Path, action="append", default=[], metavar="RUN")
    parser.add_argument("--sims", type=int, default=800)
    parser.add_argument("--games", type=int, default=20, help="of a net on a rung")
    parser.add_argument("--net-games", type=int, default=80, help="of a net and the one before")
    parser.add_argument("--workers", type=int)
    try:
        _report(parser.parse_args())
    except KosumiError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
