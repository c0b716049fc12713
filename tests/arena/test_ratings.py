import math
from collections import Counter
from itertools import combinations, permutations

import numpy as np
import pytest
from scipy.optimize import minimize

from kosumi.arena import fit_ratings
from kosumi.arena.ratings.elo import agresti_coull
from kosumi.arena.ratings.sprt import Sprt, SprtConfig


def chance(gap):
    return 1 / (1 + 10 ** (-gap / 400))


def simulate(truth, games, rng, first_move=0.0, margin=0.0):
    results = []
    for black, white in permutations(truth, 2):
        gap = truth[black] - truth[white] + first_move
        wins, losses = chance(gap - margin), chance(-gap - margin)
        counts = rng.multinomial(games // 2, [wins, losses, max(1 - wins - losses, 0)])
        results += [(black, white, int(outcome)) for outcome in np.repeat([1, -1, 0], counts)]
    return results


def test_230_points_are_79_percent():
    results = [(*seats, 1 if seats[0] == "a" else -1) for seats in ("ab", "ba")] * 7900
    results += [(*seats, -1 if seats[0] == "a" else 1) for seats in ("ab", "ba")] * 2100
    assert fit_ratings(results, "b").players["a"].elo == pytest.approx(230, abs=0.5)


def test_winning_everything_is_finite():
    ratings = fit_ratings([("a", "b", 1), ("b", "a", -1)] * 50, "b", 1000)
    a, b = ratings.players.values()
    # Two virtual draws weigh as much as two wins and two losses.
    assert a.elo == pytest.approx(1000 + 400 * math.log10(102 / 2), abs=0.5)
    assert 1000 < a.low < a.elo < a.high < 2200
    assert (b.low, b.elo, b.high) == (1000, 1000, 1000)


def test_the_fit_is_the_mode_of_the_stated_posterior():
    names = "abc"
    results = simulate({"a": 200, "b": 0, "c": -90}, 20, np.random.default_rng(1), 40, 80)[7:]
    played = Counter(name for *seats, _ in results for name in seats)

    def cost(x):
        elo, (edge, margin) = dict(zip(names, [0, *x[:2]], strict=True)), x[2:]
        total = 0.0
        for black, white, outcome in results:
            gap = elo[black] - elo[white] + edge
            win, loss = chance(gap - abs(margin)), chance(-gap - abs(margin))
            total -= math.log({1: win, -1: loss, 0: 1 - win - loss}[outcome])
            for sign in (1, -1):
                gap = sign * (elo[black] - elo[white]) + edge
                virtual = (1 / played[black] + 1 / played[white]) / 2
                total -= virtual * math.log(chance(gap - abs(margin)) * chance(-gap - abs(margin)))
        return total

    b, c, edge, margin = minimize(cost, [-100, -200, 30, 50], method="Nelder-Mead").x
    scale = 4 * chance(margin) * chance(-margin)
    ratings = fit_ratings(results, "a")
    found = [ratings.players["b"].elo, ratings.players["c"].elo, ratings.first_move.elo]
    assert found == pytest.approx([scale * b, scale * c, scale * edge], abs=0.1)


@pytest.mark.parametrize("anchor", [None, "c"])
def test_known_ratings_are_recovered_and_covered(anchor):
    rng = np.random.default_rng(2)
    truth = {"a": 300, "b": 120, "c": 0, "d": -70, "e": -350}
    errors, covered = [], []
    for _ in range(150):
        ratings = fit_ratings(simulate(truth, 100, rng, first_move=35), anchor)
        found = [(ratings.players[name], truth[name]) for name in truth if name != anchor]
        found.append((ratings.first_move, 35))
        errors.append([rating.elo - true for rating, true in found])
        covered += [rating.low <= true <= rating.high for rating, true in found]
    assert np.abs(np.mean(errors, axis=0)).max() < 15
    assert 0.90 <= np.mean(covered) <= 0.99


def test_thin_evidence_gives_wide_finite_intervals():
    apart = fit_ratings([("a", "b", 1), ("c", "d", -1)], "a").players
    assert apart["b"].high - apart["b"].low < 2000 < apart["c"].high - apart["c"].low < math.inf
    drawn = fit_ratings([("a", "b", 0), ("b", "a", 0)] * 10).players
    assert drawn["a"].elo == pytest.approx(0, abs=1e-6)
    assert drawn["a"].low < -10 and drawn["a"].high > 10


@pytest.mark.parametrize(
    ("results", "anchor", "message"),
    [
        ([], None, "no games"),
        ([("a", "b", 0.5)], None, "a result is"),
        ([("a", "a", 1)], None, "two different"),
        ([("alpha", "b", 1)], "alpah", "Did you mean 'alpha'"),
    ],
)
def test_bad_results_are_refused(results, anchor, message):
    with pytest.raises(ValueError, match=message):
        fit_ratings(results, anchor)


def test_intervals_equal_those_of_statsmodels():
    proportion = pytest.importorskip("statsmodels.stats.proportion")
    for wins, games in [(0, 1), (1, 1), (2.5, 7), (400, 400), *combinations(range(0, 60, 7), 2)]:
        theirs = proportion.proportion_confint(wins, games, 0.05, "agresti_coull")
        assert agresti_coull(wins, games) == pytest.approx(theirs, abs=1e-12)


@pytest.mark.parametrize(("elo", "wrong"), [(0, "H1"), (100, "H0")])
def test_the_sprt_errs_as_seldom_as_it_promises(elo, wrong):
    rng = np.random.default_rng(3)
    decisions = []
    for _ in range(500):
        test = Sprt(SprtConfig(elo0=0, elo1=100))
        while not test.decision:
            test.add([float(rng.random() < chance(elo)) for _ in range(2)])
        decisions.append(test.decision)
    assert 0.01 < decisions.count(wrong) / len(decisions) < 0.065
