"""Go as a PettingZoo AEC environment."""

import operator
from typing import Any

import numpy as np
from gymnasium import logger, spaces
from numpy.typing import NDArray
from pettingzoo import AECEnv

from kosumi._native import Game
from kosumi.envs.coordinates import BLACK, WHITE
from kosumi.envs.drawing import board_image, board_text
from kosumi.envs.games.position import kind_in
from kosumi.envs.observations import Observation, action_count, history_of, observation_space
from kosumi.envs.start import RecordLike, final_score, first_position
from kosumi.support.errors import KosumiError, nearest

PLAYERS = {BLACK: "black_0", WHITE: "white_0"}
RENDER_MODES = ["ansi", "rgb_array"]


def env(
    board_size: int = 19,
    komi: float = 7.5,
    handicap: int = 0,
    planes: str = "alphago",
    render_mode: str | None = None,
    *,
    history: bool = False,
    max_moves: int | None = None,
    record: RecordLike | None = None,
    record_moves: int | None = None,
    rules: str | None = None,
    game: str = "go",
) -> "GoEnv":
    """A game of Go, or another `game` as `new_game` names it, between `black_0` and `white_0`.

    `planes` is alphago, zero, full, alphago4, alphago12 or alphago20, and `render_mode` is ansi or
    rgb_array. `history` adds the moves so far to the observation. `max_moves` ends a game,
    by default at three times the board's area. With `record`, an SGF file or a `Game`, play
    starts after its first `record_moves` moves (all by default), with its size and komi.
    `rules` is chinese, japanese, aga, new-zealand, ing or tromp-taylor.
    """
    first = first_position(board_size, komi, handicap, max_moves, record, record_moves, rules, game)
    return GoEnv(first, planes, render_mode, history)


class GoEnv(AECEnv):
    """See `env`. It needs none of PettingZoo's wrappers: it checks its own calls."""

    game: Any
    """The game in play, to hand to an agent. Each reset makes a new one."""

    def __init__(self, first: Game, planes: str, render_mode: str | None, history: bool) -> None:
        modes = RENDER_MODES[:1] if kind_in(first) else RENDER_MODES
        if render_mode is not None and render_mode not in modes:
            hint = nearest(str(render_mode), modes)
            raise KosumiError(f"unknown render_mode '{render_mode}'. {hint}")
        self.metadata = {
            "name": "kosumi_go_v0",
            "render_modes": modes,
            "render_fps": 2,
            "is_parallelizable": False,
        }
        self.render_mode = render_mode
        self.possible_agents = list(PLAYERS.values())
        self.observation_spaces = {
            agent: observation_space(first, planes, history) for agent in self.possible_agents
        }
        self.action_spaces: dict[str, spaces.Space[Any]] = {
            agent: spaces.Discrete(action_count(first)) for agent in self.possible_agents
        }
        self._first, self._planes, self._history = first, planes, history
        self.reset()

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """`options` may give a `record` and `record_moves` for this game alone.

        Go has no chance in it, so `seed` changes nothing.
        """
        self.game = self._start(options or {})
        self.agents = self.possible_agents.copy()
        self.agent_selection = PLAYERS[self.game.to_move]
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self._inform()
        self._skip_agent_selection = None
        self._ended = False

    def observe(self, agent: str) -> Observation:
        """The planes are from the side of the player to move, whoever asks.

        The mask is empty for the other player, and holds only the pass once the game has ended.
        """
        game = self.game
        if agent == self.agent_selection and not self._ended:
            mask = game.mask()[: action_count(game)]
        else:
            mask = np.zeros(action_count(game), np.int8)
            mask[-1] = self._ended
        seen: Observation = {"observation": game.planes(self._planes), "action_mask": mask}
        return seen | history_of(game) if self._history else seen

    def step(self, action: Any) -> None:
        """An action that the mask forbids loses the game. One outside the space is an error."""
        if self._ended:
            if not self.agents or action is not None:
                raise KosumiError("the game is over: step each agent with None, then reset")
            self._was_dead_step(action)
            return
        game = self.game
        move = action_in(game, action)
        if not game.is_legal(move):
            self.finish(-game.to_move, "illegal_move")
            return
        game.play(move)
        self.agent_selection = PLAYERS[game.to_move]
        if game.is_over:
            score, reason = final_score(game), "passes" if game.passes > 1 else "move_cap"
            self.finish(int(np.sign(score)), "result" if kind_in(game) else reason, score)
        else:
            self._inform()

    def _inform(self, reason: str = "", winner: str = "", score: float = 0.0) -> None:
        """The same keys and types at every step, as replay buffers need."""
        info = {"reason": reason, "winner": winner, "score": score, "moves": self.game.move_count}
        self.infos: dict[str, dict[str, Any]] = {"black_0": info, "white_0": info.copy()}

    def finish(self, winner: int, reason: str, score: float | None = None) -> None:
        """End the game as a win for a colour, or with 0 as a draw."""
        self._ended = True
        for colour, agent in PLAYERS.items():
            self.rewards[agent] = self._cumulative_rewards[agent] = float(winner * colour)
            self.terminations[agent] = True  # at the move cap too, as its reward is final
        self._inform(reason, PLAYERS.get(winner, ""), self.game.score() if score is None else score)

    def render(self) -> str | NDArray[np.uint8] | None:
        if self.render_mode is None:
            logger.warn("render() draws nothing without a render_mode: use ansi or rgb_array")
            return None
        if kind_in(self.game):
            return str(self.game)
        return board_text(self.game) if self.render_mode == "ansi" else board_image(self.game)

    def close(self) -> None:
        """There is nothing to release."""

    def _start(self, options: dict[str, Any]) -> Game:
        record, moves, first = options.get("record"), options.get("record_moves"), self._first
        if record is None and moves is None:
            return first.copy()
        game = first_position(max_moves=first.max_moves, record=record, record_moves=moves)
        game._rules = first._rules
        if game.size != first.size:
            raise KosumiError(
                f"the record is {game.size}×{game.size}, "
                f"and this environment is {first.size}×{first.size}"
            )
        return game


def action_in(game: Game, action: Any) -> int:
    """`action` as an int, if it is in the action space."""
    try:
        move = operator.index(action)
    except TypeError:
        move = -1
    if move not in range(count := action_count(game)):
        raise KosumiError(f"an action is a whole number from 0 to {count - 1}, not {action!r}")
    return move
