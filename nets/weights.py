"""A network's weights as NumPy arrays, and their file. Nothing here needs torch."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from kosumi.configs.model import validate
from kosumi.nets import tensor_file
from kosumi.nets.architecture import tensor_shapes
from kosumi.nets.spec import NetSpec
from kosumi.support.errors import KosumiError
from kosumi.support.files import write_atomically


def padded(tensor: Any, shape: Sequence[int]) -> Any:
    """Cut to this shape, or filled out to it with zeros."""
    tensor = tensor[tuple(map(slice, shape))]
    missing = [(0, wanted - has) for wanted, has in zip(shape, tensor.shape, strict=True)]
    return np.pad(tensor, missing) if missing else tensor


@dataclass(frozen=True)
class Weights:
    spec: NetSpec
    tensors: tensor_file.Arrays = field(repr=False)
    outgrew_rollouts: bool = False
    """It, or a net that it has beaten, was measured to search better without them."""

    def save(self, path: Path, **about: Any) -> None:
        """`about` is for people: how the weights were made."""
        fields: dict[str, Any] = {"net": self.spec.model_dump(), "about": about}
        if self.outgrew_rollouts:
            fields["outgrew_rollouts"] = True
        write_atomically(path, tensor_file.pack("weights", self.tensors, **fields))

    def on(self, board_size: int) -> "Weights":
        """The same tensors, set up for another board if they play any."""
        outgrew = self.outgrew_rollouts and board_size == self.spec.board_size  # as measured
        return replace(self, spec=self.spec.on(board_size), outgrew_rollouts=outgrew)

    def having(self, **heads: Any) -> "Weights":
        """The start of a net with other heads. A learner draws the tensors that it lacks."""
        return Weights(self.spec.having(**heads), self.tensors)

    def keeping(self, head: Literal["policy", "value"]) -> "Weights":
        """The trunk with that head alone, which gives the same outputs as before."""
        dropped: dict[str, Any] = {"policy": False, "passes": False}
        if head == "policy":
            dropped = {"value": False, "territory": False, "reads_colour": self.spec.inputs == 49}
        spec = self.spec.having(**dropped, lookahead=0)
        names = self.tensors if spec.factory else tensor_shapes(spec)
        return Weights(spec, {name: self.tensors[name] for name in names})

    @classmethod
    def load(
        cls, path: Path, board_size: int | None = None, factory: str | None = None
    ) -> "Weights":
        """The factory that a file names is never imported: it gives way to the caller's."""
        tensors, fields = tensor_file.read("weights", path)
        spec = validate(NetSpec, fields.get("net", {}), str(path))
        board_size = None if spec.game else board_size  # its game has but one board
        if board_size not in (None, spec.board_size) and not spec.any_size:
            raise KosumiError(
                f"{path} is for the {spec.board_size}×{spec.board_size} board, "
                f"not {board_size}×{board_size}"
            )
        if spec.factory and not factory:
            raise KosumiError(
                f"{path} is for a user's own net, {spec.factory!r:.200}. Weights import nothing by "
                "themselves: give the agent factory=MODULE:NAME, or a run net.factory=MODULE:NAME"
            )
        spec = spec.having(factory=factory) if spec.factory else spec
        if not spec.factory:  # a file may be in half precision
            tensors = {k: t.astype("f") if t.dtype == np.float16 else t for k, t in tensors.items()}
        shapes = {name: tensor.shape for name, tensor in tensors.items()}
        types = {tensor.dtype for tensor in tensors.values() if tensor.ndim}
        if not spec.factory and (shapes, types) != (tensor_shapes(spec), {np.dtype(np.float32)}):
            raise KosumiError(f"{path} holds tensors that do not fit the net that it describes")
        sound = (lambda t: ~np.isnan(t)) if spec.factory else np.isfinite  # masks may be infinite
        if not all(sound(tensor).all() for tensor in tensors.values()):
            raise KosumiError(f"{path} holds weights that are not finite numbers")
        outgrew = fields.get("outgrew_rollouts") is True
        return cls(spec, tensors, outgrew).on(board_size or spec.board_size)
