"""Go as a Gymnasium environment: one learner against any agent."""

from typing import Any, Protocol

import gymnasium
import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game
from kosumi.envs._aec import PLAYERS, RENDER_MODES, action_in, env
from kosumi.envs.coordinates import BLACK, RESIGN, WHITE
from kosumi.envs.observations import Observation, history_of
from kosumi.support.errors import KosumiError
from kosumi.support.providers import PROVIDERS

_COLOURS = {BLACK: BLACK, WHITE: WHITE, "black": BLACK, "white": WHITE, None: None}


class Opponent(Protocol):
    def move(self, game: Game, /) -> int: ...


class GymEnv(gymnasium.Env[Observation, Any]):
    """A step plays the learner's move and then the opponent's reply.

    `opponent` is an agent string, or any object with `move(game)`. `colour` is the learner's:
    BLACK, WHITE, or None for a new draw in each game. The other arguments are those of
    `kosumi.envs.env`. Observations and rewards are always from the learner's side.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 2}  # noqa: RUF012

    colour: int
    """The learner's colour in this game."""

    def __init__(
        self,
        opponent: str | Opponent = "random",
        colour: int | str | None = BLACK,
        *,
        planes: str = "alphago",
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(colour, int | str | None) or colour not in _COLOURS:
            raise KosumiError(f"colour must be BLACK (1), WHITE (-1) or None, not {colour!r}")
        self._env = env(planes=planes, render_mode=render_mode, **options)
        self._planes, self._chosen = planes, _COLOURS[colour]
        self._owns_opponent = isinstance(opponent, str)
        if isinstance(opponent, str):
            opponent = PROVIDERS["agent"](opponent, self.game.size)
        if not callable(getattr(opponent, "move", None)):
            raise KosumiError("the opponent must be an agent string, or have a method move(game)")
        self._opponent: Any = opponent
        self._seeded = self._playing = False
        self.render_mode = render_mode
        self.observation_space = self._env.observation_space(PLAYERS[BLACK])
        self.action_space = self._env.action_space(PLAYERS[BLACK])

    @property
    def game(self) -> Game:
        """The game in play."""
        return self._env.game

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """A seed holds for the colours and the opponent in this game and the later ones."""
        super().reset(seed=seed)
        self._env.reset(options=options)
        self._seeded |= seed is not None
        self.colour = self._chosen or int(self.np_random.choice([BLACK, WHITE]))
        if hasattr(self._opponent, "reset"):
            self._opponent.reset(int(self.np_random.integers(1 << 31)) if self._seeded else None)
        self._playing = True
        self._reply()
        return self._observe(), self._info()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._playing:
            raise KosumiError("no game is in play: call reset first")
        aec, learner = self._env, PLAYERS[self.colour]
        if not self._ending():  # the opponent's first move can end a game taken from a record
            aec.step(action)
            self._reply()
        self._playing = not self._ending()
        return (
            self._observe(),
            aec.rewards[learner],
            aec.terminations[learner],
            aec.truncations[learner],
            self._info(),
        )

    def action_masks(self) -> NDArray[np.bool_]:
        """The legal actions, under the name that maskable PPO implementations look for."""
        return self._env.observe(self._env.agent_selection)["action_mask"].astype(bool)

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        """Closes the opponent too, if it was made from a string."""
        if self._owns_opponent:
            self._owns_opponent = False
            self._opponent.close()

    def _info(self) -> dict[str, Any]:
        return {"colour": self.colour, **self._env.infos[PLAYERS[self.colour]]}

    def _ending(self) -> bool:
        return self._env.terminations[PLAYERS[self.colour]]

    def _reply(self) -> None:
        if self._ending() or self.game.to_move == self.colour:
            return
        action = self._opponent.move(self.game.copy())
        if action == RESIGN:
            self._env.finish(self.colour, "resignation")
        elif self.game.is_legal(action_in(self.game, action)):
            self._env.step(action)
        else:
            # A forfeit would teach the learner that it had played well.
            self._playing = False
            raise KosumiError(f"the opponent chose the illegal action {action}")

    def _observe(self) -> Observation:
        seen = self._env.observe(PLAYERS[self.colour])
        if self.game.to_move != self.colour:  # the learner's own move ended the game
            turned = self.game.copy()
            turned.to_move = self.colour
            seen["observation"] = turned.planes(self._planes)
            if "moves" in seen:
                seen |= history_of(turned)
        return seen
