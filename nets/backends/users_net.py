"""A user's own torch module, from `net.factory`, with the face of our nets."""

from functools import cache

import torch
from torch import Tensor, nn

from kosumi.envs.planes import KOMI_PLANES
from kosumi.nets.backends.module import NetModule
from kosumi.nets.spec import NetSpec
from kosumi.nets.tensor_file import Arrays
from kosumi.nets.weights import Weights
from kosumi.support.errors import KosumiError
from kosumi.support.users_code import blaming, find

_TRIAL_BATCH = 3


class OwnNet(NetModule):
    def __init__(self, spec: NetSpec) -> None:
        super().__init__(spec)
        self._culprit = f"the net {spec.factory}"
        with blaming(self._culprit):
            module = find(str(spec.factory))(spec.plane_count, spec.board_size)
            if not isinstance(module, nn.Module):
                raise KosumiError(f"it made a {type(module).__name__}, not a torch.nn.Module")
        self.own = module

    def answer(self, planes: Tensor) -> dict[str, Tensor]:
        """What the module says, once that is known to have the right shapes."""
        x = planes.permute(0, 3, 1, 2).to(torch.float32, memory_format=torch.contiguous_format)
        if self.spec.reads_komi:
            x[:, KOMI_PLANES] /= self.spec.board_size
        with blaming(self._culprit):
            outputs = self.own(x)
            if not isinstance(outputs, dict) or "logits" not in outputs:
                raise KosumiError("it should return a dict with `logits`, and as a rule `value`")
            for name, wanted in (("logits", (len(x), self.spec.actions + 1)), ("value", (len(x),))):
                if name in outputs and (shape := tuple(outputs[name].shape)) != wanted:
                    given = f"for planes of the shape {tuple(x.shape)}"
                    raise KosumiError(f"{given}, its `{name}` should be {wanted}, not {shape}")
        return {name: outputs[name].float() for name in ("logits", "value") if name in outputs}

    def forward(self, planes: Tensor) -> dict[str, Tensor]:
        spec, outputs = self.spec, self.answer(planes)
        kept = {"logits": outputs["logits"][:, : spec.actions + spec.passes]} if spec.policy else {}
        kept |= {"value": outputs["value"]} if spec.value else {}
        if not self.training:
            return kept
        # Data-parallel learners wait for a gradient of every head, wanted or not.
        nothing = sum(0 * output.sum() for output in outputs.values())
        return {name: output + nothing for name, output in kept.items()}

    def start_from(self, tensors: Arrays) -> None:
        if tensors:
            self.take(Weights(self.spec, tensors))

    def take(self, weights: Weights) -> None:
        try:
            super().take(weights)
        except RuntimeError as error:
            detail = str(error).splitlines()[-1].strip()[:200]
            raise KosumiError(f"{self._culprit} does not fit these weights: {detail}") from None


@cache
def has_value(spec: NetSpec) -> bool:
    """Tries the module, and raises KosumiError if it cannot serve."""
    size, net = spec.board_size, OwnNet(spec).eval()
    if not any(parameter.requires_grad for parameter in net.parameters()):
        raise KosumiError(f"the net {spec.factory} has no parameters to train")
    planes = torch.rand(_TRIAL_BATCH, size, size, spec.plane_count).round().byte()
    with torch.no_grad():
        outputs = net.answer(planes)
    if "value" in outputs and outputs["value"].abs().max() > 1:
        raise KosumiError(f"the net {spec.factory}: its `value` should be from -1 to 1")
    return "value" in outputs
