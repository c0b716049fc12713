"""The `alphago`, `zero` and `mcts` agents: the one search, with different nets and settings."""

from pathlib import Path

from kosumi.agents.base import Agent
from kosumi.agents.search.agent import Runner, SearchAgent
from kosumi.agents.search.options import (
    ROLLOUT_KEYS,
    UNCOUNTED_ROLLOUTS,
    AlphaGoOptions,
    MctsOptions,
    SearchOptions,
    ZeroOptions,
)
from kosumi.agents.search.plan import SearchPlan
from kosumi.agents.search.simulations import Simulator
from kosumi.agents.spec import AgentSpec
from kosumi.configs.games import refuse_go_keys
from kosumi.nets.best import BEST, BEST_VALUE, value_twin
from kosumi.nets.find import has_weights
from kosumi.nets.network import POLICY, VALUE
from kosumi.nets.patterns import find_patterns, load_patterns, read_patterns
from kosumi.nets.tensor_file import Arrays
from kosumi.support.errors import KosumiError

_ROLLOUT_BATCH = 32  # with no net to wait for, a batch only sets how often Python looks in


def _alphago(spec: AgentSpec, size: int) -> SearchPlan:
    options = spec.options(AlphaGoOptions)
    priors, values = _net_names(options, size)
    value = options.weights(values, size, VALUE) if "v" in options.variant else None
    if value and value.spec.game:
        given = options.model_fields_set - {*SearchOptions.model_fields, "policy", "value"}
        refuse_go_keys(given, value.spec.game.name)
    if value and value.outgrew_rollouts and not options.model_fields_set & ROLLOUT_KEYS:
        options = options.model_copy(update=UNCOUNTED_ROLLOUTS)
    if "p" not in options.variant:
        return SearchPlan(options, None, value, joint=False)
    if value and value.spec.policy and options.policy in (None, values):
        return SearchPlan(options, value, None, joint=True)
    return SearchPlan(options, options.weights(priors, size, POLICY), value, joint=False)


def _net_names(options: AlphaGoOptions, size: int) -> tuple[str, str]:
    """The policy net, for when the value net does not give the priors; and the value net."""
    if options.value or not has_weights(BEST, options.run, size):
        return options.policy or options.net_or_best("sl", size), options.value or "value"
    joint = options.weights(BEST, size, POLICY).spec.value
    return options.policy or BEST, BEST if joint else BEST_VALUE


def _zero(spec: AgentSpec, size: int) -> SearchPlan:
    options = spec.options(ZeroOptions)
    net = options.net_or_best(options.net, size)
    policy = options.weights(net, size, POLICY)
    if policy.spec.value:
        return SearchPlan.of(options, [policy])
    twin = str(Path(net).with_name(value_twin(Path(net).name)))
    if not (Path(twin).exists() or has_weights(twin, options.run, size)):
        raise KosumiError(f"'{net}' has no value head")
    return SearchPlan.of(options, [policy, options.weights(twin, size, VALUE)])


def _ingredients(spec: AgentSpec, size: int) -> tuple[SearchPlan, Path | None]:
    """With the file of the patterns, if the search uses any."""
    if spec.kind == "mcts":
        return SearchPlan(spec.options(MctsOptions), None, None, joint=False), None
    plan = (_alphago if spec.kind == "alphago" else _zero)(spec, size)
    settings = plan.settings()
    patterned = settings.rollouts or settings.placeholders or not settings.policy_net
    return plan, find_patterns(plan.options.run, size) if patterned else None


def tensors(spec: AgentSpec, board_size: int) -> list[Arrays]:
    plan, path = _ingredients(spec, board_size)
    nets = [net.tensors for net in (plan.policy, plan.value) if net]
    return [*nets, read_patterns(path)] if path else nets


def build(spec: AgentSpec, board_size: int) -> Agent:
    plan, path = _ingredients(spec, board_size)
    options, nets = plan.options, plan.nets()
    runner: Runner
    if options.workers and not plan.is_go:
        raise KosumiError("'workers' is for Go alone")
    if options.workers:
        from kosumi.agents.search.leaf_workers import RemoteSimulator

        runner = RemoteSimulator(plan, nets, path)
    else:
        batch = options.batch if nets.policy or nets.value or not plan.is_go else _ROLLOUT_BATCH
        runner = Simulator(nets, options.threads, batch)
    return SearchAgent(plan, board_size, nets, load_patterns(path) if path else None, runner)
