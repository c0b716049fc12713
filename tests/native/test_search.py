import numpy as np
import pytest
from searching import PlainNode, answer_all, fixed_answer, run, searched, settings

from kosumi import agents
from kosumi._native import Batch, Cache, Game, Search, observe_lines
from kosumi.nets.patterns import find_patterns, load_patterns


def opening(size, moves, seed=0, komi=0.5):
    game, player = Game(size, komi), agents.load(f"random:seed={seed}", size)
    for _ in range(moves):
        game.play(player.move(game))
    return game


@pytest.mark.parametrize("joint", [True, False])
@pytest.mark.parametrize(
    ("size", "moves", "planes"),
    [(3, 2, "zero"), (5, 9, "zero"), (5, 20, "alphago"), (9, 1, "zero")],
)
def test_the_search_equals_a_plain_puct_visit_for_visit(size, moves, planes, joint):
    game = opening(size, moves)
    plain = PlainNode(game, planes)
    for sims in (1, 40, 300):
        while plain.visits < sims + 1:
            plain.visit(1.5, 0.2)
        search = searched(game, sims, planes, joint=joint, c_puct=1.5, first_play_reduction=0.2)
        found = {action: (visits, q) for action, visits, _, q, *_ in search.root_moves() if visits}
        wanted = {
            a: (c.visits, pytest.approx(c.total / c.visits)) for a, c in plain.children.items()
        }
        assert found == wanted


def test_caution_plays_a_move_that_is_surely_better_than_the_most_visited():
    def prefers_the_worse(planes):  # Black's first stone decides every value
        black = planes[..., 0 if planes[0, 0, 16] else 1].ravel()
        white = planes[..., 1 if planes[0, 0, 16] else 0].ravel()
        logits = np.append(np.zeros(25), -50)
        logits[[6, 18]] = (10, 8) if not black.any() else (-50, -50)
        for_black = 0.25 * black[18] - 0.25 * white[18]
        return logits, for_black if planes[0, 0, 16] else -for_black

    def choice(sims, caution):
        search = searched(Game(5), sims, answer=prefers_the_worse, c_puct=5, caution=caution)
        assert search.visits().argmax() == 6 and search.visits()[18] > 0
        return search.best_move, search.value

    assert choice(120, 0) == (6, 0) and choice(120, 5) == (18, pytest.approx(0.25))
    assert choice(20, 5)[0] == 6  # too few visits to be sure


def test_turned_boards_give_priors_the_right_way_up():
    def likes_captures(planes):  # the same whichever way the board is turned
        return np.append(5.0 * planes[..., 21].ravel(), -9), 0

    game = Game(5)
    game.set_up([-1, 2])  # a white stone in the corner, which action 5 captures
    for seed in range(16):
        search, batch = Search(settings(joint=True)), Batch(seed=seed)
        search.set_position(game)
        batch.gather(search, 1)
        batch.deliver(*answer_all(*batch.planes(), True, likes_captures))
        assert search.best_move == 5


def test_a_wide_batch_spreads_out_and_still_counts_exactly():
    search = Search(settings(joint=True, net_passes=True, turn_boards=False))
    search.set_position(Game(7))
    search.begin(1)
    run(search, True)
    search.begin(100)
    batch = Batch("zero", "zero")
    assert batch.gather(search, 16) == 16
    assert len({planes.tobytes() for planes in batch.planes()[0]}) == 16
    with pytest.raises(ValueError, match="still running"):
        search.set_position(Game(7))
    batch.cancel()
    assert run(search, True, 16).visits().sum() == 101


def test_rollouts_can_be_rationed_and_doubted():
    def counted(**rules):
        made = settings(joint=True, net_passes=True, rollouts=True, **rules)
        search = Search(made, load_patterns(find_patterns(None, 9)))
        batch, rollouts = Batch("zero", "zero", True), 0
        search.set_position(Game(7))
        search.begin(120)
        while not search.finished:
            batch.gather(search, 1)
            leaves, _, played = (len(observe_lines(Game(7), x, "zero")) for x in batch.lines())
            logits = np.tile(np.where(np.isin(np.arange(50), (10, 20, 30)), 9, 0), (leaves, 1))
            results = np.full(played, (-1) ** rollouts, np.float32)
            batch.deliver(logits.astype(np.float32), np.zeros(leaves, np.float32), None, results)
            rollouts += played
        return rollouts, max(abs(move[5]) for move in search.root_moves() if move[1])

    assert counted()[0] == 120 and 30 <= counted(rollout_every=4)[0] < 50
    assert counted(rollout_every=1000, rollout_doubt=0)[1] == 1
    assert counted(rollout_every=1000, rollout_doubt=8)[1] < 0.6


def test_the_subtree_is_kept_only_when_the_game_continues():
    game = opening(5, 4)
    search = searched(game, 200)
    kept = search.visits()[search.best_move] - 1
    game.play(search.best_move)
    search.set_position(game)
    assert search.visits().sum() == kept > 0
    game.komi += 1
    search.set_position(game)
    assert search.visits().sum() == 0


def test_the_cache_answers_a_position_met_before():
    asked = []

    def counting(planes):
        asked.append(1)
        return fixed_answer(planes)

    cache, visits = Cache(5, 1 << 16), []
    for clear, expected in ((False, True), (False, False), (True, True)):
        asked.clear()
        if clear:
            cache.clear()
        search = Search(settings(joint=True, net_passes=True, turn_boards=False), None, cache)
        search.set_position(Game(5))
        search.begin(50)
        visits.append(run(search, True, answer=counting).visits())
        assert bool(asked) == expected
    np.testing.assert_equal(visits[0], visits[1])


def test_placeholder_priors_guide_the_search_until_the_net_answers():
    patterns = load_patterns(find_patterns(None, 9))
    search = Search(settings(value_net=False, rollouts=True, placeholders=True), patterns)
    game = opening(9, 6)
    search.set_position(game)
    search.begin(10)
    batch = Batch()
    batch.gather(search, 1)
    assert search.best_move == patterns.logits(game, True).argmax()
    batch.deliver(np.zeros((1, 81), np.float32))
    assert np.ptp([prior for _, _, prior, *_ in search.root_moves()]) == 0


def test_the_expansion_threshold_follows_the_policy_queue():
    def threshold_and_share(policy_share):
        made = settings(
            value_net=False, rollouts=True, placeholders=True, policy_share=policy_share
        )
        search, batch, asked = Search(made, load_patterns(find_patterns(None, 9))), Batch(), 0
        search.set_position(Game(7))
        search.begin(2000)
        while not search.finished:
            batch.gather(search, 20)
            asked += len(batch.planes()[0])
            batch.deliver(*answer_all(*batch.planes(), False))
        return search.threshold, asked / 2000

    free, held = threshold_and_share(1), threshold_and_share(0.1)
    assert free[0] == 1 < held[0]
    assert held[1] < 0.15 < free[1]


def test_a_remote_batch_describes_the_same_positions():
    queues = []
    for remote in (False, True):
        game = opening(5, 6)
        search, batch = searched(game, 30, turn_boards=True), Batch("zero", "zero", remote, 3)
        search.begin(8)
        batch.gather(search, 8)
        queues.append(
            observe_lines(game, batch.lines()[0], "zero") if remote else batch.planes()[0]
        )
    assert len(queues[0]) > 1
    np.testing.assert_equal(*queues)


def test_dirichlet_noise_takes_its_share_of_the_root():
    def flat(planes):
        return np.zeros(26), 0

    gammas = np.zeros(26, np.float32)
    gammas[7] = 3
    visits = searched(
        Game(5), 400, noise=(gammas, 0.25), answer=flat, first_play_zero=True
    ).visits()
    assert visits[7] / 400 == pytest.approx(0.25 + 0.75 / 25, abs=0.03)


@pytest.mark.parametrize("junk", [np.nan, np.inf, -np.inf, 1e30])
def test_junk_from_the_nets_still_gives_a_legal_move(junk):
    game = opening(5, 10)
    search = searched(game, 50, answer=lambda planes: (np.full(26, junk), junk))
    assert game.is_legal(search.best_move) and -1 <= search.value <= 1


def test_all_mass_on_illegal_moves_leaves_the_legal_ones_their_order():
    def likes_stones(planes):
        return np.append(1e4 * planes[..., :2].any(-1).ravel() + np.arange(25), -50), 0

    game = opening(5, 8)
    moves = searched(game, 1, answer=likes_stones).root_moves()
    assert sum(move[2] for move in moves) == pytest.approx(1)
    assert max(moves, key=lambda move: move[2])[0] == np.flatnonzero(game.mask(True)[:-1])[-1]


def test_misuse_raises_and_never_crashes():
    search, batch = Search(settings(joint=True)), Batch()
    misuses = [
        lambda: Search(settings(value_net=False)),
        lambda: Search(settings(rollouts=True)),
        lambda: Search(settings(max_bytes=1)),
        lambda: Search(settings(), None, Cache(5, 8)).set_position(Game(19)),
        lambda: Cache(20, 8),
        lambda: Cache(9, 0),
        lambda: search.best_move,
        search.gumbel_result,
        lambda: search.begin(1, np.zeros(3, np.float32)),
        lambda: batch.gather_each([None]),
        lambda: (batch.gather(search, 1), batch.deliver()),
        lambda: batch.deliver(np.zeros((1, 9), np.float32), np.zeros(1, np.float32)),
        lambda: batch.gather(Search(settings()), 1),
        lambda: observe_lines(Game(5), np.array([0, 9, 1], np.int16), "zero"),
        lambda: observe_lines(Game(5), np.array([0, 2, 1, 1], np.int16), "zero"),
        lambda: observe_lines(Game(5), np.array([0, 1, -7], np.int16), "zero"),
    ]
    for misuse in misuses:
        with pytest.raises((ValueError, TypeError)):
            misuse()
