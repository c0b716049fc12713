"""Where a tournament's openings and weights come from."""

import shutil

import pytest
from matches import play

from kosumi import agents
from kosumi._native import Game
from kosumi.envs.records import read_game
from kosumi.nets.find import find_weights


def test_openings_come_from_records_and_the_rules_are_written(tmp_path):
    (tmp_path / "book").mkdir()
    lines = ["B[cc];W[bb];B[dd]", "B[cc];W[dd];B[aa]", "B[cb];W[cd]", "B[aa]", "B[aa];B[bb]"]
    (tmp_path / "book" / "a.sgf").write_text("".join(f"(;SZ[5];{line})" for line in lines))
    terms = {"games": 6, "out": tmp_path / "cup", "rules": "AGA"}
    results = play("a=random", "b=random", openings=tmp_path / "book", **terms)
    assert {game.fixture.opening for game in results.games} == {(12, 18), (7, 17)}
    assert read_game(next((tmp_path / "cup" / "games").iterdir())).rules.name == "aga"
    with pytest.raises(ValueError, match="played with openings="):
        play("a=random", "b=random", **terms)
    with pytest.raises(ValueError, match="has 4 moves from the tournament's first position"):
        play("a=random", "b=random", openings=tmp_path / "book", opening_moves=4)


@pytest.mark.parametrize("agent", ["policy:net=PATH", "alphago:sims=2,value=PATH"])
def test_changed_weights_are_not_mixed_in_under_the_old_name(tmp_path, agent):
    path = shutil.copy(find_weights("sl", None, 9), tmp_path / "net.safetensors")
    players = ("random", f"mine={agent.replace('PATH', str(path))}")
    for games in (1, 2):
        play(*players, size=9, games=games, out=tmp_path / "cup")
    shutil.copy(find_weights("zero", None, 9), path)
    assert len(play(*players, size=9, games=2, out=tmp_path / "cup").games) == 2
    with pytest.raises(ValueError, match="the weights of 'mine' have changed"):
        play(*players, size=9, games=3, out=tmp_path / "cup")


def test_an_agent_reads_a_run_from_a_uri(tmp_path):
    (weights := tmp_path / "run" / "weights").mkdir(parents=True)
    shutil.copy(find_weights("rl", None, 9), weights / "sl.safetensors")
    there, here = agents.load(f"policy:run={weights.parent.as_uri()}"), agents.load("policy:net=rl")
    assert (there.logits([Game(9)]) == here.logits([Game(9)])).all()
    with pytest.raises(ValueError, match="holds no weights"):
        agents.load(f"policy:run={tmp_path.as_uri()}")
