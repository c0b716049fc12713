"""A net with no convolution: each point is a token, and attends to all the others.

kosumi train net.factory=examples/attention_net.py:Attention --out runs/attention
kosumi play alphago:run=runs/attention,factory=examples/attention_net.py:Attention
"""

import torch
from torch import Tensor, nn


class Attention(nn.Module):
    def __init__(self, planes: int, board_size: int, width: int = 32, depth: int = 3) -> None:
        super().__init__()
        self.embed = nn.Linear(planes, width)
        # One token for each point, and a last one for the whole board, which stands for the pass.
        self.places = nn.Parameter(0.3 * torch.randn(board_size**2 + 1, width))
        layer = nn.TransformerEncoderLayer(
            width, 4, 2 * width, dropout=0, batch_first=True, norm_first=True
        )
        self.trunk = nn.TransformerEncoder(
            layer, depth, nn.LayerNorm(width), enable_nested_tensor=False
        )
        self.policy, self.value = nn.Linear(width, 1), nn.Linear(width, 1)

    def forward(self, planes: Tensor) -> dict[str, Tensor]:
        points = self.embed(planes.flatten(2).mT)
        tokens = self.trunk(torch.cat([points, points.mean(1, keepdim=True)], 1) + self.places)
        return {
            "logits": self.policy(tokens).squeeze(2),
            "value": self.value(tokens[:, -1]).squeeze(1).tanh(),
        }
