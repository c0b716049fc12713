import json
import os
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT
from fuzzing import Copies

from kosumi._native import MAX_MOVES, Game, choose_moves, observe, play_all


def test_no_argument_crashes_the_core():
    done = subprocess.run(
        [sys.executable, "-X", "faulthandler", ROOT / "tests/fakes/fuzzing.py", "0", "3000"],
        env={**os.environ, "MALLOC_PERTURB_": "165"},  # glibc then spoils memory that is freed
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    tally = json.loads(done.stdout)
    for name in (
        "Game",
        "play",
        "setstate",
        "Stored.observe",
        "observe",
        "play_all",
        "choose_moves",
    ):
        assert tally[f"{name}: returned"] > 50 and tally[f"{name}: raised"] > 50


def test_games_that_a_sequence_makes_on_demand_live_through_the_call():
    games, upright = [Game(3), Game(3)], np.zeros(2, np.uint8)
    games[0].play(4)

    class Watched(Game):
        def __del__(self):
            self.to_move = -self.to_move  # shows in the planes if the core reads it afterwards

    class Fresh(Copies):
        def __getitem__(self, index):
            game = Watched(3)
            game.play_codes(self.games[index].move_codes)
            return game

    np.testing.assert_equal(observe(Fresh(games), "zero", upright), observe(games, "zero", upright))


def test_a_game_stops_growing_at_the_limit():
    game = Game(2)
    game.play_codes([5] * MAX_MOVES)
    with pytest.raises(ValueError, match="more than 10000 moves"):
        play_all([game], np.array([4]))


@pytest.mark.parametrize("logit", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("temperature", [0.0, 1.0, np.inf, np.nan])
def test_broken_logits_still_give_a_legal_move(logit, temperature):
    game, logits = Game(3), np.full((1, 9), logit, np.float32)
    game.play(0)
    logits[0, 0] = 1e30  # all of the mass is on the occupied point
    (action,) = choose_moves([game], logits, np.zeros(1, np.uint8), temperature, 1)
    assert 0 < action < 9
