import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kosumi.agents import load
from kosumi.agents.spec import KEYED_KINDS, MAX_LENGTH, RAW_KINDS, parse
from kosumi.support.errors import KosumiError


@pytest.mark.parametrize(
    ("text", "name", "kind", "argument"),
    [
        ("random", "random", "random", ""),
        (" \ufeff Big = AlphaGo : sims=400 ", "Big", "alphago", "sims=400"),
        ("policy=policy:net=rl", "policy", "policy", "net=rl"),
        ("policy:run=zero", "policy:run=zero", "policy", "run=zero"),
        (r"<b>]\=1+1=random", r"<b>]\=1+1", "random", ""),
        ("g=gtp:env A=random ./go:x", "g", "gtp", "env A=random ./go:x"),
        ("柯洁=python:a.b:C", "柯洁", "python", "a.b:C"),
    ],
)
def test_strings_split_as_written(text, name, kind, argument):
    spec = parse(text)
    assert (spec.name, spec.kind, spec.argument) == (name, kind, argument)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("alphgo:sims=4", "Did you mean 'alphago'"),
        ("alphgo:run=zero", "Did you mean 'alphago'"),
        ("alphago,sims=4", "put a colon after 'alphago'"),
        ("a=policy net=rl", "put a colon after 'policy'"),
        ("polıcy", "unknown agent"),
        ("gtp:", "needs something after"),
        ("random:seed", "key=value"),
        ("random:seed=1,seed=2", "twice"),
        ("random:sed=1", "Did you mean 'seed'"),
        ("x" * MAX_LENGTH + "=random", "at most"),
    ],
)
def test_slips_are_named(text, message):
    with pytest.raises(KosumiError, match=message):
        load(text)


def test_any_string_parses_or_is_refused_plainly():
    pieces = [*KEYED_KINDS, *RAW_KINDS, *"==::,,  '\"\\\n\t\0]<-.01ıİſ\ufeff\udc80柯"]
    pieces += ["seed", "seed=", ",seed=3", "run", "RANDOM", "random:", "1e999", "-1", "9" * 5000]
    chance = random.Random(0)
    parsed = loaded = 0
    for _ in range(20_000):
        text = "".join(chance.choices(pieces, k=chance.randint(0, 6)))
        try:
            spec = parse(text)
            parsed += 1
            again = parse(str(spec))
            assert (again.kind, again.argument) == (spec.kind, spec.argument)
            assert spec.name and spec.kind in KEYED_KINDS + RAW_KINDS
            spec.keys()
            if spec.kind == "random":
                assert load(text).name == spec.name
                loaded += 1
        except KosumiError as error:
            assert str(error)
    assert parsed > 1000 and loaded > 100


@given(
    st.text("ab<>]\\=+1 é,", min_size=1).map(str.strip).filter(bool),
    st.dictionaries(st.sampled_from(["run", "sims", "net"]), st.text("ab/,.1", min_size=1)),
)
def test_names_and_values_survive(name, keys):
    spec = parse(f"{name}=zero:" + ",".join(f"{key}='{value}'" for key, value in keys.items()))
    assert (spec.name, spec.keys()) == (name, keys)
