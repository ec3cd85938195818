"""The part of a network that reads the features with a direction, and is monotone in each.

Such a feature enters only as rising ramps, whose rises the convex start of the network sets. Its
curve's lower and upper half are each scaled by a positive gain, which is trained and depends on the
other inputs alone. No hidden layer sees its value, so no training can turn it the wrong way.
"""

import math
from collections.abc import Mapping

import numpy as np
import torch
from scipy.special import ndtr
from torch import Tensor, nn
from torch.nn.functional import silu

_RAMPS_A_HALF, _REACH = 12, 3.6
# The gains have one hidden layer. They start at 1, and must get far before early stopping.
UNITS, _GAIN_SPEED = 32, 3.0
_GAIN_OF_ONE, _LARGEST_GAIN = math.log(math.e - 1), 30.0


class MonotoneHead(nn.Module):
    """`directions` has the sign of each such column. The gains read `inputs` columns."""

    columns: Tensor
    signs: Tensor
    knots: Tensor
    """Of each column's value times its sign, rising, with 0 in the middle."""
    rises: Tensor
    """Of each ramp, never below zero, as (members, heads, columns, halves, ramps)."""
    scale: Tensor

    def __init__(
        self, directions: Mapping[int, int], *, members: int, heads: int, inputs: int
    ) -> None:
        super().__init__()
        self.shape = (heads, len(directions), 2)
        self.register_buffer("columns", torch.tensor(list(directions)))
        self.register_buffer("signs", torch.tensor(list(directions.values()), dtype=torch.float32))
        self.register_buffer("knots", torch.zeros(len(directions), 2 * _RAMPS_A_HALF + 1))
        self.register_buffer("rises", torch.zeros(members, *self.shape, _RAMPS_A_HALF))
        self.register_buffer("scale", torch.ones(1))
        bound, gains = inputs**-0.5, math.prod(self.shape)
        self.weight = nn.Parameter(torch.empty(members, inputs, UNITS).uniform_(-bound, bound))
        self.gain_weight = nn.Parameter(torch.zeros(members, UNITS, gains))
        self.gain_bias = nn.Parameter(torch.zeros(members, 1, gains))

    def place_knots(self, x: Tensor) -> Tensor:
        """At quantiles of these rows, closer in the tails. It gives them as values of `x`."""
        shares = 2 * ndtr(np.linspace(0, _REACH, _RAMPS_A_HALF + 1)[1:]) - 1
        shares[-1] = 1
        for knots, values in zip(self.knots, (x[:, self.columns] * self.signs).T, strict=True):
            below, above = (
                np.quantile(side.numpy(), shares, method="higher") if len(side) else 0 * shares
                for side in (-values[values < 0], values[values > 0])
            )
            knots[:] = torch.from_numpy(np.r_[-below[::-1], 0, above])
        return self.knots * self.signs[:, None]

    def start_from(self, rises: Tensor) -> None:
        """Each ramp's rise, as (members, heads, columns, ramps)."""
        self.rises.copy_(rises.clamp(min=0).reshape_as(self.rises))

    def curves(self, x: Tensor) -> Tensor:
        """Each half's value, which is 0 at 0, as (members, loans, heads x columns x halves)."""
        values = (x.index_select(-1, self.columns) * self.signs)[..., None]
        starts, widths = self.knots[:, :-1], self.knots.diff().clamp(min=1e-9)
        ramps = ((values - starts) / widths).clamp(0, 1) - (-starts / widths).clamp(0, 1)
        ramps = ramps.unflatten(-1, (2, _RAMPS_A_HALF))[..., None, :, :, :]
        return (ramps * (self.scale * self.rises)[:, None]).sum(dim=-1).flatten(2)

    def gated(self, curves: Tensor, sums: Tensor) -> Tensor:
        """As (members, loans, heads, columns). `sums` are the free inputs times `weight`."""
        change = _GAIN_SPEED * silu(sums) @ self.gain_weight + self.gain_bias
        # A softplus, spelled out since ONNX Runtime has none for doubles.
        gains = (1 + (change + _GAIN_OF_ONE).clamp(max=_LARGEST_GAIN).exp()).log()
        return self.by_column(gains * curves)

    def by_column(self, halves: Tensor) -> Tensor:
        return halves.unflatten(-1, self.shape).sum(dim=-1)

    def forward(self, x: Tensor, free_inputs: Tensor) -> Tensor:
        """Each column's term, as (members, loans, heads, columns)."""
        return self.gated(self.curves(x), free_inputs @ self.weight)

    def parts(self, x: Tensor, owner: np.ndarray, features: int) -> Tensor:
        """`curves`, with each kept for its own feature, as (members, features, loans, curves)."""
        owners = torch.from_numpy(owner)[self.columns][:, None].expand(self.shape).flatten()
        return self.curves(x)[:, None] * (owners == torch.arange(features)[:, None])[:, None]
