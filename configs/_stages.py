"""The keys of each training stage."""

import re
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from kosumi.configs._model import Section

TIMED_STAGES = ("sl", "patterns", "rl", "value", "zero")

_UNQUOTED_PARTS = re.compile(r"""(?:"[^"]*"|'[^']*'|[^;])+""")
_PLAIN_REINFORCE = {
    "trace": 1,
    "value_trace": 1,
    "score_weight": 0,
    "territory_weight": 0,
    "kl_weight": 0,
    "clip": 0,
    "opening_moves": 0,
    "other_komi_share": 0,
    "handicap_share": 0,
    "self_share": 0,
    "grow": False,
}


class Budget(Section):
    """A stage ends at whichever limit it reaches first."""

    steps: int | None = Field(default=None, ge=1)
    """Gradient steps."""
    minutes: float | None = Field(default=None, gt=0)
    """Wall-clock time, which makes a run take as long on any machine."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.steps is None and self.minutes is None:
            raise ValueError("give `steps` or `minutes`")
        return self


class Optimising(Budget):
    minutes: float | None = Field(default=1, gt=0)
    optimizer: Literal["muon", "adamw", "sgd"] = "muon"
    """`muon` steps the trunk's weights with Muon, and the rest with AdamW."""
    lr: float = Field(default=3e-3, gt=0)
    """The peak learning rate."""
    momentum: float = Field(default=0, ge=0, lt=1)
    """For `sgd`."""
    weight_decay: float = Field(default=0.1, ge=0)
    """Decoupled decay, for `muon` and `adamw`."""
    block_rates: list[PositiveFloat] = Field(default=[2, 0.3], min_length=2, max_length=2)
    """For `muon`, these multiply the steps of each residual block's first and second layer."""
    schedule: Literal["linear", "stepped"] = "linear"
    """`linear` warms up, then falls to zero at the budget's end. `stepped` follows `drops`."""
    drops: list[int] = Field(default_factory=list)
    """The steps at which a `stepped` rate is multiplied by `drop_factor`."""
    drop_factor: float = Field(default=0.5, gt=0)
    """See `drops`."""


class SupervisedConfig(Optimising):
    batch: int = Field(default=128, ge=1)
    """Positions in a step."""
    policy_weight: float = Field(default=1, ge=0)
    """Of the next move's cross-entropy in the loss."""
    value_weight: float = Field(default=0.25, ge=0)
    """Above 0, the net also has a value head, fitted to the records' results with this weight."""
    territory_weight: float = Field(default=0.5, ge=0)
    """Above 0, a value head also predicts the final owners and score, with this weight."""
    lookahead: int = Field(default=2, ge=0, le=16)
    """While it learns, the net also predicts this many of the moves after the next."""
    lookahead_weight: float = Field(default=0.35, ge=0)
    """Of each of those."""
    l2: float = Field(default=0, ge=0)
    """The weight of the squared parameters in the loss."""
    other_komi_share: float = Field(default=0.4, ge=0, le=1)
    """With `net.planes=full` and territory targets, the share of the records' positions that are
    shown with another komi and recounted. It holds wherever a stage learns from records."""
    komi_spread: float = Field(default=0.6, ge=0, le=10)
    """The standard deviation of that change of komi, as a multiple of the board's size."""


class PatternConfig(Budget):
    minutes: float | None = Field(default=0.25, gt=0)
    batch: int = Field(default=64, ge=1)
    """Games in a step."""
    lr: float = Field(default=0.1, gt=0)
    """AdaGrad's learning rate."""
    diamonds: int = Field(default=20_000, ge=0, le=200_000)
    """How many of the commonest 12-point patterns get weights, of each of the two kinds."""
    survey_positions: int = Field(default=1_000_000, ge=1)
    """Positions read to find those patterns."""


class Playing(Optimising):
    """A stage that learns from the actors' games."""

    parallel_games: int = Field(default=64, ge=1)
    """Games that one actor plays at once. On CPUs our stages play fewer, if a game would otherwise
    last more than a fifteenth of the stage's `minutes`."""


class StageConfig(Playing):
    """The keys that a user's own stage starts with."""

    lr: float = Field(default=2e-4, gt=0)
    weight_decay: float = Field(default=0, ge=0)
    pool_every: int = Field(default=250, ge=1)
    """Steps between additions to the pool of opponents."""
    publish_every: int = Field(default=4, ge=1)
    """Steps between sending the actors new weights."""


class Varied(Playing):
    """A stage whose games start in many ways. Other komis, and so handicaps, are played only by a
    net that is told the komi."""

    opening_moves: int = Field(default=0, ge=0)
    """A game starts with up to this many random moves."""
    other_komi_share: float = Field(default=0, ge=0, le=1)
    """The share of games whose komi is changed by a random amount."""
    komi_spread: float = Field(default=0.6, ge=0, le=10)
    """The standard deviation of that amount, as a multiple of the board's size."""
    handicap_share: float = Field(default=0, ge=0, le=0.5)
    """The share of games with handicap stones, and any komi from none to a fair one."""

    def _for_net(self, reads_komi: bool) -> Self:
        fixed = {} if reads_komi else {"other_komi_share": 0, "handicap_share": 0}
        return self.model_copy(update=fixed)


class ReinforceConfig(Varied):
    lr: float = Field(default=2e-4, gt=0)
    weight_decay: float = Field(default=0, ge=0)
    form: Literal["tuned", "paper"] = "tuned"
    """`paper` is plain REINFORCE: a policy net, a value net beside it, and the game's result as
    the reward. It ignores `grow`, the keys for varied starts, and from `trace` to `self_share`."""
    trace: float = Field(default=0.7, ge=0, le=1)
    """λ of the return that rewards a move. 0 is the next position's value, and 1 the result."""
    value_trace: float = Field(default=0.85, ge=0, le=1)
    """λ of the return that the value head learns."""
    score_weight: float = Field(default=0.3, ge=0, lt=1)
    """The score's share of the reward."""
    territory_weight: float = Field(default=1, ge=0)
    """Of the final owners and score in the loss."""
    kl_weight: float = Field(default=0.05, ge=0)
    """The price of straying from the stage's first policy, in reward for each nat."""
    kl_temperature: float = Field(default=0.5, gt=0)
    """Of that first policy. Below 1 the learner may sharpen, and is held to the moves' order."""
    clip: float = Field(default=0.2, ge=0, lt=1)
    """A stale move is weighted by how its chance has changed, up to this share. 0: not at all."""
    opening_moves: int = Field(default=6, ge=0)
    """A game starts with up to this many random moves."""
    self_share: float = Field(default=0.75, ge=0, le=1)
    """The share of the pool's games that the latest policy plays against itself. Those teach
    twice as much, since both sides' moves are the learner's."""
    games: int = Field(default=5, ge=1)
    """Games in a step."""
    grow: bool = True
    """With more than two actors, raise `games` and `lr` and lower `parallel_games` to suit."""
    position_share: float = Field(default=0.6, gt=0, le=1)
    """The share of the learner's moves that it learns from. Those of close games come first."""
    baseline: Literal["value", "zero"] = "value"
    """`zero` is the paper's first pass. The value net is fitted either way."""
    horizon: int | None = Field(default=None, ge=1)
    """Reward a move with the value this many moves later, in place of its return."""
    head_rate: float = Field(default=1, gt=0)
    """Multiplies `lr` for the policy head's weights: they are few, so few games can fit them."""
    entropy_weight: float = Field(default=0, ge=0)
    """A bonus that slows the sharpening of the policy."""
    warm_start: Literal["rl", "sl", "best"] = "rl"
    """The net to begin from. Where there is no `rl` it is `sl`, and where there is none, `best`."""
    pool_every: int = Field(default=250, ge=1)
    """Steps between additions to the pool of opponents."""
    pool_sampling: Literal["uniform", "hardest"] = "uniform"
    """`hardest` prefers the past selves that still win."""
    opponents: list[str] = Field(default_factory=list, max_length=64)
    """Any agents that join the pool, as `[NAME=]AGENT`. On the command line, `;` parts them."""
    opponents_share: float = Field(default=0.25, gt=0, lt=1)
    """The share of the actors' time that those have between them."""
    opponent_seconds: float = Field(default=20, gt=0, le=86_400)
    """A game is dropped when one of those takes this long over a move."""
    publish_every: int = Field(default=4, ge=1)
    """Steps between sending the actors new weights."""
    max_staleness: int = Field(default=64, ge=0)
    """Games against past selves are dropped once their weights are more steps old than this."""

    @field_validator("opponents", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [agent.strip() for agent in _UNQUOTED_PARTS.findall(value) if agent.strip()]
        return [] if value is None else value

    @model_validator(mode="after")
    def _can_be_fresh(self) -> Self:
        if self.max_staleness < self.publish_every - 1:
            raise ValueError("max_staleness must be at least publish_every - 1")
        return self

    def _in_force(self) -> Self:
        """With the keys that `form` ignores at the values that turn them off."""
        return self.model_copy(update=_PLAIN_REINFORCE) if self.form == "paper" else self


class ValueConfig(Playing):
    lr: float = Field(default=1.5e-3, gt=0)
    batch: int = Field(default=128, ge=1)
    """Positions in a step."""
    positions_per_game: int = Field(default=16, ge=0)
    """Taken from each game after its random move. 1 is the paper's rule; 0 takes them all."""
    games: int | None = Field(default=None, ge=2)
    """Make this many games first, in at most half of the stage's `minutes`. Without it, actors add
    games for as long as the stage runs."""
    window_games: int = Field(default=200_000, ge=100)
    """Without `games`, the latest games that are kept."""
    opening_span: float = Field(default=0.7, gt=0, le=2)
    """The random move's number is uniform up to this times the board's area (paper: 450/361)."""
    records_share: float = Field(default=0.5, ge=0, lt=1)
    """The share of each batch drawn from the records whose results are sound targets."""
    territory_weight: float = Field(default=1, ge=0)
    """Above 0, the net also predicts the final owners and score, with this weight."""
    policy_weight: float = Field(default=1, ge=0)
    """Above 0, it goes on predicting the records' moves, so that a search needs this net alone."""
    warm_start: bool = True
    """Start from the RL stage's net or its baseline, or else from the SL net."""


class ZeroConfig(Varied):
    lr: float = Field(default=3e-3, gt=0)
    batch: int = Field(default=128, ge=1)
    """Positions in a step."""
    towers: Literal["dual", "separate"] = "dual"
    """One net with two heads, or a net for each."""
    sims: int = Field(default=32, ge=1)
    """Simulations for a move that is learned from."""
    gumbel: bool = True
    """Gumbel sampling with sequential halving at the root, in place of noise and visit counts."""
    gumbel_moves: int = Field(default=8, ge=1)
    """Moves that enter the halving."""
    gumbel_scale: float = Field(default=0.5, gt=0)
    """c_scale: how far values in 0..1 move the improved policy's logits, per (50 + visits)."""
    target_scale: float | None = Field(default=None, gt=0)
    """c_scale of the policy that is learned, where it differs from that of the move played."""
    fast_share: float = Field(default=0.75, ge=0, lt=1)
    """Playout cap randomisation: the share of moves played with `fast_sims`, and not learned."""
    fast_sims: int = Field(default=4, ge=1)
    """See `fast_share`."""
    decided_above: float = Field(default=1, gt=0, le=1)
    """While the search's value is beyond this, moves get one simulation, and few are learned."""
    records_starts: float = Field(default=0, ge=0, le=0.5)
    """The share of games that start part of the way through a record."""
    value_trace: float = Field(default=1, ge=0, le=1)
    """λ of the return that the value head learns: 1 is the result, and 0 the search's value."""
    c_puct: float = Field(default=1.25, gt=0)
    """The weight of the prior against values in -1..1."""
    first_play_reduction: float | None = Field(default=0.2, ge=0)
    """An unvisited move starts this far below its parent. With null it starts at 0."""
    noise_alpha: float | None = Field(default=None, gt=0)
    """Of the Dirichlet noise. By default the paper's 0.03, scaled by 361 / area."""
    noise_weight: float = Field(default=0.25, ge=0, le=1)
    """The noise's share of the root's priors."""
    sampled_moves: int | None = Field(default=None, ge=0)
    """Opening moves played at temperature 1. By default the paper's 30, scaled by size / 19."""
    fill_eyes: bool = False
    """Let the search fill its own eyes and end a game early, as one with no Go knowledge must."""
    value_weight: float = Field(default=1, ge=0)
    """Of the value's squared error in the loss."""
    territory_weight: float = Field(default=1, ge=0)
    """Above 0, the net also predicts the final owners and score, with this weight."""
    score_weight: float = Field(default=0.15, ge=0, lt=1)
    """With territory targets, the score's share of what the search maximises."""
    l2: float = Field(default=0, ge=0)
    """The weight of the squared parameters in the loss."""
    reuse: float = Field(default=2.5, gt=0)
    """Samples used by the learner for each sample made by the actors."""
    window_games: int = Field(default=20_000, ge=1)
    """The replay window holds at most this many of the latest games."""
    window_share: float = Field(default=0.3, gt=0, le=1)
    """...and at most this share of all games so far, so that weak early games soon leave."""
    records_share: float = Field(default=0, ge=0, lt=1)
    """The share of each batch drawn from the records, so that a warm start is not forgotten."""
    min_games: int = Field(default=128, ge=1)
    """Games in the window before learning starts. It waits for at most 15% of its `minutes`."""
    publish_every: int = Field(default=16, ge=1)
    """Steps between offering the actors new weights."""
    gate_games: int = Field(default=0, ge=0)
    """Games in which new weights must beat the actors' before they replace them. 0: no gate."""
    gate_win_rate: float = Field(default=0.55, ge=0, lt=1)
    """The share of those games that they must exceed."""
    resign: bool = False
    """Resign lost games, at a threshold that sets itself."""
    played_out_share: float = Field(default=0.1, gt=0, le=1)
    """The share of games that never resign, from which the threshold is set."""
    false_resignations: float = Field(default=0.05, gt=0, lt=1)
    """The most resignations that may be of games that would not have been lost."""
    warm_start: Literal["none", "sl", "value", "previous", "best", "records"] = "none"
    """Begin from the supervised net; the value net; the net of the stage before, if there is
    one; or the default agent's, whose shape then replaces `net`. Or with the window filled with
    records."""
