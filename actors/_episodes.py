"""REINFORCE's games, and the moves in them that are learned from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game, choose_moves, observe, play_all
from kosumi.actors._games import Terms, sampler
from kosumi.actors._player import Player, Version
from kosumi.actors._starts import varied_start
from kosumi.configs._stages import ReinforceConfig
from kosumi.envs.training._gameset import GameSet
from kosumi.envs.training._returns import lambda_returns, utility
from kosumi.envs.training._samples import Samples, symmetries
from kosumi.nets._network import BOTH, POLICY

_DECIDED = 0.9
_DECIDED_WEIGHT = 0.15  # a decided position still teaches who owns what


@dataclass(frozen=True)
class Episodes:
    """Games, and in random order some of the learner's moves in them."""

    games: GameSet
    colours: NDArray[np.int64]
    """The learner's in each game; 0 where it played both."""
    played_out: NDArray[np.bool_]
    rows: Samples
    """`index` and `moves` place each move, `turn` is the symmetry under which it was chosen, and
    `log_chance` how likely it was. For its player: `reward`, the return after it; `target`, what
    the value should have been; and `expected`, what the net took it to be. With a KL term,
    `reference` has the first net's logits."""

    @property
    def win_rate(self) -> float:
        """The learner's."""
        return float((self.games.result * self.colours + 1).mean() / 2)


@dataclass(frozen=True)
class Pupil:
    """The learner, as it is sent to an actor."""

    config: ReinforceConfig
    latest: Version
    reference: Version


class Diary:
    """Plays the learner's moves in some games, and notes what it thought of each."""

    def __init__(self, pupil: Pupil, player: Player, terms: Terms) -> None:
        self._pupil, self._player, self.random = pupil, player, np.random.default_rng(terms.seed)
        outputs = POLICY if pupil.config.form == "paper" else BOTH
        self._network = player.network(pupil.latest, outputs, pupil.config.score_weight, later=True)
        shape = (terms.games, Game(terms.size).max_moves)
        self._values = np.full(shape, np.nan, np.float32)  # for Black
        self._log_chances = np.full(shape, np.nan, np.float32)
        self._turns = np.zeros(shape, np.uint8)

    def choose(self, places: Sequence[int], games: Sequence[Game]) -> NDArray[np.int64]:
        """A sampled move in each game. `places` are the games' numbers."""
        turns = self.random.integers(8, size=len(games), dtype=np.uint8)
        planes, mask = observe(games, self._network.spec.planes, turns, True)
        logits, values, *_ = self._network(planes)
        actions = choose_moves(games, logits, turns, 1.0, int(self.random.integers(1 << 63)))
        at, area = (places, [game.move_count for game in games]), games[0].pass_action
        if values is not None:
            self._values[at] = values * [game.to_move for game in games]
        scores = np.where(mask[:, :area], logits[:, :area], -1e4)
        scores -= scores.max(1, keepdims=True)
        turned = symmetries(games[0].size)[0][turns, actions]
        chosen = scores[np.arange(len(games)), turned % area] - np.log(np.exp(scores).sum(1))
        # A pass is forced by the rule, not chosen by the net, so it has no gradient.
        self._log_chances[at], self._turns[at] = np.where(actions < area, chosen, np.nan), turns
        return actions

    def episodes(
        self, games: GameSet, leads: NDArray[np.float64], colours: NDArray[np.int64], counted: bool
    ) -> Episodes:
        """Of the first games, which Black won by `leads`. Where those were `counted`, dead stones
        may stand, so the last board does not show the owners."""
        config, known = self._pupil.config, np.s_[: len(games), : games.lengths.max()]
        values, ends = self._values[known], utility(leads, games.size, config.score_weight)
        index, moves = np.nonzero(np.isfinite(self._log_chances[known]))
        expected = np.nan_to_num(values[index, moves])
        closeness = np.maximum(0, 1 - (expected / _DECIDED) ** 2)
        luck = np.log(_DECIDED_WEIGHT + closeness) + self.random.gumbel(size=len(index))
        count = int(np.ceil(len(index) * config.position_share))
        picked = self.random.permutation(np.argsort(-luck)[:count])
        at = index, moves = index[picked], moves[picked]
        colour = games.played(index, moves)[0].astype(np.float32)
        rows = {
            "index": index,
            "moves": moves,
            "turn": self._turns[at],
            "log_chance": self._log_chances[at],
            "reward": lambda_returns(values, ends, config.trace)[at] * colour,
            "target": lambda_returns(values, ends, config.value_trace)[at] * colour,
            "expected": expected[picked] * colour,
        }
        if config.kl_weight and count:
            reference = self._player.network(self._pupil.reference, POLICY)
            planes, _ = games.observe(index, moves, reference.spec.planes, rows["turn"])
            rows["reference"] = reference(planes)[0]
        return Episodes(games, colours, np.full(len(games), not counted), rows)


@dataclass(frozen=True)
class PolicyGames:
    """The learner's policy against a past self, or with none against itself. Both are sampled."""

    terms: Terms
    pupil: Pupil
    opponent: Version | None

    @property
    def colours(self) -> NDArray[np.int64]:
        """The learner's, and 0 where it plays both."""
        return self.terms.colours * (self.opponent is not None)

    def play(self, player: Player) -> Episodes:
        terms, colours, diary = self.terms, self.colours, Diary(self.pupil, player, self.terms)
        network = player.network(self.opponent, POLICY) if self.opponent else None
        rival, config = sampler(network, diary.random), self.pupil.config
        games = [varied_start(terms.size, terms.komi, config, diary.random) for _ in colours]
        going = np.arange(len(games))
        while len(going):
            theirs = np.array([games[place].to_move for place in going]) == -colours[going]
            if waiting := [games[place] for place in going[~theirs]]:
                play_all(waiting, diary.choose(going[~theirs].tolist(), waiting))
            if waiting := [games[place] for place in going[theirs]]:
                play_all(waiting, rival(waiting))
            going = going[[not games[place].is_over for place in going]]
        leads = np.array([game.score() for game in games])
        return diary.episodes(GameSet.of(terms.size, games), leads, colours, counted=False)
