"""The native core against the plain oracle, on seeded random games."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracle import Oracle, turned, turned_mask

from kosumi._native import observe, symmetry_table
from kosumi.envs import Game
from kosumi.envs.start import first_position
from kosumi.envs.training.gameset import GameSet

SUBSETS = {"alphago4": 4, "alphago12": 12, "alphago20": 20, "alphago": 49}


def positions(size, seed, handicap=0):
    """Each position of a random game with its oracle. Passes and own eyes are played at times."""
    random = np.random.default_rng([size, seed])
    game = first_position(size, float(random.integers(-4, 16)) / 2, handicap)
    oracle = Oracle.replaying(game)
    yield game, oracle
    while not game.is_over:
        choices = np.flatnonzero(game.mask(sensible=bool(random.random() < 0.97))[:-1])
        passing = not len(choices) or (not game.passes and random.random() < 0.04)
        action = game.pass_action if passing else int(random.choice(choices))
        game.play(action)
        oracle.play(action)
        yield game, oracle


def assert_agree(game, oracle):
    """Returns the 49 planes."""
    where = f"size {game.size}, setup {game.setup_codes}, moves {game.move_codes}"
    assert_array_equal(game.stones(), oracle.grid(oracle.board), where)
    assert_array_equal(game.mask(), oracle.mask(), where)
    assert_array_equal(game.mask(sensible=True), oracle.mask(sensible=True), where)
    assert_array_equal(game.owners(), oracle.owners(), where)
    assert game.score() == oracle.score(), where
    assert_array_equal(game.planes("zero"), oracle.zero_planes(), where)
    planes = oracle.alphago_planes()
    for kind, count in SUBSETS.items():
        assert_array_equal(game.planes(kind), planes[..., :count], where)
    return planes


@pytest.mark.parametrize(("size", "games"), [(2, 20), (3, 12), (4, 6), (5, 4)])
def test_every_position_on_small_boards(size, games):
    repeats = 0
    for seed in range(games):
        for game, oracle in positions(size, seed):
            assert_agree(game, oracle)
            for action, allowed in enumerate(oracle.mask()):
                assert game.is_legal(action) == allowed
                try:
                    game.copy().play(action)
                except ValueError as error:
                    assert not allowed
                    repeats += "repeats" in str(error)
                else:
                    assert allowed
    assert repeats, "these games never met a ko"


def test_larger_boards_use_every_plane():
    used = np.zeros(49, bool)
    for size, handicap, every in [
        (7, 2, 2),
        (8, 4, 2),
        (9, 0, 3),
        (9, 5, 4),
        (13, 0, 25),
        (19, 9, 70),
    ]:
        for game, oracle in positions(size, 0, handicap):
            if game.move_count % every == 0 or game.is_over:
                used |= assert_agree(game, oracle).any((0, 1))
    for length in range(1, 9):  # random games seldom offer the larger captures
        game = Game(9)
        game.set_up([code for column in range(length) for code in (-1 - column, 10 + column)])
        used |= assert_agree(game, Oracle.replaying(game)).any((0, 1))
    assert np.flatnonzero(~used).tolist() == [47]


@pytest.mark.parametrize("size", [2, 6, 9])
def test_symmetries_turn_planes_masks_and_actions_alike(size):
    table, turns = symmetry_table(size), np.arange(8, dtype=np.uint8)
    assert len({tuple(row) for row in table}) == 8
    for game, _ in positions(size, 1):
        if game.move_count % 9 != 2:
            continue
        for kind in (*SUBSETS, "zero"):
            planes, masks = observe([game] * 8, kind, turns)
            for symmetry in range(8):
                assert_array_equal(planes[symmetry], turned(game.planes(kind), symmetry))
                assert_array_equal(masks[symmetry], turned_mask(game.mask(), size, symmetry))
                # The game played on a turned board looks the same as the turned game.
                image = Game(size)
                for code in game.move_codes:
                    image.play(table[symmetry, abs(code) - 1])
                assert_array_equal(planes[symmetry], image.planes(kind))


def test_stored_pickled_and_undone_games_equal_the_live_one():
    seen = [game.copy() for game, _ in positions(7, 2, handicap=3)]
    stored = GameSet.of(7, seen[-1:])
    moves, undone = np.arange(len(seen)), seen[-1].copy()
    for kind in ("alphago", "zero", "full"):
        upright = np.zeros(len(seen), np.uint8)
        replayed = stored.observe(np.zeros_like(moves), moves, kind, upright)
        for ours, theirs in zip(replayed, observe(seen, kind, upright), strict=True):
            assert_array_equal(ours, theirs)
    assert_array_equal(stored.stored.final_owners(moves[:1])[0], undone.owners().ravel())
    for game in reversed(seen[:-1]):
        undone.undo()
        for other in (undone, pickle.loads(pickle.dumps(game))):
            assert_array_equal(other.planes(), game.planes())
            assert_array_equal(other.mask(), game.mask())


def test_moves_out_of_turn_and_repeated_positions():
    """As GTP and old records play them."""
    random, game = np.random.default_rng(3), Game(4)
    for _ in range(150):
        try:
            game.play(int(random.integers(17)), int(random.choice([1, -1])), allow_repeats=True)
        except ValueError:
            continue
        game.to_move = int(random.choice([1, -1]))
        assert_agree(game, Oracle.replaying(game))
    assert game.move_count > 40
