"""More faults that other Go programs have had. The records are in `inputs/`."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import thinkers
from gtp_scripts import last, replies
from thinkers import spec

from kosumi import agents, configs, envs
from kosumi._native import Game, symmetry_table
from kosumi.agents import Turn
from kosumi.agents.counting.count import count
from kosumi.configs.filters import Filters
from kosumi.envs.coordinates import from_vertex
from kosumi.envs.records import load_games, parse_game, read_game
from kosumi.envs.rules import NAMED, Rules, recognised
from kosumi.frontends.web.analysis_page import analysis_page

HERE = Path(__file__).parent / "inputs"


def changed(name, old="", new=""):
    text = (HERE / name).read_text("utf-8")
    assert old in text
    return parse_game(text.replace(old, new).encode())


def test_a_gib_game_ends_before_its_commentary():
    assert len(changed("with-commentary.gib").moves) == 6
    assert len(changed("with-commentary.gib", "STO 0 6 1 2 2", "SKI 0 6").moves) == 6


@pytest.mark.parametrize(
    ("code", "rank"), [(0, "18k"), (17, "1k"), (18, "1d"), (26, "9d"), (27, "1p"), (35, "9p")]
)
def test_gibs_ranks_and_date(code, rank):
    properties = changed("ranks-as-codes.gib", "WLV:30", f"WLV:{code}").properties
    assert (properties["WR"], properties["BR"], properties["DT"]) == (rank, "5p", "2023-04-09")
    assert len(
        load_games(HERE / "ranks-as-codes.gib", None, Filters(since="2023", min_rank="1p")).games
    )


@pytest.mark.parametrize(("old", "new"), [("", ""), ("AW[ee]", ";W[ee]"), ("][cd]", "]\n [cd]")])
def test_a_move_with_several_values_is_setup(old, new):
    record = changed("setup-in-a-move.sgf", old, new)
    assert len(record.setup) == 10 and (record.game().stones() == 1).sum() == 7


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        ("koSIMPLEscoreTERRITORYtaxSEKIsui0", NAMED["japanese"]),
        ("koPOSITIONALscoreAREAtaxNONEsui0whbNfpok1", NAMED["chinese"]),
        ("koSITUATIONALscoreAREAtaxNONEsui0button1whbN-1", NAMED["aga"]),
        ("koSIMPLEscoreAREAsui1", Rules(0, True)),
        (json.dumps(NAMED["japanese"].as_katago()), NAMED["japanese"]),
        ("Japanese Rules (1989)", NAMED["japanese"]),
        ("GOE", NAMED["ing"]),
        ("house rules", None),
    ],
)
def test_rules_that_are_spelt_out(text, rules):
    assert recognised(text) == rules


@pytest.mark.parametrize(
    ("name", "result", "seki", "dead"),
    [
        ("rules-spelled-out", "W+0.5", "", ""),
        ("handicap-with-passes", "W+0.5", "", ""),
        ("seki-two-point-eye", "W+0.5", "C9 E9", ""),
        ("seki-stones-in-eye", "W+0.5", "D9 F9", "A9 B9"),
        ("seki-corner-stone", "W+34.5", "B2", None),
    ],
)
def test_final_scores_from_every_side(name, result, seki, dead):
    assert last(f"loadsgf {HERE / name}.sgf; final_score") == f"= {result}"
    record = read_game(HERE / f"{name}.sgf")
    size = record.size
    seki, dead = (t and [from_vertex(v, size) for v in t.split()] for t in (seki, dead))
    for turned in symmetry_table(size):
        game = Game(size, record.komi)
        game._rules = record.rules
        setup, moves = (
            [int(np.sign(code) * (turned[abs(code) - 1] + 1)) for code in codes]
            for codes in (record.setup, record.moves)
        )
        game.set_up(setup)
        game.play_codes(moves)
        settled = count(game)
        assert settled.result == result and set(turned[seki or []]) <= set(settled.seki)
        assert dead is None or set(turned[dead or []]) == set(settled.dead)


def test_passing_for_ever_earns_no_points_for_handicap_stones():
    game = Game(9, 0.5)
    game._rules = NAMED["chinese"]
    game.play_codes([code for point in range(60) for code in (point + 1, -82)])
    assert game.score() == 80.5


def test_katagos_commands_for_the_rules():
    def rules(script):
        return json.loads(last(f"{script}; kata-get-rules")[2:])

    assert rules("kata-set-rules ing") == rules("kata-set-rules tromp-taylor") | {
        "friendlyPassOk": True
    }
    assert rules("kata-set-rules aga; kata-set-rule suicide true") == rules(
        "kata-set-rules aga"
    ) | {"suicide": True}
    assert replies("kata-set-rule hasButton true")[0].startswith("? hasButton")
    assert pickle.loads(pickle.dumps(envs.env(9, rules="tromp-taylor").game))._rules[4] is False


@pytest.mark.parametrize("friendly", [True, False])
def test_dead_stones_are_captured_unless_a_friendly_pass_is_allowed(friendly, tmp_path):
    (path := tmp_path / "game.sgf").write_text("(;SZ[5]KM[-40]AB[ca:ce][ac:bc]AW[da:de][ec][aa])")
    rules = json.dumps({"suicide": True, "scoring": "AREA", "friendlyPassOk": friendly})
    assert list(count(read_game(path).game()).dead) == [0]
    script = f"loadsgf {path}; kata-set-rules {rules}; play w pass; genmove b"
    assert (last(script) == "= pass") == friendly


@pytest.mark.parametrize(
    ("command", "least", "most"),
    [
        ("kata-time_settings byoyomi 0 0.5 1", 0.3, 0.5),
        ("kata-time_settings fischer 10 4", 3.5, 5),
        ("kata-time_settings fischer-capped 600 4 -1 2", 1, 2),
        ("kata-set-param maxTime 0.25", 0.25, 0.25),
    ],
)
def test_katagos_commands_for_the_clock(command, least, most):
    last(f"{command}; genmove b", spec("Scanner"))
    (turn,) = [entry[-1] for entry in thinkers.LOG if isinstance(entry[-1], Turn)]
    assert least <= turn.seconds <= most


@pytest.mark.parametrize(
    ("properties", "komi"),
    [("", 7.5), ("RU[Japanese]", 6.5), ("RU[NZ]", 7), ("AB[cc][gg]", 0.5), ("KM[0]", 0)],
)
def test_a_record_with_no_komi_is_analyzed_at_the_usual_one(properties, komi):
    record = parse_game(f"(;SZ[9]{properties};W[ee])".encode())
    page = analysis_page(record, agents.load("policy"), [], 0).decode()
    assert f'"komi":{komi:.1f},"komiAssumed":{json.dumps(bool(komi))}' in page


def test_info_has_the_same_keys_and_types_at_every_step():
    table, kinds = envs.env(board_size=3, komi=0), set()
    for _ in table.agent_iter():
        *_, ended, _, info = table.last()
        kinds.add(tuple((key, type(value)) for key, value in info.items()))
        table.step(None if ended else 9)
    assert len(kinds) == 1 and info == {"reason": "passes", "winner": "", "score": 0, "moves": 2}


def test_the_cache_changes_nothing_in_a_search():
    def visits(cache):
        agent = agents.load(f"zero:sims=200,seed=1,symmetries=8,batch=1,cache_mb={cache}", 5)
        for order in ([12, 13, 7, 8, 17, 18], [7, 8, 12, 13, 17, 18]):  # to the same position
            game = Game(5)
            for action in order:
                game.play(action)
            found = agent.analyze(game).candidates
        return [(move.action, move.visits, move.prior) for move in found]

    assert visits(8) == visits(0)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("sl.steps=0100", 100),
        ("sl.steps=1_000", 1000),
        ("sl.steps=1e3", 1000),
        ("sl.steps=089", 89),
    ],
)
def test_numbers_are_decimal(typed, meant):
    assert configs.load("quick", [typed]).sl.steps == meant


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *[(day, "2015-06-27") for day in ("27.06.2015", "27 Jun 2015", "6/27/2015", "20150627")],
        *[(day, "2015-06-27") for day in ("June 27th, 2015", "2015/6/27", "2015-06-27")],
        *[(month, "2015-10") for month in ("2015.10", "10/2015", "Oct 2015")],
        *[(unclear, None) for unclear in ("01.02.2015", "31.02.2015", "early 2015", "2015-13")],
    ],
)
def test_a_date_is_taken_if_it_can_mean_one_thing_only(typed, meant):
    if meant:
        assert configs.load("quick", [f"filters.since={typed}"]).filters.since == meant
    else:
        with pytest.raises(ValueError, match="one thing only"):
            configs.load("quick", [f"filters.since={typed}"])


def test_a_time_with_a_colon_is_refused():
    with pytest.raises(ValueError, match="minutes=1:30"):
        configs.load("quick", ["minutes=1:30"])
