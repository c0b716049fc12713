"""The networks, stated once. Their tensors' shapes and every backend follow from this."""

from dataclasses import replace
from functools import lru_cache

from kosumi.envs.planes import FIRST_FACT
from kosumi.nets.graph import Node, Shapes, Start, concat, constant, fact, needed, parameter, planes
from kosumi.nets.spec import NetSpec

_POOLED_FILTERS = 32
_POOLED_UNITS = 64
_PAPER_UNITS = 256
_ACTION_FILTERS = 8
_DENSE_WEIGHTS = 1 << 20  # the most in a head for any actions, unless one filter takes more

Outputs = dict[str, Node]


@lru_cache(maxsize=256)
def describe(spec: NetSpec) -> Outputs:
    """Those outputs that the spec has, all for the player to move:

    `logits`, for each point and perhaps the pass; `value`, from -1 to 1; `owners`, a logit for
    each point; `margin`, the final count in points, before komi; `score`, which is
    tanh(lead / size), and from a score head `lead` too, which is lead / size; and `later`,
    each point's logits for the moves after the next.
    """
    start: Start = "first_half" if spec.game else "usual"  # so both players start out alike
    x = planes(spec.inputs).conv("stem", spec.filters, spec.stem, spec.batch_norm, start=start)
    if spec.reads_komi:
        komi = fact(FIRST_FACT) + fact(FIRST_FACT + 1) * -1 + fact(FIRST_FACT + 2) * 0.5
        size, parity, passed = spec.board_size, fact(FIRST_FACT + 3) + -1, fact(FIRST_FACT + 4)
        facts = concat(komi * (1 / size), parity, passed, constant([(size - 13) / 6]))
        x += facts.dense("facts", spec.filters, bias=False, start="zero")
    x = x.relu()
    block = _residual_block if spec.trunk == "residual" else _plain_layer
    for index in range(spec.depth):
        x = block(spec, x, index)
    outputs = {"logits": _policy_head(spec, x)} if spec.policy else {}
    if spec.value:
        outputs |= _score_head(spec, x, komi, facts) if spec.any_size else _value_head(spec, x)
    if spec.policy and spec.lookahead:
        outputs["later"] = x.dense("later", spec.lookahead)
    return outputs


def _plain_layer(spec: NetSpec, x: Node, index: int) -> Node:
    return x.conv(f"layers.{index}", spec.filters, 3, spec.batch_norm).relu()


def _residual_block(spec: NetSpec, x: Node, index: int) -> Node:
    name, width, norm = f"layers.{index}", spec.filters, spec.batch_norm
    hidden = x.conv(f"{name}.first", width, 3, norm)
    if spec.pooling and index % 2:
        hidden += x.mean().dense(f"{name}.pool", width, start="zero")
    # A small branch keeps a deep trunk stable without normalisation.
    branch = hidden.relu().conv(f"{name}.second", width, 3, norm, gain=0.5 / spec.depth**0.5)
    return (branch + x).relu()


def _policy_head(spec: NetSpec, x: Node) -> Node:
    """A 1×1 convolution, with a bias for each point on a fixed board; or AlphaGo Zero's head."""
    if spec.game:
        return _any_actions_head(spec, x)
    if spec.heads == "zero":
        features = x.conv("policy.features", 2, 1, spec.batch_norm).relu()
        return features.flatten(spec.area).dense("policy.dense", spec.area + spec.passes)
    logits = x.dense("policy.points", 1, bias=False).flatten(spec.area)
    if not spec.any_size:
        logits += parameter("policy.bias", spec.area)
    return concat(logits, x.mean().dense("policy.passing", 1)) if spec.passes else logits


def _any_actions_head(spec: NetSpec, x: Node) -> Node:
    """Each action reads the whole board. If the actions seem to go by columns or by cells, each
    starts out reading just its own, so that what is learned in one place serves the others."""
    assert spec.game
    rows, columns, actions = spec.game.rows, spec.game.columns, spec.actions
    (each, others), most = divmod(actions, rows * columns), _DENSE_WEIGHTS // (spec.area * actions)
    each *= others <= 2 and each <= most
    width = max(1, each, min(_ACTION_FILTERS, most // _ACTION_FILTERS))
    links = [
        ((row * columns + column) * each + n if each else column, place * width + n)
        for row in range(rows)
        for column in range(columns)
        for place in [row * spec.board_size + column]
        for n in range(each or actions == columns)
    ]
    features = x.conv("policy.features", width, 1, spec.batch_norm, gain=0.1 if links else 1)
    logits = features.flatten(spec.area).dense("policy.dense", actions, start="zero")
    return replace(logits, links=tuple(links))


def _value_head(spec: NetSpec, x: Node) -> Outputs:
    """One 1×1 filter into 256 units, as in both papers; or 32 filters pooled over the board."""
    norm = spec.batch_norm and spec.heads != "alphago"
    if spec.heads == "pooled":
        features = x.conv("value.features", _POOLED_FILTERS, 1, norm).relu().mean()
        hidden = features.dense("value.hidden", _POOLED_UNITS).relu()
    else:
        # The trunk's outputs are all positive, so a lone filter could start out dead.
        features = x.conv("value.features", 1, 1, norm, start="usual" if norm else "positive")
        hidden = features.relu().flatten(spec.area).dense("value.hidden", _PAPER_UNITS).relu()
    outputs = {"value": hidden.dense("value.win", 1).tanh()}
    if spec.territory:
        outputs["score"] = hidden.dense("value.score", 1).tanh()
        owners = x.dense("value.owners", 1)
        outputs |= {"owners": owners.flatten(spec.area), "margin": _count(spec, owners)}
    return outputs


def _score_head(spec: NetSpec, x: Node, komi: Node, facts: Node) -> Outputs:
    """It counts the board as a player does: the points' owners, a correction, and the komi. The
    value is that lead, scaled by how sure it is. So the komi has its due effect on any board
    from the first step, and what is learned of one point's owner serves the value too."""
    size = spec.board_size
    features = x.conv("value.features", _POOLED_FILTERS, 1, spec.batch_norm).relu().mean()
    owners = x.dense("value.owners", 1)
    counted = _count(spec, owners)
    rough = ((counted + komi) * (1 / size)).tanh()
    hidden = concat(features, facts, rough).dense("value.judge", _POOLED_UNITS).relu()
    margin = counted + hidden.dense("value.correction", 1, start="zero") * size
    lead = (margin + komi) * (1 / size)
    certainty = hidden.dense("value.certainty", 1, start="zero") + 0.7
    outputs = {"value": (lead * certainty * certainty + hidden.dense("value.edge", 1)).tanh()}
    if spec.territory:
        outputs |= {"lead": lead, "score": lead.tanh()}
        outputs |= {"owners": owners.flatten(spec.area), "margin": margin}
    return outputs


def _count(spec: NetSpec, owners: Node) -> Node:
    return (owners * 0.5).tanh().mean() * spec.area


def tensor_shapes(spec: NetSpec) -> Shapes:
    nodes = needed(describe(spec).values())
    return {name: shape for node in nodes for name, shape in node.shapes().items()}


def for_play(spec: NetSpec, wanted: tuple[str, ...], score_weight: float) -> Outputs:
    """The fields of `Answers`. `wanted` has `logits`, `values` or both."""
    outputs = describe(spec)
    chosen = {"logits": outputs["logits"]} if "logits" in wanted else {}
    if "values" in wanted:
        chosen["values"] = outputs["value"]
        if score_weight:
            chosen["values"] = (
                chosen["values"] * (1 - score_weight) + outputs["score"] * score_weight
            )
        if spec.territory:
            chosen |= {"margins": outputs["margin"], "owners": outputs["owners"]}
    return chosen
