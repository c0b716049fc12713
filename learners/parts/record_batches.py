"""Batches from records. One move is little to learn from, so they say more of each position."""

import itertools
import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from kosumi.envs.head_start import still_to_gain
from kosumi.envs.training.gameset import GameSet
from kosumi.envs.training.samples import (
    KOMI_TOLERANCE,
    Samples,
    locate,
    owner_targets,
    samples,
    sound_results,
    stone_moves,
)
from kosumi.learners.context import Context
from kosumi.learners.parts.prefetch import made_ahead
from kosumi.nets.patterns import find_patterns, load_patterns
from kosumi.nets.spec import NetSpec

_ROLLOUTS = 4
_LEAST_RESIGNED = 1 / 40  # of the board's area: the least that a resigned game is lost by
_OTHER_KOMI_SHARE, _KOMI_SPREAD = 0.4, 0.6  # of the positions; as a multiple of the board's size
_POINTS_IN_AN_ORDER = 200_000
_MOST_REPEATS = 100  # of another board's positions, for each time that the run's own are seen

log = logging.getLogger("kosumi")


def later_moves(
    games: GameSet, index: NDArray[np.int64], moves: NDArray[np.int64], batch: Samples, count: int
) -> NDArray[np.int64]:
    """(n, count): the moves after the next, turned as `batch` is. After the end they are passes."""
    later = moves[:, None] + np.arange(1, count + 1)
    played = later < games.lengths[index, None]
    _, actions = games.played(index[:, None], np.where(played, later, 0))
    turned = games.symmetries[0][batch["turn"][:, None], actions]
    return np.where(played, turned, games.size**2)


def value_targets(games: GameSet, spec: NetSpec, komi: float) -> NDArray[np.float32]:
    """Each game's result, or NaN where such a net can learn nothing from it."""
    if spec.reads_komi:
        return np.where(np.isfinite(games.komi), games.result, np.float32("nan"))
    return sound_results(games, komi)


def with_results(games: GameSet, spec: NetSpec, komi: float) -> GameSet:
    return games.select(np.isfinite(value_targets(games, spec, komi)))


class Endings:
    """Who owns each point when a record ends. Most end by resignation or with dead stones
    standing, so rollouts of the shipped rollout policy finish them, when first asked."""

    def __init__(self, games: GameSet) -> None:
        self._games = games
        self._patterns = load_patterns(find_patterns(None, games.size))
        self._totals = np.zeros((len(games), games.size**2), np.int8)
        self._known = np.zeros(len(games), bool)

    def owners(self, index: NDArray[np.int64]) -> NDArray[np.float32]:
        for number in np.unique(index[~self._known[index]]).tolist():
            game = self._games.game(number, int(self._games.lengths[number]))
            mean = self._patterns.ownership(game, _ROLLOUTS, number)
            self._totals[number], self._known[number] = np.rint(mean.ravel() * _ROLLOUTS), True
        return (self._totals[index] / _ROLLOUTS).astype(np.float32)


class RecordBatches:
    """Batches from records, with a target for each output of one net."""

    def __init__(self, games: GameSet, spec: NetSpec, komi: float) -> None:
        results = value_targets(games, spec, komi)
        self.games, self._spec, self._run_komi = replace(games, result=results), spec, komi
        self.places = stone_moves(games)
        self._endings = Endings(games) if spec.territory else None

    def batch(self, places: NDArray[np.int64], random: np.random.Generator | None) -> Samples:
        """Without `random`, the positions are as they were played."""
        games, spec = self.games, self._spec
        index, moves = locate(games, places)
        komi = self._komi(index, moves)
        owners = self._endings.owners(index) if self._endings and random else None
        leads = None if owners is None else self._leads(index, owners)
        shift = np.zeros(len(index), np.float32)
        if spec.reads_komi and leads is not None and random:
            shift = self._komi_shift(komi, random)
        batch = samples(games, index, moves, spec.planes, random, komi=komi + shift)
        if spec.lookahead:
            batch["later"] = later_moves(games, index, moves, batch, spec.lookahead)
        if owners is not None and leads is not None:
            batch |= owner_targets(owners, leads - shift, games.size, batch)
            moved = (shift != 0) & np.isfinite(batch["outcome"])
            batch["outcome"][moved] = np.sign(batch["lead"][moved])
        return batch

    def draw(self, count: int, random: np.random.Generator) -> Samples:
        """With the move as a `policy` too, so that it joins a batch of self-play."""
        batch = self.batch(self.places[random.integers(len(self.places), size=count)], random)
        policy = batch["action"][:, None] == np.arange(self.games.size**2 + 1)
        return batch | {"policy": policy.astype("f")}

    def _area_komi(self, index: NDArray[np.int64]) -> NDArray[np.float32]:
        """The rule sets that people play give Black no points for the handicap stones."""
        return (np.nan_to_num(self.games.komi[index]) + self.games.handicaps[index]).astype("f")

    def _komi(self, index: NDArray[np.int64], moves: NDArray[np.int64]) -> NDArray[np.float32]:
        """That with which equal players would have the chances that these two had. Told the
        record's own, a net would learn that handicap stones are worth nothing."""
        komi, games = self._area_komi(index), self.games
        return (komi + still_to_gain(games.handicaps[index], komi, moves, games.size)).astype("f")

    def _leads(self, index: NDArray[np.int64], owners: NDArray[np.float32]) -> NDArray[np.float32]:
        """Black's: as the record states it, or else as the rollouts count it, for its winner."""
        games, counted = self.games, owners.sum(1)
        if not self._spec.reads_komi:
            return counted - self._run_komi
        rough, winner = counted - self._area_komi(index), np.nan_to_num(games.result[index])
        least = max(_LEAST_RESIGNED * games.size**2, 0.5)
        guess = np.where(winner, winner * np.maximum(winner * rough, least), rough)
        return np.where(np.isfinite(games.lead[index]), games.lead[index], guess).astype("f")

    def _komi_shift(self, komi: NDArray[np.float32], random: np.random.Generator) -> NDArray:
        """A collection has few komis. So some positions are shown with another, and their result
        is recounted. The rest take the run's own, if it is near."""
        gap, spread = self._run_komi - komi, _KOMI_SPREAD * self.games.size
        drawn = np.rint(2 * random.normal(0, spread, len(komi))) / 2
        near = np.where(np.abs(gap) <= KOMI_TOLERANCE, gap, 0)
        return np.where(random.random(len(komi)) < _OTHER_KOMI_SHARE, drawn, near).astype("f")


def training_records(
    context: Context, spec: NetSpec, size: int, scored: bool = False
) -> RecordBatches:
    """The run's on one board, or those of them that are `scored`. Their endings are found once."""
    if (key := ("records", repr(spec), size, scored)) not in context.memo:
        assert context.run.records
        games, komi = context.run.records.by_size()[size].train, context.run.config.komi
        games = with_results(games, spec, komi) if scored else games
        context.memo[key] = RecordBatches(games, spec, komi)
    return context.memo[key]


def _shuffled(places: NDArray[np.int64], count: int, first: int, seed: int) -> Iterator[NDArray]:
    """Lots of `count`. Each epoch has its own shuffle, so a lot's number says where a run is."""
    lots = max(1, len(places) // count)
    for epoch in itertools.count(first // lots):
        order = np.random.default_rng([seed, epoch]).permutation(places)
        for lot in range(max(0, first - epoch * lots), lots):
            yield order.take(np.arange(lot * count, (lot + 1) * count), mode="wrap")


def ample(context: Context, boards: Mapping[int, RecordBatches]) -> dict[int, RecordBatches]:
    """Without the boards whose records are so few that they would be learned by heart."""
    run = context.run
    sizes = [size for size in run.sizes(context.spec) if size in boards]
    rows = {size: len(boards[size].places) / sizes.count(size) for size in sizes}
    for size in (scarce := {n for n in rows if rows[n] * _MOST_REPEATS < rows[run.size]}):
        log.info("%s: too few %d×%d records to learn from", context.name, size, size)
    return {size: boards[size] for size in sizes if size not in scarce}


def in_epochs(
    context: Context, boards: Mapping[int, RecordBatches], count: int
) -> Iterator[Samples]:
    """Endless batches from the stage's step on, a step for each of the run's `sizes` in turn."""
    run, step, boards = context.run, context.clock.step, ample(context, boards)
    sizes = [size for size in run.sizes(context.spec) if size in boards]
    steps = max(
        1, min(_POINTS_IN_AN_ORDER // (count * run.size**2), context.clock.budget.steps or 99)
    )
    first_order, used = divmod(step, steps)  # so a resumed stage gets the batches it would have had
    rounds, turn = divmod(step - used, len(sizes))
    first = {size: rounds * sizes.count(size) + sizes[:turn].count(size) for size in sizes}
    lots = {n: _shuffled(boards[n].places, count, first[n], run.config.seed) for n in first}
    turns = itertools.islice(itertools.cycle(sizes), turn, None)

    def make(order: list[tuple[int, NDArray]], random: np.random.Generator) -> list[Samples]:
        made = {}
        for size in dict(order):
            places = [lot for each, lot in order if each == size]
            whole = boards[size].batch(np.concatenate(places), random)
            made[size] = zip(*(np.split(x, len(places)) for x in whole.values()), strict=True)
        return [dict(zip(whole, next(made[size]), strict=True)) for size, _ in order]

    def orders() -> Iterator[Callable[[], list[Samples]]]:
        for number in itertools.count(first_order):
            order = [(size, next(lots[size])) for size in itertools.islice(turns, steps)]
            yield partial(make, order, context.random_for("order", number))

    return itertools.islice(made_ahead(context, orders()), used, None)
