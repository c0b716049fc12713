"""One record at a time: syntax, encodings, metadata, and writing."""

import codecs
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sgfmill import sgf

from kosumi._native import Game
from kosumi.configs.dates import read_date
from kosumi.configs.filters import rank_level
from kosumi.envs.coordinates import BLACK, WHITE, decode, handicap_points, to_vertex
from kosumi.envs.records import parse_game
from kosumi.envs.records.catalogue import Catalogue
from kosumi.envs.records.reading import parse_games
from kosumi.envs.sgf_writer import to_sgf
from kosumi.support.errors import KosumiError


def read(text):
    return parse_game(text.encode())


def spelled(codes, size=19):
    pairs = map(decode, codes)
    return " ".join(("B" if c == BLACK else "W") + to_vertex(a, size) for c, a in pairs)


@pytest.mark.parametrize(
    "text",
    [
        "(;GM[1]SZ[9]KM[6.5]RE[B+R];B[cc];W[gd];B[])",
        "Dear Ann (and Bo), here is the game ;-)\n(;SZ[9]KM[6.5]RE[B+R];B[cc];W[gd];B[tt])\nBye :)",
        "(;GaMe[1]SiZe[9]KoMi[6.5]REsult[B+R];Black[cc];White[gd];Black[tt])",
        "(;size[9]Komi[6.5]Result[B+R];black[cc];white[gd];black[pass])",
        "(;gm[1]sz[9]km[6.5]re[b+r];b[cc];w[gd];b[])",
        "(;GM[1]SZ[9]KM[6.5]RE[B+R];B[CC];W[GD];B[TT])",
        "(;SZ[9]KM[6.5]RE[B+R];B[C7];W[G6];B[];W[resign])",
        "(\r\n;\r\nSZ [9:9]\r\nKM\t[ 6,5 ] RE[B+R]\r\n; B [cc]\r; W[g\r\nd] ;B[ ];)\x1a",
        "(;SZ[9]KM[6.5]RE[B+R](;B[cc](;W[gd](;B[]))(;W[aa];B[bb]))(;B[ee]))",
        "(;SZ[9]KM[6.5]RE[B+R](;B[cc](;W[gd](;B[])",
        "(;B[cc]SZ[9]KM[6.5]RE[B+R];W[gd];B[])",
        "(;FF[4];SZ[9]KM[]KM[6.5];;B[cc];;C[a];W[gd];B[]RE[B+R])",
        "(SZ[9]KM[6.5]RE[B+R];B[cc];W[gd];B[])",
        "(;SZ[9]KM[6.5]RE[B+R];B[cc]BL[3.5]OB[2]\n;WL[9]W[gd]C[(;B[aa\\])];B[]AE[cc])",
        "(;SZ[9]PB[ann [3d]]KM[6.5]RE[B+R];B[cc]C[bo [2k]: hi :)\nann [3d]: gl];W[gd];B[])",
        "(;SZ[9],KM[6.5],RE[B+R]X1[y];B[cc] good move ;W[gd]\0;B[])",
    ],
)
def test_spellings_of_one_game(text):
    record = read(text)
    assert (record.size, record.komi, record.winner) == (9, 6.5, "B")
    assert spelled(record.moves, 9) == "BC7 WG6 Bpass"


@pytest.mark.parametrize(
    ("text", "setup", "to_move"),
    [
        ("(;HA[2];AB[pd][dp];W[dc])", "BQ16 BD4", WHITE),
        ("(;AB[aa:bb]AW[ca];AE[aa]AB[ba];B[dd])", "BB19 BA18 BB18 WC19", BLACK),
        ("(;HA[2];W[dc])", "BD4 BQ16", WHITE),
        ("(;HA[3];W[qq])", "BD4 BQ16 BD16", WHITE),
        ("(;HA[3];W[cd])", "BD4 BQ16 BQ4", WHITE),
        ("(;HA[3];W[qj];B[dd])", "BD4 BQ16 BQ4", WHITE),
        ("(;HA[1];B[dd])", "", BLACK),
        ("(;HA[2];B[dd];B[pp];W[dp])", "", BLACK),
        ("(;HA[many]AB[];W[dd])", "", WHITE),
        ("(;AB[dd]AW[pp]PL[W])", "BD16 WQ4", WHITE),
    ],
)
def test_setup(text, setup, to_move):
    record = read(text)
    assert spelled(record.setup) == setup
    assert record.game(0).to_move == to_move


def test_a_handicap_played_as_moves_counts():
    assert read("(;B[dd];W[];B[pp];B[dp];W[pd])").handicap == 3
    assert read("(;HA[1];B[dd];W[pp])").handicap == 0


def test_a_repeated_position_is_kept():
    ko = "(;SZ[4]AB[ba][ab][bc]AW[ca][db][cc][bb];B[cb];W[bb];B[cb])"
    assert read(ko).game().move_count == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty file"),
        ("hello (world)", "not a game record"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        ("version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("(;B[aa];W[aa])", r"occupied point \(move 2, A19\)"),
        ("(;AB[ab][ba];W[aa])", "suicide"),
        ("(;SZ[9];B[aa];W[kk])", r"off the board \(move 2"),
        ("(;SZ[9]AB[aa:kk];W[bb])", "setup stone off the board"),
        ("(;SZ[2]AB[aa:bb];W[])", "without a liberty"),
        ("(;SZ[25];B[aa])", "25×25"),
        ("(;SZ[9:13];B[aa])", "9×13"),
        ("(;GM[3];W[aa])", "not a game of Go"),
        ("(;HA[13];W[aa])", "handicap stones not given"),
        ("(;B[aa]" + ";W[];AB[cc]" * 501 + ")", "added or removed too often"),
        ("(;RE[B+R];B[aa];W[bb];B[c", "cut off"),
        ("(;B[aa]C[never closed;W[bb", "cut off"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(KosumiError, match=message):
        read(text)


def test_a_bad_game_does_not_cost_the_rest_of_a_collection():
    data = b"(;GM[1];B[aa](;W[bb])(;W[cc]))\n(;B[aa];W[aa])(;GM[1];B[dd]\n(;GM[1];B[ee])"
    first, illegal, cut, last = parse_games(data)
    assert (spelled(first.moves), spelled(last.moves)) == ("BA19 WB18", "BE15")
    assert (illegal.reason, cut.reason) == ("illegal move: occupied point", "cut off")


# 表, 能, 乗 and 功 end in a backslash in their encodings, and 評, 廬 and 也 in `]`.
TEXTS = [
    ("cp932", "Shift_JIS", "山田代表", "好評", "黒中押し勝ち"),
    ("cp932", "x-sjis", "能", "評", "B+R"),
    ("gbk", "GB2312", "王小明", "李大山", "黑中盘胜"),
    ("gbk", "GBK", "王乗", "李廬", "黑胜3又1/4子"),
    ("euc_kr", "EUC-KR", "김철수", "이영희", "흑 불계승"),
    ("big5", "Big5", "林成功", "陳達也", "黑中盤勝"),
    ("euc_jp", "EUC-JP", "山田たろう", "鈴木はなこ", "黒3目半勝ち"),
    ("iso2022_jp", "ISO-2022-JP", "山田ぽん", "鈴木ぼん", "黒3目半勝ち"),
    ("cp1252", "ISO-8859-1", "André", "Jürgen Weiß", "B+3½"),
    ("cp1251", "windows-1251", "Иван Петров", "Анна", "B+R"),
    *[
        (name, name, "山田代表", "André", "흑 불계승")
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    ],
]


@pytest.mark.parametrize("declared", ["{}", "", "UTF-8", "ISO-8859-1", "UTF-16", "hex", "nonsense"])
@pytest.mark.parametrize(("encoding", "label", "black", "white", "result"), TEXTS)
def test_encodings_however_declared(encoding, label, black, white, result, declared):
    charset = f"CA[{declared.format(label)}]" if declared else ""
    text = f"(;PB[{black}]SZ[9]PW[{white}]KM[7]{charset}RE[{result}];B[cc]C[{black}];W[gd])"
    record = parse_game(text.encode(encoding))
    assert (record.size, record.komi, spelled(record.moves, 9)) == (9, 7, "BC7 WG6")
    assert (record.black, record.white, record.winner) == (black, white, "B")


def test_broken_utf8_keeps_its_sound_characters():
    data = "(;PB[王小明]PW[李大山]RE[白中盘胜];B[cc])".encode().replace("李".encode(), b"\xe6?\x8e")
    record = parse_game(data)
    assert (record.black, record.white[-2:], record.winner) == ("王小明", "大山", "W")


@pytest.mark.parametrize(("encoding", "result"), [("gbk", "白中盘胜"), ("cp949", "W+R")])
def test_a_name_cut_in_half_a_character(encoding, result):
    record = parse_game(b"(;PB[\xb0\xa1\xc1]SZ[9]RE[%s];B[cc])" % result.encode(encoding))
    assert (record.size, record.winner) == (9, "W")


def test_shift_jis_escaped_byte_by_byte():
    name = "好評の代表".encode("cp932").replace(b"\\", b"\\\\").replace(b"]", b"\\]")
    record = parse_game(b"(;PB[%s]SZ[9];B[cc])" % name)
    assert (record.black[0], record.size, len(record.moves)) == ("好", 9, 1)


def test_a_padded_declaration_does_not_stall_the_reader():
    assert parse_game(b"(;PB[\xe9]CA[" + b" " * 100_000 + b"];B[aa])").moves == [1]


def test_games_in_one_file_may_differ_in_encoding():
    parts = [("黑中盘胜", "gbk"), ("백 불계승", "euc_kr"), ("黒中押し勝ち", "utf-8-sig")]
    data = b"\n".join(f"(;RE[{result}];B[aa])".encode(name) for result, name in parts)
    assert [record.result for record in parse_games(data)] == [result for result, _ in parts]


def test_utf16_that_is_cut_in_a_character():
    assert parse_game(codecs.BOM_UTF16_LE + "(;B[aa])\n".encode("utf-16-le")[:-1]).moves == [1]


@pytest.mark.parametrize(
    ("properties", "komi"),
    [
        ("KM[375]", 7.5),
        ("KM[650]", 6.5),
        ("KM[325]", 6.5),
        ("KM[750]RU[Chinese]", 7.5),
        ("KM[350]RU[Chinese]", 7),
        ("KM[50]AP[foxwq]", 0.5),
        ("KM[50]AP[GNU Go:3.8]AP[foxwq]", 0.5),
        ("KM[-650]", -6.5),
        ("KM[50]", 50),
        ("KM[3.75]", 7.5),
        ("KM[3又3/4子]", 7.5),
        ("KM[6,5]", 6.5),
        ("KM[6½]", 6.5),
        ("KM[６．５]", 6.5),
        ("KM[6目半]", 6.5),
        ("KM[6집반]", 6.5),
        ("KM[.5]", 0.5),
        ("KM[−2.5]", -2.5),
        ("KM[0]", 0),
        ("KM[]", None),
        ("KM[nan]", None),
        ("KM[99999]", None),
        ("", None),
    ],
)
def test_komi(properties, komi):
    assert read(f"(;{properties};B[aa])").komi == komi


RESULTS = {
    (
        "B",
        1,
    ): "B+R|b+3.5|B+|B + Resign|Black wins by 2|White resigns|黒中押し勝ち|黒半目勝|黑胜1/4子"
    "|白认输|白中盘负|흑 불계승|흑 3집반승|Ｂ＋Ｒ|黒中押し",
    ("W", -1): "W+0.5|W+Resign|White+R|白15目半勝|白中盤勝|백 불계승|흑 불계패|黒投了|W won",
    (
        "B",
        None,
    ): "B+T|B+Time|B+F|B+Forfeit|黒時間切れ勝ち|白時間切れ負け|白超时,黑胜|흑 시간승|黒不戦勝"
    "|White loses on time|Black wins on time",
    ("W", None): "W+T|백 기권승|黒反則負け|黑超时负",
    ("draw", 0): "0|Draw|Jigo|持碁|ジゴ|和棋|무승부",
    (
        None,
        None,
    ): "|?|Void|Unfinished|Unknown|Both lost|無勝負|无胜负|打ち掛け|X+R|Bad data|中押し勝ち",
}


@pytest.mark.parametrize(("meaning", "texts"), RESULTS.items())
def test_results(meaning, texts):
    for text in texts.split("|"):
        record = read(f"(;RE[{text}];B[aa])")
        target = None if math.isnan(record.value_target) else record.value_target
        assert (record.winner, target) == meaning, text


def test_ranks_and_dates():
    ranks = {"1k": 0, "18级": -17, "2 kyu": -1, "6d*": 6, "三段": 3, "5단": 5, "P2段": 11, "9p": 18}
    ranks |= {"Meijin": 18, "Student Meijin": None, "2543": None, "": None, "?": None}
    assert {text: rank_level(text) for text in ranks} == ranks
    dates = {"2015-06-27,28": 20150627, "2015年6月27日 午後": 20150627, "20150627": 20150627}
    dates |= {"13/5/95": 19950513, "3/5/2001": 20010000, "27 June 2015": 20150627}
    dates |= {"1968": 19680000, "c. 1850-13-01": 18500000, "?": None}
    assert {text: read_date(text) for text in dates} == dates


GIB = """\\HS
\\[GAMEBLACKNAME=철수 (3단)\\]
\\[GAMEWHITENAME=영희 (5단)\\]
\\[GAMEINFOMAIN=GRLT:4,ZIPSU:0,GONGJE:5,\\]
\\HE
\\GS
INI 0 1 2 &4
STO 0 2 2 2 3
SKI 0 3
STO 0 4 2 16 15
\\GE
"""
NGF = "{}\n13\nann 5D*\nbo 9DP\nsite\n0\n0\n6\n20170316 [09:37]\n5\nWhite wins on time!\n2\n"
NGF += "PMABBEDDE\nPMACWKKKK\n"


def test_gib():
    record = parse_game(GIB.replace("\n", "\r\n").encode("euc_kr"))
    assert (record.black, record.komi, record.value_target) == ("철수", 0.5, -1)
    assert sorted(spelled(record.setup).split()) == ["BD4", "BQ16"]
    assert spelled(record.moves) == "WC16 Bpass WR4"
    with pytest.raises(KosumiError, match="damaged GIB"):
        read(GIB.replace("16 15", "16 99"))


@pytest.mark.parametrize("title", ["Rated game", ""])
def test_ngf(title):
    record = read(NGF.format(title))
    assert (record.size, record.komi, record.winner) == (13, 6.5, "W")
    assert spelled(record.moves, 13) == "BD11 WK4"
    assert math.isnan(record.value_target)
    assert rank_level(record.properties["BR"]) == rank_level("9p")


def test_ngf_in_its_older_layout():
    record = read("GIcup\nGIa\nGIb\nGI\nGI\nGI2006-9-5\nGI13\nGI0\nGI0\nGI6\nGI1\nPMABBEDDE\n")
    assert (record.size, record.komi, record.winner) == (13, 6.5, None)
    assert spelled(record.moves, 13) == "BD11"


@st.composite
def games(draw):
    size = draw(st.integers(2, 19))
    game = Game(size, draw(st.integers(-700, 700)) / 2)
    if size >= 7 and draw(st.booleans()):
        game.set_up([point + 1 for point in handicap_points(size, draw(st.integers(2, 4)))], WHITE)
    for choice in draw(st.lists(st.integers(0, 1000), max_size=60)):
        legal = game.mask().nonzero()[0]
        game.play(int(legal[choice % len(legal)]))
    return game


plain_text = st.text(st.sampled_from("[]\\();: \nBW]a表é"), max_size=20)


@given(games(), plain_text, plain_text)
def test_what_is_written_reads_back_here_and_in_sgfmill(game, name, comment):
    data = to_sgf(game, {"PB": name}, {0: comment, 1: comment})
    record = parse_game(data)
    assert (record.size, record.komi) == (game.size, game.komi)
    assert (record.setup, record.moves) == (game.setup_codes, game.move_codes)
    assert (record.properties["PB"], record.properties["C"]) == (name, comment)
    assert record.game().to_move == game.to_move

    root, *nodes = sgf.Sgf_game.from_bytes(data).get_main_sequence()
    assert root.get("C") == comment
    for node, (colour, action) in zip(nodes, map(decode, game.move_codes), strict=True):
        row, column = divmod(action, game.size)
        point = None if action == game.pass_action else (game.size - 1 - row, column)
        assert node.get_move() == ("b" if colour == BLACK else "w", point)


def test_the_writer_refuses_names_that_would_change_the_game():
    for name in ("SZ", "B", "C];B[aa"):
        with pytest.raises(KosumiError, match="cannot be set"):
            to_sgf(Game(9), {name: "aa"})


@given(st.sampled_from(["KM", "RE", "DT", "BR", "HA", "PB", "RU", "CA", "AP", "PL"]), st.text())
def test_bad_metadata_never_costs_the_moves(name, text):
    value = text.replace("\\", "\\\\").replace("]", "\\]")
    record = read(f"(;SZ[9]{name}[{value}];B[cc];W[gd])")
    assert spelled(Catalogue.of([("", record)]).codes.tolist(), 9) == "BC7 WG6"


SEEDS = [
    "(;CA[SJIS]SZ[9]HA[2]KM[375]PB[表]RE[黒勝]AB[aa:bb](;W[cc]C[\\]];B[])(;W[dd]))".encode("cp932"),
    "(;SZ[5];B[aa];W[ab])".encode("utf-16"),
    GIB.encode(),
    NGF.encode(),
]
splices = st.tuples(
    st.integers(0, 200),
    st.integers(0, 4),
    st.binary(max_size=3) | st.sampled_from(b"( ) ; [ ] \\ : - 9 99999 AB[ SZ[ B[".split()),
)


@settings(max_examples=600)
@given(st.sampled_from(SEEDS), st.lists(splices, max_size=5))
def test_fuzzed_records_replay_or_are_refused(data, edits):
    for place, removed, inserted in edits:
        place %= len(data) + 1
        data = data[:place] + inserted + data[place + removed :]
    found = list(parse_games(data))
    assert found
    for record in found:
        if not isinstance(record, KosumiError):
            assert record.game().move_codes == [record, *record.later][-1].moves
