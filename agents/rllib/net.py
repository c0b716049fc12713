"""The network of `MaskedConvModule`. It needs no Ray, so that a trained one plays without it."""

from collections.abc import Mapping
from typing import Any

import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor, nn

from kosumi.configs.model import Section, validate
from kosumi.support.errors import KosumiError

FORMAT_VERSION = 1
HEADER = "kosumi_header"
"""The name of a saved tensor that holds the format version, and then the fields of `Shape`."""

# Finite, since a logit of -inf makes entropy and KL divergence NaN.
_MASKED_LOGIT = -1e9


class Trunk(Section):
    filters: int = Field(32, ge=1, le=512)
    """Channels of each convolution."""
    layers: int = Field(4, ge=1, le=80)
    """3×3 convolutions. Each after the first adds to its input."""


class Shape(Trunk):
    board_size: int = Field(ge=2, le=19)
    planes: int = Field(ge=1, le=49)


class MaskedConvNet(nn.Module):
    """A convolutional trunk with a logit for each point and the pass, and a value."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape, width = shape, shape.filters
        self.register_buffer(HEADER, torch.tensor([FORMAT_VERSION, *shape.model_dump().values()]))
        self.stem = nn.Conv2d(shape.planes, width, 3, padding=1)
        self.body = nn.ModuleList(
            nn.Conv2d(width, width, 3, padding=1) for _ in range(shape.layers - 1)
        )
        self.point_head = nn.Conv2d(width, 1, 1)
        self.pass_head = nn.Linear(width, 1)
        self.value_head = nn.Sequential(nn.Linear(width, 64), nn.ReLU(), nn.Linear(64, 1))

    @classmethod
    def restored(cls, state: Mapping[str, NDArray[Any]], source: str) -> "MaskedConvNet":
        """The network whose `state_dict` is `state`. `source` names it in errors."""
        version, *fields = state[HEADER].ravel().tolist() or [0]
        if version > FORMAT_VERSION:
            raise KosumiError(
                f"{source} has format {version}, newer than this Kosumi's {FORMAT_VERSION}: "
                "upgrade Kosumi"
            )
        with torch.device("meta"):  # so that a wrong header cannot allocate a huge network
            net = cls(validate(Shape, dict(zip(Shape.model_fields, fields, strict=False)), source))
        tensors = {name: torch.tensor(array, dtype=torch.float32) for name, array in state.items()}
        try:
            net.load_state_dict(tensors, assign=True)
        except RuntimeError:
            raise KosumiError(f"{source} does not hold the layers of a MaskedConvModule") from None
        if not all(tensor.isfinite().all() for tensor in tensors.values()):
            raise KosumiError(f"{source} holds weights that are not finite")
        return net.eval()

    def features(self, planes: Tensor) -> Tensor:
        """(n, size, size, planes) to (n, filters, size, size)."""
        features = self.stem(planes.float().permute(0, 3, 1, 2)).relu()
        for layer in self.body:
            features = features + layer(features).relu()
        return features

    def logits(self, features: Tensor, mask: Tensor) -> Tensor:
        """(n, size * size + 1), with no probability left where `mask` is 0."""
        points, passing = (
            self.point_head(features).flatten(1),
            self.pass_head(features.mean((2, 3))),
        )
        return torch.cat([points, passing], 1).masked_fill(mask == 0, _MASKED_LOGIT)

    def value(self, features: Tensor) -> Tensor:
        """(n,) from -1 to 1, for the player to move."""
        return self.value_head(features.mean((2, 3))).squeeze(1).tanh()
