"""PettingZoo's AEC environments, as `pettingzoo:ID` or from a user's function."""

import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from kosumi.envs.games.board_game import BoardGame, picture
from kosumi.support.errors import KosumiError


def registered_env(name: str) -> Any:
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    import pettingzoo
    from pettingzoo.env_registry.exceptions import FailedToImport, PettingZooRegistryError

    try:
        return pettingzoo.make("aec", name)
    except (FailedToImport, ImportError) as error:
        raise KosumiError(
            f"it needs a package that is missing ({error.__cause__ or error}): "
            f"pip install 'pettingzoo[{name.partition('/')[0]}]'"
        ) from None
    except PettingZooRegistryError as error:
        raise KosumiError(str(error)) from None


def _copied(env: Any, memo: dict[int, Any]) -> Any:
    """An env pickles as its arguments, so `deepcopy` alone would start a new game."""
    twin = memo[id(env)] = object.__new__(type(env))
    if inner := vars(env).get("env"):
        _copied(inner, memo)
    for name in ("observation_spaces", "action_spaces", "metadata"):  # large, and never changed
        memo[id(vars(env).get(name))] = vars(env).get(name)
    vars(twin).update(deepcopy(vars(env), memo))
    return twin


class PettingZooGame(BoardGame):
    def __init__(self, env: Any) -> None:
        env.reset()
        if (players := len(env.possible_agents)) != 2:
            raise KosumiError(f"it is for {players} players, not 2")
        self._env, self._first, self._returns = env, env.agent_selection, (0.0, 0.0)
        self._look()
        self.actions = len(self._mask)

    def _look(self) -> None:
        seen, _, ended, cut, info = self._env.last()
        parts = seen if isinstance(seen, Mapping) else {"observation": seen}
        self._planes, self._over = np.array(parts["observation"]), ended or cut
        self._mask = np.array(parts.get("action_mask", info.get("action_mask", ())))
        if not (self._over or len(self._mask)):
            raise KosumiError("it has no action_mask, in its observations or its infos")
        self.to_move = 1 if self._env.agent_selection == self._first else -1

    def legal_actions(self) -> Sequence[int]:
        return np.flatnonzero(self._mask).tolist()

    def play(self, action: int) -> None:
        self._env.step(action)
        (first, both), rewards = self._returns, self._env.rewards
        self._returns = first + rewards.get(self._first, 0), both + sum(rewards.values())
        self._look()

    def result(self) -> float | None:
        first, both = self._returns
        if self._over and abs(both) > 1e-6:
            raise KosumiError(f"its rewards do not sum to zero: {first:g} and {both - first:g}")
        return first if self._over else None

    def planes(self) -> ArrayLike:
        return self._planes

    def copy(self) -> Self:
        vars(twin := object.__new__(type(self))).update(vars(self), _env=_copied(self._env, {}))
        return twin

    def __str__(self) -> str:
        if "ansi" in self._env.metadata.get("render_modes", ()):
            (shown := self.copy()._env.unwrapped).render_mode = "ansi"
            return str(shown.render())
        seen = self._env.observe(self._first)
        return picture(seen["observation"] if isinstance(seen, Mapping) else seen)
