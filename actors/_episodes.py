"""REINFORCE's games, and the moves in them that are learned from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game, choose_moves, observe, play_all
from kosumi.actors._jobs import Terms, first_colours, sampler
from kosumi.actors._player import Player, Version
from kosumi.actors._starts import varied_start
from kosumi.configs._stages import ReinforceConfig
from kosumi.envs._gameset import GameSet
from kosumi.envs._returns import lambda_returns, utility
from kosumi.nets._network import BOTH, POLICY, Network

BOTH_COLOURS = 0
_DECIDED = 0.9
_DECIDED_WEIGHT = 0.15  # a decided position still teaches who owns what, and keeps the rest sane


@dataclass(frozen=True)
class Episodes:
    """Games, and in random order some of the learner's moves in them."""

    games: GameSet
    colours: NDArray[np.int64]
    """The learner's in each game, or `BOTH_COLOURS`."""
    played_out: NDArray[np.bool_]
    rows: dict[str, NDArray[np.generic]]
    """`index` and `moves` place each move. For its player: `reward`, the return after it;
    `target`, what the value should have been; `expected`, what the actor's net took it to be.
    With a KL term, `reference` has the first net's logits, under the symmetry `turn`."""


@dataclass(frozen=True)
class Pupil:
    """The learner as an actor has it."""

    config: ReinforceConfig
    latest: Version
    reference: Version

    def network(self, player: Player) -> Network:
        outputs = POLICY if self.config.form == "paper" else BOTH
        return player.network(self.latest, outputs, self.config.score_weight)

    def episodes(
        self,
        player: Player,
        games: GameSet,
        colours: NDArray[np.int64],
        opened: Sequence[int],
        values: NDArray[np.float32],
        ends: NDArray[np.float64],
        played_out: bool,
        random: np.random.Generator,
    ) -> Episodes:
        """`opened` is how many moves each game was given. `values` and `ends` are as
        `lambda_returns` takes them."""
        config = self.config
        index, moves = games.positions()
        colour, action = games.played(index, moves)
        # A pass is forced by the rule, not chosen by the net, so it has no gradient.
        own = (colour != -colours[index]) & (action < games.size**2)
        own &= moves >= np.array(opened)[index]
        closeness = np.maximum(0, 1 - (np.nan_to_num(values[index, moves]) / _DECIDED) ** 2)
        luck = np.log(_DECIDED_WEIGHT + closeness) + random.gumbel(size=len(index))
        ranked = np.flatnonzero(own)[np.argsort(-luck[own])]
        picked = random.permutation(ranked[: int(np.ceil(len(ranked) * config.position_share))])
        index, moves, colour = index[picked], moves[picked], colour[picked].astype(np.float32)
        turns = random.integers(8, size=len(index), dtype=np.uint8)
        rows = {
            "index": index,
            "moves": moves,
            "turn": turns,
            "reward": lambda_returns(values, ends, config.trace)[index, moves] * colour,
            "target": lambda_returns(values, ends, config.value_trace)[index, moves] * colour,
            "expected": np.nan_to_num(values[index, moves]) * colour,
        }
        if config.kl_weight and len(index):
            reference = player.network(self.reference, POLICY)
            planes, _ = games.stored.observe(index, moves, reference.spec.planes, turns)
            rows["reference"] = reference(planes)[0]
        return Episodes(games, colours, np.full(len(games), played_out), rows)


@dataclass(frozen=True)
class PolicyGames:
    """The learner's policy against a past self, or with none against itself. Both are sampled."""

    terms: Terms
    pupil: Pupil
    opponent: Version | None

    @property
    def colours(self) -> NDArray[np.int64]:
        """The learner's. The seed decides who starts, so that odd batches even out."""
        if self.opponent is None:
            return np.full(self.terms.games, BOTH_COLOURS)
        return first_colours(self.terms.games) * (1 - 2 * (self.terms.seed % 2))

    def play(self, player: Player) -> Episodes:
        terms, config, colours = self.terms, self.pupil.config, self.colours
        random, network = np.random.default_rng(terms.seed), self.pupil.network(player)
        rival = sampler(player.network(self.opponent, POLICY), random) if self.opponent else None
        games = [
            varied_start(terms.size, terms.komi, config.opening_moves, random) for _ in colours
        ]
        opened = [game.move_count for game in games]
        values = np.full((len(games), games[0].max_moves), np.nan, np.float32)
        going = np.arange(len(games))
        while len(going):
            theirs = np.array([games[place].to_move for place in going]) == -colours[going]
            if len(places := going[~theirs]):
                waiting = [games[place] for place in places]
                actions, opinions = _sample(network, waiting, random)
                values[places, [game.move_count for game in waiting]] = opinions
                play_all(waiting, actions)
            if rival and (waiting := [games[place] for place in going[theirs]]):
                play_all(waiting, rival(waiting))
            going = going[[not games[place].is_over for place in going]]
        played = GameSet.of(terms.size, games)
        ends = utility(np.array([game.score() for game in games]), terms.size, config.score_weight)
        values = values[:, : played.lengths.max()]
        return self.pupil.episodes(player, played, colours, opened, values, ends, True, random)


def _sample(
    network: Network, games: list[Game], random: np.random.Generator
) -> tuple[NDArray[np.int64], NDArray[np.float32] | float]:
    """A move in each game, and the position's value for Black if the net has one."""
    turns = random.integers(8, size=len(games), dtype=np.uint8)
    logits, values = network(observe(games, network.spec.planes, turns)[0])
    actions = choose_moves(games, logits, turns, 1.0, int(random.integers(1 << 63)))
    return actions, np.nan if values is None else values * [game.to_move for game in games]
