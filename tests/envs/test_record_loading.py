"""Many records: archives, limits, filters, duplicates, the cache and `kosumi data`."""

import bz2
import csv
import gzip
import io
import json
import lzma
import os
import random
import tarfile
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from kosumi._native import Game, symmetry_table
from kosumi.configs.filters import Filters
from kosumi.configs.model import validate
from kosumi.envs.records import load_games, read_game, reading, split, survey
from kosumi.envs.records import paths as paths_module
from kosumi.envs.records import sources as archives
from kosumi.envs.records.identity import fingerprints
from kosumi.envs.sgf_writer import to_sgf
from kosumi.envs.training.gameset import GameSet
from kosumi.support.errors import KosumiError
from kosumi.support.files import cache_dir, parse_yaml


def random_game(seed, size=9, moves=12):
    game, rng = Game(size), random.Random(seed)
    for _ in range(moves):
        game.play(int(rng.choice(game.mask()[:-1].nonzero()[0])))
    return game


def record(seed, size=9, **properties):
    return to_sgf(random_game(seed, size), properties)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, contents in members.items():
            archive.writestr(zipfile.ZipInfo(name), contents, method)
    return data.getvalue()


def tarred(members, form=tarfile.PAX_FORMAT):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w", format=form) as archive:
        for name, contents in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(contents)
            archive.addfile(member, io.BytesIO(contents))
    return data.getvalue()


@pytest.fixture
def folder(tmp_path):
    def fill(files):
        top = tmp_path / "my games, [new]"
        for name, contents in files.items():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_bytes(contents)
        return top

    return fill


def sources(top, **options):
    return [row["source"][len(str(top)) + 1 :] for row in survey(top, **options).listing()]


def test_every_container_is_opened_by_its_contents(folder):
    inner = tarred({"./c.sgf.gz": gzip.compress(record(3)), "._c.sgf": b"\0\5"})
    top = folder(
        {
            "A.SGF": record(0),
            "b.sgf.bz2": bz2.compress(record(1) + record(2)),
            "c.ZIP": zipped({"d/": b"", "d/e.txz": lzma.compress(inner), "__MACOSX/d": b"\0"}),
            "no extension": gzip.compress(tarred({"f.zip": zipped({"g": record(4)})})),
            "sub/joined.tar": tarred({"h": record(5)}) + tarred({"i": record(6)}),
            "__MACOSX/._A.SGF": b"\0\5\x16\7",
            ".DS_Store": b"\0",
        }
    )
    assert sources(top) == [
        "A.SGF",
        "b.sgf.bz2",
        "b.sgf.bz2#2",
        "c.ZIP/d/e.txz/c.sgf.gz",
        "no extension/f.zip/g",
        "sub/joined.tar/h",
        "sub/joined.tar/i",
    ]
    imported = load_games([top])
    assert imported.skipped == {}
    assert [imported.games.game(i).move_codes for i in range(7)] == [
        random_game(seed).move_codes for seed in range(7)
    ]
    assert read_game(top / "b.sgf.bz2").moves == random_game(1).move_codes


@pytest.mark.parametrize("form", [tarfile.PAX_FORMAT, tarfile.GNU_FORMAT, tarfile.USTAR_FORMAT])
def test_long_names_and_large_members_in_a_tar(folder, form):
    name = "棋譜" * 20 + "/" + "x" * 60
    members = {name: record(0), "big": record(1) + b" " * (2 << 20), "last": record(2)}
    top = folder({"t": tarred(members, form)})
    assert sources(top) == [f"t/{name}", "t/big", "t/last"]


def test_home_patterns_and_link_loops(folder, monkeypatch):
    top = folder({"a.sgf": record(0), "b.sgf": record(1), "c.txt": record(2)})
    (top / "again").symlink_to(top)
    (top / "gone.sgf").symlink_to(top / "nowhere")
    os.mkfifo(top / "pipe")
    monkeypatch.setenv("HOME", str(top))
    imported = load_games(["~"])
    assert (len(imported.games), imported.skipped) == (3, {"cannot be opened": 2})
    monkeypatch.chdir(top)
    assert len(load_games(["?.sgf"]).games) == 2


def test_damage_is_reported_and_costs_only_what_follows_it(folder):
    whole = tarred({str(seed): record(seed) for seed in range(40)})
    packed = gzip.compress(whole)
    for damaged in (packed[: len(packed) // 2], whole[:20_000], whole[:20_480] + b"x" * 512):
        imported = load_games(folder({"a": damaged}))
        assert 5 < len(imported.games) < 40
        assert imported.skipped == {"damaged archive": 1}


ARCHIVES = [
    zipped({"a": record(0), "b": gzip.compress(record(1), mtime=0)}),
    tarred({"é" * 80: record(0)})[:2560],
    lzma.compress(tarred({"a": record(0)})),
    bz2.compress(record(0)),
]


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(ARCHIVES),
    st.lists(st.tuples(st.integers(0, 2560), st.integers(0, 255)), max_size=4),
)
def test_a_fuzzed_archive_does_not_cost_other_files(folder, archive, edits):
    data = bytearray(archive)
    for place, byte in edits:
        data[place % len(data)] = byte
    assert sources(folder({"fuzzed": data, "good": record(9)}))[-1] == "good"


def nested(layers):
    data = record(1)
    for _ in range(layers):
        data = gzip.compress(data)
    return data


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: b"(;B[]" + b"(;" * 10**6 + b")" * (10**6 + 1), "nested too deeply"),
        (lambda: b"(" * 10**6 + b";B[aa]" + b")" * 10**6, "nested too deeply"),
        (lambda: b"(;" + b";B[];W[]" * 5001 + b")", "too many moves"),
        (lambda: b"(;B[aa]" + b"()" * 10**6 + b")", "too many nodes"),
        (lambda: b"(;AB" + b"[aa:rr]" * 10**5 + b";W[])", "too many setup stones"),
        (lambda: nested(9), "archives nested too deeply"),
        (lambda: b"Rar!\x1a\x07\x00", "unsupported RAR archive"),
        (lambda: b"\x89PNG\r\n\x1a\n\0\0\0", "not a game record"),
    ],
)
def test_limits(folder, make, reason):
    imported = load_games(folder({"a": make(), "b": record(0)}))
    assert (len(imported.games), imported.skipped) == (1, {reason: 1})


def test_input_at_the_limits_is_read(folder):
    longest = b"(;SZ[9]" + b"(;B[](;W[]" * 5000 + b")" * 10_001
    assert load_games(folder({"a": longest, "b": nested(8)})).games.lengths.tolist() == [10_000, 12]


@pytest.mark.parametrize(
    "pack",
    [
        zipped,
        lambda members: zipped(members, zipfile.ZIP_BZIP2),
        lambda members: gzip.compress(tarred(members)),
    ],
)
def test_an_oversized_member_does_not_cost_its_neighbours(folder, monkeypatch, pack):
    monkeypatch.setattr(archives, "MAX_FILE_BYTES", 1 << 20)
    zeros = bytes(3 << 20)
    members = {"a": record(0), "zeros": zeros, "packed": gzip.compress(zeros), "b": record(1)}
    imported = load_games(folder({"bomb": pack(members)}))
    assert (len(imported.games), imported.skipped) == (2, {"file too large": 2})


def test_total_expansion_is_limited(folder, monkeypatch):
    monkeypatch.setattr(archives, "MAX_FILE_BYTES", 1 << 20)
    monkeypatch.setattr(reading, "MAX_GAMES_AT_ANY_SIZE", 100)
    files = {
        "bytes": bz2.compress(tarred({str(n): bytes(1 << 19) for n in range(8)})),
        "games": gzip.compress(b"(;B[aa])" * 1000),
        "good": record(0),
    }
    found = survey(folder(files))
    assert found.skipped["archive expands too far"] == 2
    assert found.kept.sum() == 2


def test_one_size_is_kept_and_the_others_counted(folder):
    top = folder({"a": record(0, 19) + record(1) + record(2) + record(3, 13)})
    commonest = load_games(top)
    assert (commonest.games.size, len(commonest.games)) == (9, 2)
    assert commonest.skipped == {"board size 13×13, not 9×9": 1, "board size 19×19, not 9×9": 1}
    assert load_games(top, 13).games.game(0).move_codes == random_game(3, 13).move_codes
    with pytest.raises(KosumiError, match="2 × board size 9×9, not 7×7"):
        load_games(top, 7)


def test_only_results_on_the_board_are_value_targets(folder):
    results = ["B+R", "W+2.5", "Draw", "B+T", "W+F", "Void", "?"]
    top = folder({"a": b"".join(record(n, RE=text, KM="") for n, text in enumerate(results))})
    games = load_games(top).games
    np.testing.assert_array_equal(games.result, [1, -1, 0, *[np.nan] * 4])
    assert np.isnan(games.komi).all()


def test_nothing_usable_says_what_was_found(folder, tmp_path):
    top = folder({"a.rar": b"Rar!\x1a", "b.txt": b"notes", "c.sgf": b"(;SZ[9])"})
    with pytest.raises(KosumiError) as refusal:
        load_games(top)
    for words in ("1 × unsupported RAR archive", "b.txt", "1 × no moves"):
        assert words in str(refusal.value)
    with pytest.raises(KosumiError, match="no such file"):
        load_games(tmp_path / "absent")
    with pytest.raises(KosumiError, match=r"b\.txt: not a game record"):
        read_game(top / "b.txt")


@pytest.mark.parametrize(
    ("filters", "kept"),
    [
        ("min_rank: 6d", "bc"),
        ("min_rank: 1P", "c"),
        ("max_rank: 7d", "ab"),
        ("since: 2015", "bc"),
        ("since: 2015-06-28", "c"),
        ("until: 2015-06", "abc"),
        ("until: 2014", "a"),
        ("max_handicap: 0", "bcd"),
        ("min_handicap: 2", "a"),
    ],
)
def test_filters(folder, filters, kept):
    files = {
        "a": b"(;SZ[9]BR[2k]WR[7d]DT[2001-12-31]HA[2];W[aa])",
        "b": record(1, BR="6d", WR="7d", DT="2015-06-27"),
        "c": record(2, BR="1p", WR="9p", DT="2015"),
        "d": record(3, BR="7d"),
    }
    top, wanted = folder(files), validate(Filters, parse_yaml(filters, "test"), "test")
    assert "".join(sources(top, filters=wanted)) == kept
    assert sum(load_games(top, filters=wanted).skipped.values()) == 4 - len(kept)


@pytest.mark.parametrize(
    "values", [{"min_rank": "strong"}, {"since": "2015-13"}, {"min_rank": "1p", "max_rank": "9d"}]
)
def test_bad_filters_are_refused(values):
    with pytest.raises(KosumiError, match=next(iter(values))):
        validate(Filters, values, "filters")


def test_turned_copies_are_duplicates_and_the_one_with_a_result_stays(folder):
    files = {}
    for symmetry, turn in enumerate(symmetry_table(9).tolist()):
        game = Game(9)
        game.set_up([turn[point] + 1 for point in (3, 20)[:: 1 if symmetry % 2 else -1]])
        for action in (10, 81, 33, 47, *[81] * symmetry):
            game.play(turn[action])
        files[str(symmetry)] = to_sgf(game, {"RE": "W+R"} if symmetry == 5 else {})
    imported = load_games(folder(files))
    assert (imported.games.result.tolist(), imported.skipped) == ([-1], {"duplicate": 7})


def test_near_copies_are_not_duplicates(folder):
    lines = ["B[aa];W[cb];B[dd]", "B[dd];W[cb];B[aa]", "W[aa];B[cb];W[dd]", "B[aa];W[cb]"]
    lines += ["AB[aa];W[cb]", "B[aa];W[];B[];W[cb]"]
    top = folder({"a": "".join(f"(;{line})" for line in lines).encode()})
    assert len(load_games(top).games) == len(lines)


def test_a_game_keeps_its_side_of_the_split():
    games = GameSet.of(9, [random_game(seed) for seed in range(600)])
    train, held = split(games, 0.2)
    assert len(train) + len(held) == 600
    assert 90 < len(held) < 150
    assert not set(fingerprints(train)) & set(fingerprints(held))
    fewer = games.select(np.arange(400)[::-1])
    expected = set(fingerprints(held)) & set(fingerprints(fewer))
    assert set(fingerprints(split(fewer, 0.2)[1])) == expected
    assert [len(side) for side in split(games.select(np.arange(2)), 0.001)] == [1, 1]
    assert len(split(games, 0)[1]) == 0


def test_the_cache_is_used_until_the_records_change(folder, monkeypatch, tmp_path):
    monkeypatch.setenv("KOSUMI_CACHE", str(tmp_path / "cache"))
    many = b"".join(record(seed, RE="B+R", DT=str(1900 + seed)) for seed in range(200))
    top = folder({"many.sgf": many, "notes.txt": b"notes"})
    first = survey(top)
    with monkeypatch.context() as patch:
        patch.delattr(paths_module, "records_in")
        again = survey(top)
        assert len(load_games(top, filters=Filters(until="1949")).games) == 50
    assert (list(again.listing()), again.skips) == (list(first.listing()), first.skips)
    np.testing.assert_array_equal(again.catalogue.codes, first.catalogue.codes)

    (entry,) = cache_dir("records").iterdir()
    entry.write_bytes(entry.read_bytes()[:-500])
    assert len(load_games(top).games) == 200
    folder({"many.sgf": many.replace(b"B+R", b"W+R")})
    assert set(load_games(top).games.result) == {-1}
    monkeypatch.setenv("KOSUMI_CACHE", str(top / "notes.txt"))  # where nothing can be written
    assert len(load_games(top).games) == 200


def test_the_data_command(folder, kosumi):
    top = folder({"a.sgf": record(0, RE="W+T"), "b.sgf": record(0), "c\x1b.sgf": record(1, 13)})
    report = json.loads(kosumi("data", top, "--list", "--json").stdout)
    assert (report["games"], report["positions"], report["skipped"]) == (2, 24, {"duplicate": 1})
    assert report["records"][0] == {
        "source": str(top / "a.sgf"),
        "size": 9,
        "komi": 7.5,
        "setup": 0,
        "moves": 12,
        "winner": "W",
        "duplicate_of": None,
    }
    assert report["records"][1]["duplicate_of"] == str(top / "a.sgf")
    text = kosumi("data", top, "--list", "--size", 9).stdout
    assert "c?.sgf: board size 13×13, not 9×9" in text
    assert "3 × rank not given" in kosumi("data", top, "--min-rank", "1d", fails=True).stderr


def test_awkward_real_files(shared_games):
    listing = {
        os.path.basename(row["source"]): row for row in survey(shared_games / "awkward").listing()
    }
    with (shared_games / "awkward" / "expected.tsv").open() as file:
        expected = list(csv.DictReader(file, delimiter="\t"))
    assert len(listing) == len(expected)
    for row in expected:
        found = listing[row["file"]]
        for key in ("size", "komi", "setup", "moves"):
            assert found[key] == (float(row[key]) if row[key] else None), row
        assert found["winner"] == (row["winner"] or None), row


def test_professional_games_replay_to_their_end(shared_games):
    found = survey(shared_games / "pro19-test.tar.gz")
    games = found.catalogue.games(19, np.ones(len(found.kept), bool))
    replayed = sum(games.game(i).move_count == games.lengths[i] for i in range(len(games)))
    assert replayed >= 0.995 * 1360
