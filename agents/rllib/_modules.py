"""Our environment and agents in the terms of RLlib's new API stack."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import torch
from gymnasium import spaces
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.rl_module import RLModule
from ray.rllib.core.rl_module.torch import TorchRLModule
from ray.rllib.env.wrappers.pettingzoo_env import PettingZooEnv
from ray.rllib.utils.numpy import convert_to_numpy

from kosumi.agents.base import Agent
from kosumi.agents.loading import load, terms_for
from kosumi.agents.rllib.net import MaskedConvNet, Shape, Trunk
from kosumi.agents.spec import parse
from kosumi.configs.games import GO
from kosumi.configs.model import validate
from kosumi.envs._aec import env
from kosumi.envs.observations import game_of
from kosumi.support.errors import KosumiError

Batch = dict[str, Any]


class RLlibEnv(PettingZooEnv):
    """`kosumi.envs.env(**config)` as a multi-agent environment, with `history` on by default."""

    def __init__(self, config: Mapping[str, Any] | None = None) -> None:
        super().__init__(env(**{"history": True, **(config or {})}))
        self.possible_agents = self.env.possible_agents.copy()
        self.agents = self.possible_agents.copy()

    def render(self) -> Any:
        return self.env.render()


class AgentModule(RLModule):
    """Any agent as a frozen module: `model_config={"agent": "alphago:sims=100"}`.

    It replays each game from the observation's history, and outputs the agent's own actions.
    It has no parameters, so leave it out of `policies_to_train`.
    """

    framework = "torch"

    def setup(self) -> None:
        config = self.model_config
        spec = config.get("agent") if isinstance(config, Mapping) else None
        if not isinstance(spec, str):
            raise KosumiError("an AgentModule needs model_config={'agent': AGENT_STRING}")
        self._spec, parsed, self._game = spec, parse(spec), GO
        self._board_size = _planes_shape(self, "moves")[0]
        if "komi" not in self.observation_space.spaces:
            self._game = terms_for([parsed], game=config.get("game")).get("game", GO)
            if self._game == GO:
                raise KosumiError(f"agent '{spec}' knows no game: add 'game' to its model_config")

    @cached_property
    def agent(self) -> Agent:
        """Loaded at the first move, since RLlib builds every module in its learners too."""
        return load(self._spec, self._board_size, self._game)

    def _forward(self, batch: Batch, **kwargs: Any) -> Batch:
        seen = convert_to_numpy(batch[Columns.OBS])
        rows = range(len(seen["moves"]))
        games = [
            game_of({key: part[row] for key, part in seen.items()}, self._game) for row in rows
        ]
        actions = self.agent.moves(games)
        for game, action in zip(games, actions, strict=True):
            if not game.is_legal(action):  # a forfeit would reward the other side for nothing
                raise KosumiError(f"agent '{self._spec}' chose the illegal action {action}")
        return {Columns.ACTIONS: torch.tensor(actions)}

    def _forward_train(self, batch: Batch, **kwargs: Any) -> Batch:
        raise KosumiError(f"agent '{self._spec}' is frozen: leave it out of policies_to_train")


class MaskedConvModule(TorchRLModule, ValueFunctionAPI):
    """A trainable policy and value net that gives no probability to an illegal move.

    `model_config` may set `filters` (32) and `layers` (4). Its checkpoints play as
    `rllib:CHECKPOINT`.
    """

    def setup(self) -> None:
        size, _, planes = _planes_shape(self)
        if self.action_space.n != size * size + 1:
            raise KosumiError("a MaskedConvModule needs an action for each point, and the pass")
        # RLlib adds keys of its own to the config.
        config = self.model_config if isinstance(self.model_config, Mapping) else {}
        ours = {key: config[key] for key in Trunk.model_fields if key in config}
        shape = validate(Shape, {**ours, "board_size": size, "planes": planes}, "model_config")
        self.net = MaskedConvNet(shape)

    def _forward(self, batch: Batch, **kwargs: Any) -> Batch:
        return {Columns.ACTION_DIST_INPUTS: self._forward_train(batch)[Columns.ACTION_DIST_INPUTS]}

    def _forward_train(self, batch: Batch, **kwargs: Any) -> Batch:
        seen = batch[Columns.OBS]
        features = self.net.features(seen["observation"])
        logits = self.net.logits(features, seen["action_mask"])
        return {Columns.ACTION_DIST_INPUTS: logits, Columns.EMBEDDINGS: features}

    def compute_values(self, batch: Batch, embeddings: torch.Tensor | None = None) -> torch.Tensor:
        if embeddings is None:
            embeddings = self.net.features(batch[Columns.OBS]["observation"])
        return self.net.value(embeddings)


def _planes_shape(module: RLModule, *more_keys: str) -> tuple[int, ...]:
    """(size, size, planes), once the module's observations are known to hold what it reads."""
    space = module.observation_space
    for key in ("observation", "action_mask", *more_keys):
        if not isinstance(space, spaces.Dict) or key not in space.spaces:
            mend = "make the env with history=True" if key in more_keys else "do not flatten them"
            raise KosumiError(f"{type(module).__name__} needs '{key}' in observations: {mend}")
    return space["observation"].shape
