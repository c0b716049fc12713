"""What our nets and a user's have in common, as torch modules."""

import numpy as np
import torch
from torch import nn

from kosumi.nets.spec import NetSpec
from kosumi.nets.tensor_file import Arrays
from kosumi.nets.weights import Weights


class NetModule(nn.Module):
    """Maps planes (n, size, size, planes) to a dict of outputs."""

    def __init__(self, spec: NetSpec) -> None:
        super().__init__()
        self.spec = spec
        self.winograd = False
        """Whether it may trade a little precision for speed on a CPU."""

    def take(self, weights: Weights) -> None:
        self.load_state_dict({name: torch.tensor(t) for name, t in weights.tensors.items()})

    def start_from(self, tensors: Arrays) -> None:
        """Take as much of another net as fits."""
        raise NotImplementedError

    def weights(self) -> Weights:
        """A copy that shares nothing with this net."""
        state = self.state_dict()
        return Weights(
            self.spec, {k: np.array(t.cpu().numpy(), order="C") for k, t in state.items()}
        )
