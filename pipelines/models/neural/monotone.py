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
from torch.nn.functional import pad, silu

_RAMPS_A_HALF, _REACH = 12, 3.6
# The gains have one hidden layer. They start at 1, and must get far before early stopping.
UNITS, GAIN_SPEED = 32, 3.0
GAIN_OF_ONE, LARGEST_GAIN = math.log(math.e - 1), 30.0


def for_each_member(x: Tensor, weight: Tensor) -> Tensor:
    """`x @ weight`. If the members share `x`, one wide product is several times as quick."""
    if x.dim() == 3:
        return x @ weight
    return (x @ weight.transpose(0, 1).flatten(1)).unflatten(1, (len(weight), -1)).transpose(0, 1)


def _passed(knots: Tensor, values: Tensor) -> Tensor:
    """How many of its column's knots lie below each value."""
    if torch.compiler.is_exporting() or not values.is_cpu:
        return (values[..., None] > knots).sum(dim=-1)
    # NumPy compares four times as fast as torch does, or than either searches.
    columns = values.detach().flatten(end_dim=-2).T.to(knots.dtype).contiguous().numpy()
    counts = (columns[:, None] > knots.numpy()[..., None]).view(np.uint8).sum(1, dtype=np.uint8)
    return torch.from_numpy(counts.T.astype(np.int64, order="C")).reshape(values.shape)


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
        values = x.index_select(-1, self.columns) * self.signs
        knots, (heads, columns, _) = self.knots.flatten(), self.shape
        ramp = _passed(self.knots[:, 1:-1], values) + self.knots.shape[1] * torch.arange(
            columns, device=x.device
        )
        start, end = knots[ramp], knots[ramp + 1]
        share = ((values - start) / (end - start).clamp(min=1e-9)).clamp(0, 1)

        heights = pad(self.scale * self.rises.flatten(-2), (1, 0)).cumsum(dim=-1)
        heights = (heights - heights[..., _RAMPS_A_HALF, None]).flatten(-2)
        at = ramp.flatten(-2).unsqueeze(-2).expand(len(heights), heads, -1)
        low, high = (ends.gather(-1, at) for ends in (heights, heights[..., 1:]))
        # Rounding must not carry a ramp past the start of the next.
        height = (low + share.flatten(-2).unsqueeze(-2) * (high - low)).minimum(high)
        height = height.unflatten(-1, (-1, columns)).transpose(1, 2)
        return torch.stack([height.clamp(max=0), height.clamp(min=0)], dim=-1).flatten(2)

    def gated(self, curves: Tensor, sums: Tensor) -> Tensor:
        """As (members, loans, heads, columns). `sums` are the free inputs times `weight`."""
        change = torch.baddbmm(
            self.gain_bias + GAIN_OF_ONE, silu(sums), GAIN_SPEED * self.gain_weight
        )
        # A softplus, spelled out since ONNX Runtime has none for doubles.
        gains = (1 + change.clamp(max=LARGEST_GAIN).exp()).log()
        return self.by_column(gains * curves)

    def sums(self, free_inputs: Tensor) -> Tensor:
        return for_each_member(free_inputs, self.weight)

    def by_column(self, halves: Tensor) -> Tensor:
        lower, upper = halves.unflatten(-1, self.shape).unbind(dim=-1)
        return lower + upper

    def forward(self, x: Tensor, free_inputs: Tensor) -> Tensor:
        """Each column's term, as (members, loans, heads, columns)."""
        return self.gated(self.curves(x), self.sums(free_inputs))

    def parts(self, x: Tensor, owner: np.ndarray, features: int) -> Tensor:
        """`curves`, with each kept for its own feature, as (members, features, loans, curves)."""
        owners = torch.from_numpy(owner)[self.columns][:, None].expand(self.shape).flatten()
        return self.curves(x)[:, None] * (owners == torch.arange(features)[:, None])[:, None]
