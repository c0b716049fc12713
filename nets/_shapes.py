"""The tensors that a spec calls for, so that a weights file can be checked without torch."""

from kosumi.nets._spec import PAPER_UNITS, POOLED_FILTERS, POOLED_UNITS, NetSpec

Shapes = dict[str, tuple[int, ...]]


def _conv(name: str, inputs: int, outputs: int, kernel: int, norm: bool) -> Shapes:
    shapes: Shapes = {f"{name}.conv.weight": (outputs, inputs, kernel, kernel)}
    if not norm:
        return shapes | {f"{name}.conv.bias": (outputs,)}
    parts = ("weight", "bias", "running_mean", "running_var")
    shapes |= {f"{name}.norm.{part}": (outputs,) for part in parts}
    return shapes | {f"{name}.norm.num_batches_tracked": ()}


def _dense(name: str, inputs: int, outputs: int) -> Shapes:
    return {f"{name}.weight": (outputs, inputs), f"{name}.bias": (outputs,)}


def tensor_shapes(spec: NetSpec) -> Shapes:
    width, norm = spec.filters, spec.batch_norm
    shapes = _conv("stem", spec.inputs, width, spec.stem, norm)
    for index in range(spec.depth):
        for part in ("",) if spec.trunk == "plain" else (".first", ".second"):
            shapes |= _conv(f"layers.{index}{part}", width, width, 3, norm)
        if spec.trunk == "residual" and spec.pools(index):
            shapes |= _dense(f"layers.{index}.pool", width, width)
    if spec.policy and spec.heads == "zero":
        shapes |= _conv("policy.features", width, 2, 1, norm)
        shapes |= _dense("policy.dense", 2 * spec.area, spec.area + spec.passes)
    elif spec.policy:
        shapes |= {"policy.points.weight": (1, width), "policy.bias": (spec.area,)}
        shapes |= _dense("policy.passing", width, 1) if spec.passes else {}
    if spec.policy and spec.lookahead:
        shapes |= _dense("later", width, spec.lookahead)
    if spec.value:
        pooled = spec.heads == "pooled"
        filters, units = (POOLED_FILTERS, POOLED_UNITS) if pooled else (1, PAPER_UNITS)
        shapes |= _conv("value.features", width, filters, 1, norm and spec.heads != "alphago")
        shapes |= _dense("value.hidden", filters if pooled else spec.area, units)
        shapes |= _dense("value.win", units, 1)
        if spec.territory:
            shapes |= _dense("value.score", units, 1) | _dense("value.owners", width, 1)
    return shapes
