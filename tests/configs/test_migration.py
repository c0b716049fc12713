"""Config files of earlier formats, and keys that have gone."""

import pytest

from kosumi import configs
from kosumi.configs.keys import keys_of


@pytest.fixture
def load(tmp_path):
    def loaded(text):
        (tmp_path / "old.yaml").write_text(text)
        return configs.load(tmp_path / "old.yaml")

    return loaded


def test_a_file_that_names_its_format_keeps_that_formats_defaults(load):
    old, new = load("version: 2\nseed: 1"), load("seed: 1")
    assert (old.net.planes, old.zero.sims, old.zero.warm_start) == ("alphago", 32, "none")
    assert (new.net.planes, new.zero.sims, new.zero.warm_start) == ("full", 16, "previous")
    with pytest.raises(ValueError, match="format 4 is newer"):
        load("version: 4")


def test_the_papers_optimiser_is_the_presets_again(load):
    keys = "optimizer: sgd, momentum: 0.9, lr: 0.01, l2: 1.0e-4"
    keys += ", schedule: stepped, drops: [400000, 600000], drop_factor: 0.1"
    old, new = (
        load(f"version: 2\nstages: [zero]\nsl: {{optimizer: muon}}\nzero: {{{keys}}}"),
        configs.load("paper-zero"),
    )
    assert (old.optimizer, old.zero.lr) == (new.optimizer, new.zero.lr)
    assert old.zero.weight_decay == new.zero.weight_decay


def test_the_papers_form_becomes_its_keys(load):
    old = load(
        "version: 2\nstages: [rl]\n"
        "rl: {form: paper, kl_weight: 1, optimizer: sgd, lr: 0.003, schedule: stepped}"
    ).rl
    new = configs.load("paper-2016").rl
    for key in (
        "trace",
        "kl_weight",
        "territory_weight",
        "opening_moves",
        "self_share",
        "grow",
        "lr",
    ):
        assert getattr(old, key) == getattr(new, key)
    assert configs.load("paper-2016", ["rl.kl_weight=0.1"]).rl.kl_weight == 0.1


def test_a_setting_that_has_gone_is_named(load, caplog):
    assert load("rl: {entropy_weight: 0.1, clip: 0.2, games: 9}").rl.games == 9
    assert caplog.messages[0].endswith("these keys have gone: rl.entropy_weight=0.1")
    with pytest.raises(ValueError, match=r"'rl\.form' has gone: CHANGELOG"):
        configs.load("quick", ["rl.form=paper"])


def test_a_preset_holds_only_what_differs():
    usual = keys_of(configs.load("quick"))
    assert len(usual) <= 124 and not keys_of(configs.load("quick"), given=True)
    improve = keys_of(configs.load("improve"), given=True)
    assert [key for key, value in improve.items() if value == usual.get(key)] == ["zero.steps"]
