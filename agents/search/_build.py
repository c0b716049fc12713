"""The `alphago` and `zero` agents: the one search, with different nets and settings."""

from pathlib import Path

from kosumi.agents._base import Agent
from kosumi.agents._spec import AgentSpec
from kosumi.agents.search._agent import Runner, SearchAgent
from kosumi.agents.search._options import (
    ROLLOUT_KEYS,
    UNCOUNTED_ROLLOUTS,
    AlphaGoOptions,
    ZeroOptions,
)
from kosumi.agents.search._recipe import Recipe
from kosumi.agents.search._simulations import Simulator
from kosumi.nets._best import BEST, BEST_VALUE
from kosumi.nets._find import has_weights
from kosumi.nets._network import POLICY, VALUE
from kosumi.nets._patterns import find_patterns, load_patterns, read_patterns
from kosumi.nets._tensor_file import Arrays
from kosumi.support._errors import KosumiError

_ROLLOUT_BATCH = 32  # with no net to wait for, a batch only sets how often Python looks in


def _alphago(spec: AgentSpec, size: int) -> Recipe:
    options = spec.options(AlphaGoOptions)
    priors, values = _net_names(options, size)
    value = options.weights(values, size, VALUE) if "v" in options.variant else None
    if value and value.outgrew_rollouts and not options.model_fields_set & ROLLOUT_KEYS:
        options = options.model_copy(update=UNCOUNTED_ROLLOUTS)
    if "p" not in options.variant:
        return Recipe(options, None, value, joint=False)
    if value and value.spec.policy and options.policy in (None, values):
        return Recipe(options, value, None, joint=True)
    return Recipe(options, options.weights(priors, size, POLICY), value, joint=False)


def _net_names(options: AlphaGoOptions, size: int) -> tuple[str, str]:
    """The policy net, for when the value net does not give the priors; and the value net."""
    if options.value or not has_weights(BEST, options.run, size):
        return options.policy or options.net_or_best("sl", size), options.value or "value"
    joint = options.weights(BEST, size, POLICY).spec.value
    return options.policy or BEST, BEST if joint else BEST_VALUE


def _zero(spec: AgentSpec, size: int) -> Recipe:
    options = spec.options(ZeroOptions)
    net = options.net_or_best(options.net, size)
    policy = options.weights(net, size, POLICY)
    if policy.spec.value:
        return Recipe(options, policy, None, joint=True)
    # Separate towers lie side by side, as zero and zero_value.
    name = Path(net).name
    if not name.startswith(("zero", BEST)):
        raise KosumiError(f"'{net}' has no value head")
    twin = Path(net).with_name(f"{name[:4]}_value{name[4:]}")
    value = options.weights(str(twin), size, VALUE)
    return Recipe(options, policy, value, joint=False)


def _ingredients(spec: AgentSpec, size: int) -> tuple[Recipe, Path | None]:
    """With the file of the patterns, if the search uses any."""
    recipe = (_alphago if spec.kind == "alphago" else _zero)(spec, size)
    settings = recipe.settings()
    patterned = settings.rollouts or settings.placeholders or not settings.policy_net
    return recipe, find_patterns(recipe.options.run, size) if patterned else None


def tensors(spec: AgentSpec, board_size: int) -> list[Arrays]:
    recipe, path = _ingredients(spec, board_size)
    nets = [net.tensors for net in (recipe.policy, recipe.value) if net]
    return [*nets, read_patterns(path)] if path else nets


def build(spec: AgentSpec, board_size: int) -> Agent:
    recipe, path = _ingredients(spec, board_size)
    options, settings, nets = recipe.options, recipe.settings(), recipe.nets()
    runner: Runner
    if options.workers:
        from kosumi.agents.search._leaf_workers import RemoteSimulator

        runner = RemoteSimulator(recipe, nets, path)
    else:
        batch = options.batch if nets.policy or nets.value else _ROLLOUT_BATCH
        runner = Simulator(nets, options.threads, batch)
    return SearchAgent(
        options, board_size, settings, nets, load_patterns(path) if path else None, runner
    )
