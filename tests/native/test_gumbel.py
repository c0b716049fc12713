"""Against a plain version of the formulas in Danihelka et al. (2022)."""

import math

import numpy as np
import pytest
from searching import answer_all, fixed_answer, settings

from kosumi._native import Batch, Game, Search

SCALE = 0.5


def improved_logits(logits, visits, q, value):
    """logits + σ(completed q), with values moved from -1..1 to 0..1."""
    prior, seen = np.exp(logits) / np.exp(logits).sum(), visits > 0
    mixed = value
    if seen.any():
        weighted = (prior[seen] @ q[seen]) / prior[seen].sum()
        mixed = (value + visits.sum() * weighted) / (1 + visits.sum())
    return logits + (50 + visits.max()) * SCALE * (np.where(seen, q, mixed) + 1) / 2


def halving(moves, sims):
    """For each simulation, how many moves are still in, and the visits that each has had."""
    phases, visits = math.ceil(math.log2(moves)), 0
    while True:
        for _ in range(max(1, sims // (phases * moves))):
            yield from [(moves, visits)] * moves
            visits += 1
        moves = max(2, moves // 2)


@pytest.mark.parametrize(
    ("moves", "sims"), [(2, 2), (8, 16), (16, 16), (5, 37), (16, 200), (40, 60)]
)
def test_sequential_halving_and_the_improved_policy(moves, sims):
    game, random = Game(5), np.random.default_rng(sims)
    gumbels = random.gumbel(size=26).astype(np.float32)
    logits, value = fixed_answer(game.planes("zero"))
    search = Search(settings(joint=True, net_passes=True, turn_boards=False, pass_freely=True))
    search.set_position(game)
    search.begin(sims, None, 0, gumbels, moves, SCALE)
    batch = Batch("zero", "zero")

    def simulate():
        batch.gather(search, 1)
        batch.deliver(*answer_all(*batch.planes(), True))
        q = np.array([move[3] or 0 for move in search.root_moves()])
        return search.visits(), improved_logits(logits.astype(float), search.visits(), q, value)

    visits, improved = simulate()  # the root's own evaluation
    for _, (_, wanted_visits) in zip(range(sims), halving(min(moves, 26), sims), strict=False):
        expected = np.where(visits == wanted_visits, gumbels + improved, -np.inf).argmax()
        before, (visits, improved) = visits, simulate()
        assert np.flatnonzero(visits - before).tolist() == [expected]

    assert search.finished
    assert set(np.flatnonzero(visits)) == set(np.argsort(-(gumbels + logits))[: min(moves, sims)])
    action, policy = search.gumbel_result()
    assert action == np.where(visits == visits.max(), gumbels + improved, -np.inf).argmax()
    np.testing.assert_allclose(policy, np.exp(improved - np.logaddexp.reduce(improved)), atol=1e-5)

    same_action, gentle = search.gumbel_result(SCALE / 5)
    improved = logits + (improved - logits) / 5
    assert same_action == action
    np.testing.assert_allclose(gentle, np.exp(improved - np.logaddexp.reduce(improved)), atol=1e-5)
