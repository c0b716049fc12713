import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from diagrams import game_from, marked, point
from scipy import ndimage

from kosumi import agents
from kosumi._native import Game
from kosumi.agents import RESIGN, Candidate, Turn
from kosumi.agents.search import thinking
from kosumi.agents.search.thinking import is_undecided
from kosumi.learners import Zero
from kosumi.nets.find import find_weights

# X is to play at an a.
CAPTURE = """
    . . X O X X O . .
    . . X O X X O . .
    . . X O X X O . .
    . . X O X X O . .
    . . X O X X O . .
    . . X O X X O . .
    . . X O X X O . .
    . . X O X X O . .
    . . X a X X O . ."""
NAKADE = """
    . a . O X . X O .
    O O O O X . X O O
    X X X X X X X O .
    . . . . X O O O O
    X X X X X O . . .
    X O O O O O . . .
    O O . . . . . . .
    . . . . . . . . .
    . . . . . . . . ."""
# The corner has two liberties, so there is no time for any move but an atari.
LADDER = """
    . . O O . O . O O
    X X O O O O O O O
    X X O X X X X . .
    X X X O O O a . .
    O O O O O . . . .
    X X X X X . . . .
    . X . X . . . . .
    X X X X . . . . .
    . . . . . . . . ."""


def for_colour(diagram, colour):
    return diagram if colour == 1 else diagram.translate(str.maketrans("XO", "OX"))


@pytest.mark.parametrize("colour", [1, -1])
@pytest.mark.parametrize(
    ("diagram", "komi"), [(CAPTURE, 7.5), (NAKADE, -24.5)], ids=["capture", "nakade"]
)
def test_the_search_finds_the_one_move_that_wins(diagram, komi, colour):
    game = game_from(for_colour(diagram, colour), colour, komi * colour)
    agent = agents.load("alphago:variant=r,sims=2000,seed=1")
    assert agent.move(game) == point(diagram, "a")
    assert agent.search.value > 0


@pytest.mark.parametrize("colour", [1, -1])
def test_the_search_chases_a_ladder_to_its_end(colour):
    game = game_from(for_colour(LADDER, colour), colour, 7.5 * colour)
    agent = agents.load("alphago:variant=r,sims=3000,seed=1")
    while game.stones()[4, 0] == -colour:
        game.play(agent.move(game))
        if game.stones()[4, 0] == -colour:
            chain, _ = ndimage.label(game.stones() == -colour)
            beside = ndimage.binary_dilation(chain == chain[4, 0]) & (game.stones() == 0)
            (liberty,) = np.flatnonzero(beside)  # every move is an atari
            game.play(liberty if game.is_legal(liberty) else game.pass_action)
    assert game.move_count > 8


@pytest.mark.parametrize(
    "spec",
    [f"alphago:variant={variant}" for variant in ("rvp", "vp", "rp", "rv", "r", "v")]
    + ["alphago:constants=paper", "alphago:symmetries=8", "alphago:threads=3", "zero:batch=2"],
)
def test_each_variant_runs_exactly_its_simulations_with_its_own_estimates(spec):
    game = Game(9)
    with agents.load(f"{spec},sims=90") as agent:
        agent.move(game)
        analysis = agent.analyze(game)
    best, variant = analysis.candidates[0], getattr(agent.options, "variant", "vp")
    assert analysis.simulations == 90
    assert sum(candidate.visits for candidate in analysis.candidates) == 180
    assert (best.q_value is not None, best.q_rollout is not None) == (
        "v" in variant,
        "r" in variant,
    )
    assert (agent.nets.policy is not None) == ("p" in variant)
    if "r" in variant and "v" in variant:
        share = agent.options.mixing
        assert best.q == pytest.approx((1 - share) * best.q_value + share * best.q_rollout)


@pytest.mark.parametrize(
    "spec", ["alphago:sims=30", "zero:sims=30", "policy:net=rl", "rollout:net=tree"]
)
def test_a_seed_makes_an_agent_repeat_itself(spec):
    def moves(seed):
        agent, game = agents.load(f"{spec},seed={seed}"), Game(9)
        for _ in range(16):
            game.play(agent.move(game))
        return game.move_codes

    assert moves(1) == moves(1) != moves(2)


DEAD_STONE = """
    . X O . .
    X X O . O
    O X O O .
    a X X O O
    X X X O ."""


@pytest.mark.parametrize("spec", ["alphago:variant=r,sims=200", "rollout:temperature=0"])
@pytest.mark.parametrize("colour", [1, -1])
def test_an_agent_passes_only_when_the_board_is_won(spec, colour):
    diagram = for_colour(DEAD_STONE, colour)
    game, agent = game_from(diagram, -colour, komi=-2.5 * colour), agents.load(f"{spec},seed=1", 5)
    game.play(game.pass_action)
    assert game.score() * colour < 0
    assert agent.move(game) in marked(diagram, "a")
    game.komi = -9.5 * colour
    assert agent.move(game) == game.pass_action


def test_resignation_needs_leave_and_a_lost_game():
    lost, won = Game(5, 30), Game(5, -30)
    agent = agents.load("alphago:variant=r,sims=200", 5)
    assert agent.move(lost, Turn(may_resign=True)) == RESIGN
    assert agent.move(lost) != RESIGN
    assert agent.move(won, Turn(may_resign=True)) != RESIGN


def test_pondering_stays_under_the_memory_cap_and_its_tree_is_used():
    agent, game, sizes = agents.load("alphago:variant=r,tree_mb=0.25", 7), Game(7), []
    stop = threading.Event()

    def watch(analysis):
        sizes.append(agent.search.bytes)
        if analysis.simulations > 6000:
            stop.set()

    agent.ponder(game, Turn(stop=stop, watch=watch, interval=0))
    assert max(sizes) < 0.3 * 2**20 and (np.diff(sizes) < 0).sum() > 2
    game.play(agent.search.best_move)
    assert sum(move.visits for move in agent.analyze(game, Turn(sims=1)).candidates) > 100


def test_a_search_is_undecided_while_a_well_visited_rival_has_the_better_value():
    def moves(*pairs):
        return [Candidate(0, visits, 0, q, None, None, ()) for visits, q in pairs]

    assert is_undecided(moves((100, 0.1), (40, 0.2)))
    assert not is_undecided(moves((100, 0.1), (40, 0.0), (2, 0.9)))


def test_an_analysis_starts_with_the_move_to_play_which_in_the_paper_is_the_most_visited():
    def overruled(keys):
        agent, game, count = agents.load(f"alphago:value=anchor,sims=60,seed=1,{keys}"), Game(9), 0
        for _ in range(30):
            moves = agent.analyze(game).candidates
            assert moves[0].action == agent.search.best_move
            count += moves[0].visits < max(move.visits for move in moves)
            game.play(moves[0].action)
        return count

    assert overruled("caution=1") > 0 == overruled("constants=paper")


def test_a_settled_move_is_played_early_unless_simulations_were_asked_for(monkeypatch):
    def simulations(keys, ask="move"):
        agent = agents.load(f"alphago:variant=r,seed=1,seconds=1,extend=false,pace=false{keys}")
        clock = SimpleNamespace(monotonic=lambda: agent.search.simulations / 3200)
        monkeypatch.setattr(thinking, "time", clock)  # so a second is 3,200 simulations
        getattr(agent, ask)(game_from(CAPTURE))
        return agent.search.simulations, agent.search.best_move

    early, late = simulations(""), simulations(",stop_early=false")
    assert 1600 <= early[0] < 3000 < 3200 <= late[0] and early[1] == late[1]
    assert simulations(",sims=3100")[0] == 3100 and simulations("", "analyze") == late


def test_time_goes_to_close_games_and_not_to_decided_ones(monkeypatch):
    def seconds(game, keys=""):
        agent = agents.load(f"alphago:variant=r,seed=1,seconds=1{keys}")
        clock = SimpleNamespace(monotonic=lambda: agent.search.simulations / 1600)
        monkeypatch.setattr(thinking, "time", clock)
        monkeypatch.setattr(thinking.Thinking, "_is_settled", lambda *_: False)
        agent.move(game)
        return clock.monotonic()

    assert 1.2 < seconds(Game(9)) < 1.55 and 1 <= seconds(Game(9), ",extend=false") < 1.05
    assert seconds(Game(9, 90)) < 0.5 and seconds(Game(9, 90), ",pace=false") >= 1
    handicap = Game(9, -90)
    handicap.set_up([21, 61], -1)
    assert seconds(handicap) >= 1


@pytest.mark.parametrize(
    ("keys", "every"),
    [("", 16), ("mixing=1", 1), ("constants=paper", 1), ("mixing=0.2,rollout_every=3", 3)],
)
def test_rollouts_are_rationed_unless_their_share_is_given(keys, every):
    agent = agents.load(f"alphago:sims=1,value=value,{keys}".rstrip(","))
    settings = agent._plan.settings()
    assert settings.rollout_every == every and bool(settings.rollout_doubt) == (not keys)


@pytest.mark.parametrize(
    ("keys", "size", "counted"),
    [
        ("", 9, False),
        (",value={}", 9, False),
        (",value={}", 13, True),
        (",value=value", 9, True),
        (",variant=rvp", 9, True),
        (",mixing=0.3", 9, True),
        (",constants=paper,value=best", 9, True),
    ],
)
def test_rollouts_count_until_a_net_has_outgrown_them(keys, size, counted):
    spec = "alphago:sims=40,seed=1" + keys.format(find_weights("best", None, 9))
    best = agents.load(spec, size).analyze(Game(size)).candidates[0]
    assert best.q_rollout is not None
    assert (best.q != pytest.approx(best.q_value)) == counted


def test_rollouts_count_for_more_on_a_full_board():
    def share(moves, keys=""):
        game, filler = Game(9), agents.load("rollout:seed=1")
        for _ in range(moves):
            game.play(filler.move(game))
        best = agents.load(f"alphago:sims=40,seed=1,value=value{keys}").analyze(game).candidates[0]
        return (best.q - best.q_value) / (best.q_rollout - best.q_value)

    assert share(10) == pytest.approx(0.15) and 0.2 < share(36) < 0.45
    assert share(60) == pytest.approx(0.5) and share(60, ",mixing=0.2") == pytest.approx(0.2)


@pytest.mark.parametrize("size", [2, 5, 13, 18])
@pytest.mark.parametrize("spec", ["alphago:sims=20", "alphago:variant=vp,sims=20", "zero:sims=20"])
def test_every_board_has_a_shipped_net(spec, size, capsys):
    with agents.load(spec, size) as agent:
        analysis = agent.analyze(Game(size))
    assert len(analysis.ownership) == size * size and not capsys.readouterr().err


@pytest.mark.parametrize("size", [9, 19])
def test_the_default_agent_plays_without_torch_or_ray(size):
    program = (
        "import sys; from kosumi import agents, envs;"
        f"agent = agents.load('alphago:sims=8', {size}); agent.move(envs.Game({size}));"
        "assert agent.nets.policy and not {'torch', 'ray'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_distributed_search_outlives_its_worker(ray_cluster):
    import ray

    with agents.load("alphago:sims=400,workers=1") as agent:
        links = agent._runner.links
        first = links[0]

        def kill_midway(analysis):
            if analysis.simulations > 100 and links[0] is first:
                ray.kill(first.actor)

        calm = agent.analyze(Game(9))
        assert agent._runner._stand_in is None  # the worker did it all
        agent.reset()
        troubled = agent.analyze(Game(9), Turn(watch=kill_midway, interval=0))
        assert links[0] is not first
    for analysis in (calm, troubled):
        assert sum(move.visits for move in analysis.candidates) == 400
        assert None not in (analysis.candidates[0].q_value, analysis.candidates[0].q_rollout)


def test_an_engine_with_workers_keeps_its_ray_when_the_board_changes(kosumi):
    script = "boardsize 9\ngenmove b\nboardsize 19\ngenmove b\n"
    replies = kosumi("gtp", "alphago:workers=1,sims=30", stdin=script).stdout.split("\n\n")[:-1]
    assert [reply[0] for reply in replies] == ["="] * 4


def test_an_agent_string_plays_the_search_of_self_play():
    config, game = Zero.Config(), Game(9)
    keys = config.search().model_dump(exclude_unset=True)
    spec = "zero:net=sl," + ",".join(f"{key}={value}" for key, value in keys.items())
    with agents.load(spec) as agent:
        assert agent.options.model_dump(exclude={"net"}) == config.search().model_dump(
            exclude={"net"}
        )
        found = [(agent.reset(seed), agent.analyze(game))[1].candidates for seed in range(8)]
    for (
        candidates
    ) in found:  # four moves get two visits each, and then the better two get four more
        assert sorted(move.visits for move in candidates if move.visits)[:2] == [2, 2]
    assert len({frozenset(move.action for move in each if move.visits) for each in found}) > 1


def test_noise_spreads_an_agents_visits_and_gumbel_needs_a_budget():
    def tried(keys):
        with agents.load(f"zero:sims=200,seed=0,{keys}") as agent:
            return {move.action for move in agent.analyze(Game(9)).candidates if move.visits}

    assert tried("noise_weight=1") - tried("noise_weight=0")
    with pytest.raises(ValueError, match="gumbel needs sims"):
        agents.load("zero:gumbel=true,seconds=1")


@pytest.mark.parametrize(("komi", "colour"), [(60, 1), (-20, -1)])
def test_whoever_gives_a_handicap_in_komi_plays_on(komi, colour):
    game = Game(9, komi)
    game.to_move = colour
    assert agents.load("alphago:sims=60", 9).move(game, Turn(may_resign=True)) != RESIGN
