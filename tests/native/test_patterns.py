import numpy as np
import pytest
from diagrams import game_from, marked, point

from kosumi import agents
from kosumi._native import Game, PatternFit, Patterns, Vocabulary, survey_patterns, symmetry_table
from kosumi.envs.training.gameset import GameSet
from kosumi.nets.patterns import find_patterns, load_patterns

NONE = np.zeros(0, np.uint64)


@pytest.fixture(scope="module")
def shipped():
    return load_patterns(find_patterns(None, 9))


def played(size, seed, spec="rollout:temperature=1"):
    game, agent = Game(size), agents.load(f"{spec},seed={seed}", size)
    while not game.is_over:
        game.play(agent.move(game))
    return game


@pytest.mark.parametrize(("size", "seed"), [(5, 0), (9, 1), (9, 2), (13, 3)])
def test_incremental_features_equal_those_made_from_scratch(shipped, size, seed):
    actions = [abs(code) - 1 for code in played(size, seed).move_codes]
    game = Game(size)
    for count, action in enumerate(actions, 1):
        game.play(action)
        weights = shipped.incremental_weights(Game(size), actions[:count])
        logits, sensible = shipped.logits(game, False), game.mask(True)[:-1] == 1
        assert (weights[sensible] > 0).all()
        # Rollouts know only simple ko, so a move that repeats a position may keep its weight.
        assert (weights[~sensible] > 0).sum() <= 1
        if sensible.any():
            expected = np.exp(logits[sensible] - np.logaddexp.reduce(logits[sensible]))
            found = weights[sensible] / weights[sensible].sum()
            assert np.abs(found - expected).sum() < 0.1


def test_patterns_are_the_same_under_symmetry_and_colour():
    game = played(9, 4)
    seen = []
    for turn, colour in zip(symmetry_table(9), [1, -1] * 4, strict=True):
        turned = Game(9)
        turned.play_codes([colour * np.sign(c) * (turn[abs(c) - 1] + 1) for c in game.move_codes])
        seen.append(survey_patterns(GameSet.of(9, [turned]).stored, np.array([0])))
    assert len(set(seen[0])) > 100 and all((other == seen[0]).all() for other in seen)


def only(*features):
    """A policy in which just these features of the fixed layout have weight."""
    vocabulary = Vocabulary(NONE, NONE, NONE)
    weights = np.zeros(vocabulary.size, np.float32)
    weights[list(features)] = 1
    return Patterns(vocabulary, weights, weights)


def test_the_hand_made_features_mark_the_right_points():
    diagram = """
        . s . . .
        X O X . .
        O X s . .
        s l . . .
        . . . . ."""
    game = game_from(diagram, -1)
    game.play(point(diagram, "l"))
    assert np.flatnonzero(only(1).logits(game, False) == 1).tolist() == marked(diagram, "s")
    neighbours = np.flatnonzero(only(*range(2, 10)).logits(game, False) == 1)
    assert neighbours.tolist() == [12, 15, 17, 20, 21, 22]
    self_atari = only(10)
    assert np.flatnonzero(self_atari.logits(game, True) == 1).tolist() == [0]
    assert not (self_atari.logits(game, False) == 1).any()


def test_the_learned_policy_plays_the_vital_point_of_a_captured_shape(shipped):
    diagram = """
        X X X l O X . . .
        O O O O O X . . .
        X X X X X X . . .
        . . . . . . . . .
        . . . . . . . . .
        . . . . . . . . .
        . . . . . . . . .
        . . . . . . . . .
        . . . . . . . . ."""
    game = game_from(diagram, -1)
    game.play(point(diagram, "l"))
    assert shipped.logits(game, False).argmax() == 1


def test_rollouts_leave_a_seki_standing(shipped):
    game = game_from("""
        . O O O O . X O .
        X X X X X X X O O
        O O O O O O O O .
        X X X X X X X O O
        . X . X . X X O .
        X X X X X X X O O
        . X . X . X X O .
        X X X X X X X O O
        . X . X . X X O .""")
    owners = shipped.ownership(game, 50, 0)
    assert (owners[0, 1:5] == -1).all() and (owners[1, :7] == 1).all()


def test_fitting_learns_the_teachers_moves_and_a_zero_rate_learns_nothing():
    games = GameSet.of(9, [played(9, seed, "rollout:temperature=0.3") for seed in range(40)])
    train, held_out = np.arange(30), np.arange(30, 40)
    squares, diamonds, responses = survey_patterns(games.stored, train).reshape(-1, 3).T
    fit = PatternFit(Vocabulary(*map(np.unique, (squares, responses, diamonds))))
    before = fit.fit(games.stored, held_out, 0)
    assert not fit.state()[:2].any()
    fit.fit(games.stored, train, 0.2)
    after = fit.fit(games.stored, held_out, 0)
    for policy in ("rollout", "tree"):
        assert after[f"{policy}_accuracy"] > before[f"{policy}_accuracy"] + 0.15
        assert after[f"{policy}_loss"] < before[f"{policy}_loss"] - 0.4


def test_bad_tables_are_refused():
    vocabulary = Vocabulary(NONE, NONE, NONE)
    with pytest.raises(ValueError, match="not a pattern"):
        Vocabulary(np.array([1 << 20], np.uint64), NONE, NONE)
    for weights in (np.zeros(3, np.float32), np.full(vocabulary.size, np.nan, np.float32)):
        with pytest.raises(ValueError, match="do not fit"):
            Patterns(vocabulary, weights, weights)
