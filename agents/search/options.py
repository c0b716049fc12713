"""The keys of the agents that search. Values run from -1 to 1."""

from collections.abc import Sequence
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from kosumi.agents.nets import NetOptions
from kosumi.configs.model import Section
from kosumi.nets.faster_device import faster_network
from kosumi.nets.network import Network
from kosumi.nets.weights import Weights

PAPER_CONSTANTS = {
    "policy": "sl",
    "value": "value",
    "c_puct": 5,
    "beta": 0.67,
    "mixing": 0.5,
    "virtual_loss": 3,
    "expand_after": 40,
    "placeholders": True,
    "policy_share": 0.25,
    "score_weight": 0,
    "points_weight": 0,
    "caution": 0,
    "pace": False,
    "replay": 0.9,
    "resign": -0.8,
}
FULL_ROLLOUTS = {"rollout_every": 1, "rollout_doubt": 0, "late_mixing": None}
# A few are still played, so that every candidate move has a `q_rollout` to show.
UNCOUNTED_ROLLOUTS = {"mixing": 0, "late_mixing": None, "rollout_every": 64, "replay": 0}
ROLLOUT_KEYS = {*UNCOUNTED_ROLLOUTS, "rollout_doubt", "variant", "expand_after"}


class SearchKeys(Section):
    """Those that an agent and the `zero` stage both have."""

    gumbel: bool = False
    """At the root, draw some moves from the policy and halve them by turns. It needs `sims`."""
    gumbel_moves: int = Field(default=4, ge=1)
    """Moves that enter the halving."""
    gumbel_scale: float = Field(default=1.5, gt=0)
    """c_scale: how far values in 0..1 move the improved policy's logits, per (50 + visits)."""
    first_play_reduction: float | None = Field(default=0.25, ge=0)
    """An unvisited move starts below its parent by this times √(priors of the visited moves).
    With null it starts at 0, as in AlphaGo Zero."""
    score_weight: float = Field(default=0.1, ge=0, lt=1)
    """The score's share of what is maximised, where the value net predicts it."""
    fill_eyes: bool = False
    """Consider filling own eyes, as a search with no knowledge of Go must."""

    @field_validator("first_play_reduction", mode="before")
    @classmethod
    def _may_be_null(cls, value: object) -> object:
        return None if value == "null" else value


class SearchOptions(SearchKeys, NetOptions):
    sims: int | None = Field(default=None, ge=1)
    """New simulations for each move."""
    seconds: float | None = Field(default=None, gt=0)
    """Thinking time for each move. With neither limit, and no clock, it is 1."""
    extend: bool = True
    """Think up to half as long again while the most visited move is not the best valued."""
    stop_early: bool = True
    """With a time limit and no `sims`, move once no other move can catch up in the time left."""
    pace: bool = True
    """With `stop_early`, think longer while the game is close, and less once it is decided."""
    threads: int = Field(default=1, ge=1, le=256)
    """Search threads on this machine."""
    workers: int = Field(default=0, ge=0, le=4096)
    """Ray workers that run the rollouts and the networks, while this process holds the tree."""
    address: str | None = None
    """The Ray cluster of those workers. By default the one in use, or else a private one."""
    batch: int = Field(default=8, ge=1, le=1024)
    """Simulations that a thread starts before it asks the networks."""
    c_puct: float = Field(default=1.3, gt=0)
    """The weight of the prior against Q."""
    beta: float = Field(default=1, gt=0.01)
    """The policy net's logits are divided by this, so less than 1 sharpens the priors."""
    noise_weight: float = Field(default=0, ge=0, le=1)
    """Dirichlet noise's share of the root's priors. Its α is the paper's 0.03 times 361 / area."""
    virtual_loss: int = Field(default=1, ge=0, le=1000)
    """Games counted as lost for each simulation that is underway."""
    points_weight: float = Field(default=0.3, ge=0, le=2)
    """Once the game is won or lost, the Q that as many points as the board has lines are worth."""
    caution: float = Field(default=5, ge=0, le=100)
    """Play the well visited move whose Q, less this many standard errors, is the best. With 0 it
    is the most visited."""
    resign: float = Field(default=-0.9, ge=-1, le=1)
    """Resign, where that is allowed, when the best move's Q is below this. -1 never resigns."""
    reuse: bool = True
    """Keep the subtree of the moves played."""
    tree_mb: float = Field(default=512, ge=0.25, le=1 << 20)
    """The cap on the tree's memory. At the cap, its least visited half is dropped."""
    cache_mb: float = Field(default=32, ge=0, le=512)
    """The memory for recent network answers."""

    @model_validator(mode="after")
    def _can_halve(self) -> Self:
        if self.gumbel and (not self.sims or self.noise_weight):
            raise ValueError("gumbel needs sims, and has its own noise in place of noise_weight")
        return self

    def _prepared(self, weights: Weights, outputs: Sequence[str], score_weight: float) -> Network:
        network = super()._prepared(weights, outputs, score_weight)
        if self.backend != "auto" or self.workers:
            return network
        batch = self.batch * self.symmetries
        return faster_network(network, weights, outputs, score_weight, batch, self.threads)


class ZeroOptions(SearchOptions):
    net: str = "zero"
    """A name such as `zero`, `best` or `zero-000400`, or the path of a weights file. A run with
    no `zero` gives its `best`."""


class MctsOptions(SearchOptions):
    """With no net and no knowledge of the game: even priors, and a random rollout for each leaf."""

    c_puct: float = Field(default=4, gt=0)
    """The weight of the prior against Q."""
    first_play_reduction: float | None = Field(default=None, ge=0)
    """By default an unvisited move starts at 0."""
    caution: float = Field(default=0, ge=0, le=100)
    """By default it plays the most visited move."""
    reuse: bool = False
    """Keep the subtree of the moves played."""


class AlphaGoOptions(SearchOptions):
    variant: Literal["rvp", "vp", "rp", "rv", "r", "v"] = "rvp"
    """Which of rollouts, the value net and the policy net the search uses."""
    policy: str | None = None
    """The net that gives the priors. By default the value net if it can, and otherwise `sl`."""
    value: str | None = None
    """The net that values the leaves: a name or a path. By default the run's best confirmed
    net, `best`, and where there is none `value`."""
    mixing: float = Field(default=0.15, ge=0, le=1)
    """λ: the rollouts' share of Q. Giving it turns off those of the next three not given. It is
    0 for a net that has [outgrown rollouts](agents.md#the-search)."""
    late_mixing: float | None = Field(default=0.5, ge=0, le=1)
    """As stones fill the board, `mixing` goes to this, and `rollout_every` to 1."""
    rollout_every: int = Field(default=16, ge=1, le=1000)
    """Beside a value net, one simulation in this many plays a rollout."""
    rollout_doubt: float = Field(default=8, ge=0, le=1000)
    """Beside a value net, a move's rollouts get half of their share once they are this many."""
    expand_after: int = Field(default=1, ge=0, le=1 << 20)
    """The visits that a leaf needs before it is expanded."""
    placeholders: bool = False
    """Go on by the tree policy's priors while the policy net is asked, rather than wait."""
    policy_share: float = Field(default=1, gt=0, le=1)
    """The most of a batch that may ask the policy net. `expand_after` rises to keep to it."""
    replay: float = Field(default=0.5, ge=0, le=1)
    """How often a rollout replays the tree's move where the same shapes come up."""
    constants: Literal["tuned", "paper"] = "tuned"
    """`paper` takes the paper's values for every constant that is not given."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in_paper(cls, values: dict[str, Any]) -> dict[str, Any]:
        if values.get("constants") == "paper":
            values = PAPER_CONSTANTS | values
        return FULL_ROLLOUTS | values if "mixing" in values else values
