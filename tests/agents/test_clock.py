import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from kosumi._native import Game
from kosumi.agents import load
from kosumi.agents.clock import Clock, TimeControl
from kosumi.support.errors import KosumiError


def clock(text, *spent):
    made = Clock(TimeControl.parse(text))
    for seconds in spent:
        made.spend(seconds)
    return made


@pytest.mark.parametrize("text", ["600", "0.5", "600+300/25", "0+5x30", "10+3x2.5"])
def test_a_control_reads_what_it_writes(text):
    assert str(TimeControl.parse(text)) == text


@pytest.mark.parametrize(
    "text", ["", "0", "-5", "nan", "10m", "60+30", "60+30/0", "1+0x5", "9" * 400]
)
def test_bad_controls_are_refused(text):
    with pytest.raises(KosumiError, match=r"clock|byo-yomi"):
        TimeControl.parse(text)


@pytest.mark.parametrize(
    ("text", "spent", "left"),
    [
        ("10", [4, 5], (1, 0)),
        ("10", [4, 6.5], None),
        ("10+20/3", [14], (16, 2)),  # the move that ends main time is the period's first
        ("10+20/3", [14, 8, 8], (20, 3)),
        ("10+20/3", [14, 8, 8.5], None),
        ("0+5/1", [5, 5, 5], (5, 1)),
        ("10+3x5", [14, 5, 5], (5, 3)),
        ("10+3x5", [16], (5, 2)),
        ("10+3x5", [10, 11, 5], (5, 1)),
        ("10+3x5", [10, 11, 5.5], None),
        ("10+3x5", [25.5, 1], None),  # a fallen flag stays down
    ],
)
def test_time_is_kept(text, spent, left):
    kept = clock(text, *spent)
    assert (None if kept.flagged else kept.left()) == left


def test_the_referees_time_replaces_ours():
    canadian, japanese = clock("600+300/25"), clock("600+5x30")
    canadian.set_left(8, 4)
    japanese.set_left(30, 1)
    assert (canadian.allowance(), japanese.allowance()) == (8, 30)
    assert 1 < canadian.plan(Game(9)).seconds < 2
    assert 20 < japanese.plan(Game(9)).max_seconds < 30


def plans(text, size, overhead, longest):
    """Black's plans in a game that runs to the move cap, with the clock at its end."""
    kept, game, agent, made = clock(text), Game(size), load("random:seed=0"), []
    while game.move_count < game.max_moves:
        made.append(kept.plan(game))
        kept.spend((made[-1].max_seconds if longest else made[-1].seconds) + overhead)
        for _ in range(2):
            game.play(agent.move(game))
    return made, kept


@pytest.mark.parametrize(("size", "overhead"), [(9, 0.03), (19, 0.006)])
def test_ten_seconds_last_to_the_move_cap_with_every_search_overrunning(size, overhead):
    assert not plans("10", size, overhead, longest=True)[1].flagged


@hypothesis_settings(max_examples=25)
@given(
    main=st.integers(0, 900),
    overtime=st.sampled_from(["+1x1", "+3x30", "+1/1", "+10/25", "+30/3", "+300/25"]),
)
def test_byo_yomi_is_never_overstepped(main, overtime):
    made, kept = plans(f"{main}{overtime}", 9, 0.04, longest=True)
    assert not kept.flagged
    assert all(0 < turn.seconds <= turn.max_seconds for turn in made)
    assert not kept.control.periods or kept.left()[1] in (0, kept.control.periods)


@pytest.mark.parametrize("size", [9, 19])
def test_most_time_goes_to_the_middle_game(size):
    seconds = [turn.seconds for turn in plans("600", size, 0, longest=False)[0]]
    start, end = size * size // 20, size * size * 3 // 10  # in Black's moves
    assert sum(seconds[start:end]) > 300
    assert start < seconds.index(max(seconds)) < end
    assert sum(seconds[: size * size // 2]) > 450  # and little is left unused
