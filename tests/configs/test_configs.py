import pytest

from kosumi import configs
from kosumi.configs.budgets import sized
from kosumi.learners.run.folder import config_text


@pytest.mark.parametrize("preset", configs.presets())
def test_each_preset_survives_being_stored(preset, tmp_path):
    config, path = configs.load(preset), tmp_path / "config.yaml"
    path.write_text(config_text(config), encoding="utf-8")
    assert configs.load(path) == config


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    text = (
        "preset: zero-quick  # 7×7\nzero:\n  lr: 1e-3\nrl:\ndata: ~/my games, 囲碁\nnet.depth: 2\n"
    )
    (tmp_path / "my.yaml").write_bytes(text.replace("\n", newline).encode(encoding))
    changes = ["zero.lr=0.001", "data=~/my games, 囲碁", "net.depth=2"]
    assert configs.load(tmp_path / "my.yaml") == configs.load("zero-quick", changes)


def test_a_new_budget_replaces_the_presets():
    assert configs.load("quick", ["sl.steps=9"]).sl.minutes is None
    assert configs.load("paper-2016", ["sl.minutes=1"]).sl.steps is None
    both = configs.load("quick", {"sl": {"steps": 9, "minutes": 2}}).sl
    assert (both.steps, both.minutes) == (9, 2)


@pytest.mark.parametrize(
    ("source", "change", "reason"),
    [
        ("quick", "sl.setps=3", "Did you mean 'sl.steps'"),
        ("quick", "filters=3", "filters"),
        ("quick", "depth=3", "Did you mean 'net.depth'"),
        ("quick", "resource.actors=1", "Did you mean 'resources.actors'"),
        ("quick", "sl.lr=-1", "sl.lr=-1: it should be greater than 0"),
        ("quick", "komi=.nan", "finite"),
        ("quick", "stages=sl,rll", "unknown stage 'rll'. Did you mean 'rl'"),
        ("quick", "sl.lr=[[5, 0.1]]", "from step 0"),
        ("quick", "sl.minutes=null", "give `steps` or `minutes`"),
        ("quick", "sl.lr", "key=value"),
        ("quick", "by_budget=[{seed: 1}]", "needs its core_hours"),
        ("quick", "by_budget=[{core_hours: 3, sed: 1}]", "for 3 core-hours: unknown key 'sed'"),
        ("quik", "seed=1", "Did you mean 'quick'"),
        ("absent.yaml", "seed=1", "cannot read absent.yaml"),
    ],
)
def test_a_bad_key_or_value_is_named(source, change, reason):
    with pytest.raises(ValueError, match=reason):
        configs.load(source, [change])


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"seed: 1\nseed: 2", "'seed' is given twice"),
        (b"- 1", "key: value"),
        (b"sl: [", "not valid YAML"),
        (bytes(range(256)), "not valid YAML"),
        (b"a: " + b"[" * 100_000, "nesting"),
        (b"#" * (2 << 20), "larger than 1 MB"),
        (b"sl: &a {lr: *a}", "keys|nesting|aliases"),
        (b"seed: !!python/object/apply:os.getpid []", "not valid YAML"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, data, reason):
    (tmp_path / "bad.yaml").write_bytes(data)
    with pytest.raises(ValueError, match=reason):
        configs.load(tmp_path / "bad.yaml")


def test_a_misspelt_key_stops_the_command_before_any_work(kosumi, tmp_path):
    assert "rl.games" in kosumi("train", "rl.gmaes=8", "--out", "run", fails=True).stderr
    assert not (tmp_path / "run").exists()


def stage_minutes(config):
    return {name: getattr(config, name).minutes for name in config.stages if name != "table"}


@pytest.mark.parametrize("preset", configs.presets())
def test_minutes_sets_any_presets_whole_budget(preset):
    loaded = configs.load(preset, ["minutes=7"])
    for config in [loaded, *(sized(loaded, row["core_hours"]) for row in loaded.by_budget)]:
        assert 6.3 < sum(stage_minutes(config).values()) < 7
        assert all(getattr(config, name).steps is None for name in stage_minutes(config))


def test_minutes_keeps_the_shares_and_any_budget_given_with_it(tmp_path):
    usual, longer = (stage_minutes(configs.load("quick", c)) for c in ([], ["minutes=60"]))
    assert longer["sl"] / longer["rl"] == pytest.approx(usual["sl"] / usual["rl"])
    fixed = stage_minutes(configs.load("quick", ["minutes=60", "sl.minutes=1"]))
    assert fixed["sl"] == 1 and sum(fixed.values()) == pytest.approx(sum(longer.values()))
    assert configs.load("improve", ["zero.steps=5"]).zero.minutes is None
    (stored := tmp_path / "config.yaml").write_text(config_text(configs.load("improve")))
    assert configs.load(stored, ["minutes=60"]) == configs.load("improve", ["minutes=60"])
    with pytest.raises(ValueError, match="leaves no time"):
        configs.load("quick", ["minutes=1", "sl.minutes=5"])
