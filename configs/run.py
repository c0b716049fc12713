"""The keys of a training run that belong to no one stage."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, PositiveFloat, field_validator, model_validator

from kosumi.configs.filters import Filters
from kosumi.configs.games import GO, GameName
from kosumi.configs.model import Section
from kosumi.configs.net import NetConfig
from kosumi.support.errors import nearest

CONFIG_VERSION = 3
TIMED_STAGES = ("sl", "patterns", "rl", "value", "zero")
BUILT_IN = (*TIMED_STAGES, "table")
"""In the order in which they run."""
_NET_NAMES = ("best", "best_value", "baseline", "zero_value", "anchor", "start", "strength")


def own_stages(stages: Sequence[str]) -> dict[str, str]:
    """The `MODULE:CLASS` of each of a user's stages, by its name."""
    targets = [stage.removeprefix("python:") for stage in stages if stage.startswith("python:")]
    return {re.split("[:.]", target)[-1].lower(): target for target in targets}


class Budget(Section):
    """A stage ends at whichever limit it reaches first."""

    steps: int | None = Field(default=None, ge=1)
    """Gradient steps."""
    minutes: PositiveFloat | None = 1
    """Wall-clock time, which makes a run take as long on any machine."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.steps is None and self.minutes is None:
            raise ValueError("give `steps` or `minutes`")
        return self


class Resources(Section):
    actors: int | None = Field(default=None, ge=1)
    """Self-play actors. By default one for each free CPU, on new nodes too as they join."""
    evaluators: int | None = Field(default=None, ge=0)
    """Processes that run the nets for all the actors, in large batches, and share the GPUs that no
    learner process takes. By default one for each of those. With 0 the actors run their own."""
    learners: int = Field(default=0, ge=0)
    """Data-parallel learner processes. With 0 the driver learns."""
    threads_per_learner: int | None = Field(default=None, ge=1)
    """By default 1, but the driver takes every core that actors leave, and at least a third."""
    gpus_per_learner: float | None = Field(default=None, ge=0)
    """A lone learner may take a part of one. By default each uses a GPU, if there are enough."""
    bf16: bool = True
    """Train in 16 bits where that is faster: bf16, or int16 convolutions with AVX2 or NEON."""
    int8: bool = True
    """Play in fewer bits where that is faster: int16 on a CPU, and fp16 on a GPU."""


class RatingConfig(Section):
    points: int = Field(default=3, ge=0)
    """Points that each stage adds to the strength curve."""
    games: int = Field(default=200, ge=2)
    """Games for a point, at the top move. The closing figures get three times as many."""
    sims: int = Field(default=16, ge=1)
    """Simulations a move in the test of a stage's net against the run's best, and in the table."""
    test_games: int = Field(default=1200, ge=0)
    """The most games of that test. With 0, each stage's net becomes the best untested."""
    time_share: float = Field(default=0.07, gt=0, le=1)
    """Of a stage's time, the most that its points take, and again its closing matches."""

    @property
    def long_sims(self) -> int:
        """Of the second test, in a run that was given a net: 200 by default."""
        return self.sims * 25 // 2


class TableConfig(Section):
    games: int = Field(default=12, ge=2)
    """Games for each pair of players in the closing table."""


class RunConfig(Section):
    """The learners add a section for each built-in stage."""

    game: GameName = GO
    """`go`, or [another](guide/your-own-game.md): `openspiel:NAME`, `pettingzoo:ID` or
    `python:FILE.py:CLASS`. By default that of `start_from`."""
    board_size: int | None = Field(default=None, ge=2, le=19)
    """By default the commonest size in the records. Strength is measured on this board."""
    sizes: list[Annotated[int, Field(ge=2, le=19)]] = Field(default_factory=list, max_length=64)
    """Board sizes that the `sl` and `zero` stages take in turn, such as 9,13,19. Name one twice
    to give it two turns. The first is the default `board_size`. It needs `net.heads=score`."""
    komi: float = Field(default=7.5, ge=-361, le=361)
    """Of self-play games."""
    rules: str | None = None
    """[Those of self-play](self-play.md#rules): chinese, japanese, aga, new-zealand, ing or
    tromp-taylor. By default area scoring, positional superko and no suicide."""
    seed: int = Field(default=0, ge=0, lt=1 << 32)
    """Of the first weights, and of where chance starts. Alone it does not repeat a run, since
    timing decides which games a step learns from."""
    repeatable: bool = False
    """[The same seed gives the same weights](guide/studies.md#repeatable-runs), byte for byte.
    Every budget must be in `steps`."""
    stages: list[str] = Field(default=list(BUILT_IN), min_length=1)
    """What to run. They always run in the order sl, patterns, rl, value, zero, table.
    `python:MODULE:CLASS` is [a stage of your own](extending.md#a-stage), which follows the one that
    is named before it."""
    minutes: float | None = Field(default=None, gt=0)
    """The whole run's time, which replaces the preset's budgets. Stages share it as they shared
    the preset's, except those that are given a budget of their own."""
    by_budget: list[dict[str, Any]] = Field(default_factory=list, max_length=16)
    """Rows of keys, each with the `core_hours` that it suits. A run takes the nearest row, and then
    the keys that you give."""
    core_hours: float | None = Field(default=None, gt=0)
    """What `by_budget` goes by. By default the run's time on this machine's cores, each counted by
    its speed, and a GPU as many. It is stored, so that a run carries on alike on any machine."""
    data: list[str] = Field(default_factory=list)
    """Records: files, folders or archives. By default the bundled 9×9 games."""
    filters: Filters = Filters()
    held_out: float = Field(default=0.02, gt=0, lt=1)
    """The share of games that is never trained on, for the held-out curves."""
    start_from: str | None = None
    """Another run's folder, or `shipped`, whose nets
    [stages start from](training.md#where-a-stage-starts)."""
    if_strong: dict[str, Any] = Field(default_factory=dict)
    """Keys for [a strong start](self-play.md#from-a-strong-start). Those that you give hold."""
    strong: bool | None = None
    """Whether `if_strong` applies. By default a short match decides, and the answer is stored."""
    optimizer: Literal["muon", "adamw", "sgd", "momentum"] = "muon"
    """`muon` steps the trunk's weights with Muon, and the rest with AdamW. `momentum` is SGD with a
    momentum of 0.9."""
    checkpoint_seconds: float = Field(default=30, gt=0)
    """The time between checkpoints."""
    checkpoint_steps: int | None = Field(default=None, ge=1)
    """Takes its place in the stages of a `repeatable` run that play games. By default half of
    the stage, and at most 500."""
    net: NetConfig = NetConfig()
    rating: RatingConfig = RatingConfig()
    table: TableConfig = TableConfig()
    resources: Resources = Resources()
    own: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """The keys of your own stages, by stage. `ppo.clip` is short for `own.ppo.clip`."""

    @field_validator("stages", "data", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any, info: Any) -> Any:
        if not isinstance(value, str):
            return value
        return value.replace(",", " ").split() if info.field_name == "stages" else [value]

    @field_validator("stages")
    @classmethod
    def _known(cls, stages: list[str]) -> list[str]:
        for stage in stages:
            if stage not in BUILT_IN and not re.fullmatch(r"python:.+:[A-Za-z_][\w.]*", stage):
                hint = nearest(stage, BUILT_IN)
                raise ValueError(f"unknown stage '{stage}'. {hint} Your own is python:MODULE:CLASS")
        own = own_stages(stages)
        if len(own) < len({stage for stage in stages if stage not in BUILT_IN}):
            raise ValueError("two of your stages have classes of the same name")
        if taken := own.keys() & {*cls.model_fields, *BUILT_IN, *_NET_NAMES}:
            raise ValueError(f"Kosumi uses the name '{min(taken)}': give your class another")
        return stages

    def order(self) -> list[str]:
        """The names of the stages that have a budget, as they run."""
        places, place = {}, -1
        for stage in self.stages:
            place = BUILT_IN.index(stage) if stage in BUILT_IN else place
            places[next(iter(own_stages([stage])), stage)] = place
        return [name for name in sorted(places, key=places.__getitem__) if name != "table"]

    @field_validator("sizes", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return str(value).replace(",", " ").split() if isinstance(value, str | int) else value

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for row in self.by_budget:
            if not (isinstance(hours := row.get("core_hours"), int | float) and hours > 0):
                raise ValueError("each row of by_budget needs its core_hours, above 0")
        return self


Config = TypeVar("Config", bound=RunConfig)
