"""The networks' building blocks. Each holds all members of an ensemble, stacked on axis 0."""

from itertools import pairwise
from typing import Any

import numpy as np
import torch
from scipy.special import ndtri
from torch import Tensor, nn

from pipelines.models.settings import NetworkSettings

_ACTIVATIONS = {"relu": nn.ReLU, "silu": nn.SiLU, "tanh": nn.Tanh, "sigmoid": nn.Sigmoid}
_LAST_KNOT = 2.5


class Stacked(nn.Module):
    """One linear layer for each member, applied in a single batched product."""

    def __init__(self, members: int, inputs: int, outputs: int) -> None:
        super().__init__()
        bound = inputs**-0.5
        self.weight = nn.Parameter(torch.empty(members, inputs, outputs).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.zeros(members, 1, outputs))

    def forward(self, x: Tensor) -> Tensor:
        """(members, loans, inputs), or (loans, inputs) for all members alike."""
        if x.dim() == 2:
            return x @ self.weight + self.bias
        return torch.baddbmm(self.bias, x, self.weight)


class Pieces(nn.Module):
    """Adds ramps between quantiles of each normal score, so that a network can bend anywhere."""

    slope: Tensor
    start: Tensor

    def __init__(self, columns: int, scored: int, pieces: int) -> None:
        super().__init__()
        self.scored = scored if pieces else 0
        knots = ndtri(np.linspace(0, 1, pieces + 1))
        inner = np.abs(knots[1:-1]).max(initial=0)
        knots = knots.clip(-max(_LAST_KNOT, inner + 0.3), max(_LAST_KNOT, inner + 0.3))
        slope = 1 / np.diff(knots)
        self.register_buffer("slope", torch.tensor(slope, dtype=torch.float32))
        self.register_buffer("start", torch.tensor(-knots[:-1] * slope - 0.5, dtype=torch.float32))
        self.sources = np.r_[np.arange(columns), np.arange(self.scored).repeat(pieces)]

    def forward(self, x: Tensor) -> Tensor:
        if not self.scored:
            return x
        ramps = (x[..., : self.scored, None] * self.slope + self.start).clamp(-0.5, 0.5)
        return torch.cat([x, ramps.flatten(-2)], dim=-1)


class Network(nn.Module):
    """Hidden layers over the encoded columns. As it stands, a plain feed-forward network."""

    layers: Any
    """A ModuleList of `Stacked`."""

    def __init__(self, settings: NetworkSettings, columns: int, scored: int, outputs: int = 1):
        super().__init__()
        self.pieces = Pieces(columns, scored, settings.pieces * (settings.inputs == "smooth"))
        sizes = [len(self.pieces.sources), *settings.widths, outputs]
        self.layers = nn.ModuleList(Stacked(settings.members, *pair) for pair in pairwise(sizes))
        self.activation = _ACTIVATIONS[settings.activation]()
        self.intercept = nn.Parameter(torch.zeros(settings.members, 1))

    def forward(self, x: Tensor) -> Tensor:
        """Each member's log-odds, as (members, loans)."""
        return self.from_first_layer(self.layers[0](self.pieces(x)))[..., 0] + self.intercept

    def from_first_layer(self, h: Tensor) -> Tensor:
        for layer in list(self.layers)[1:]:
            h = layer(self.activation(h))
        return h

    def passes(self, x: Tensor) -> Tensor:
        """Log-odds as (passes, loans). A loan's PD is the mean of its passes' probabilities."""
        return self(x).mean(dim=0, keepdim=True)

    def penalty(self, loans: float) -> Tensor | float:
        """What is added to each member's mean log loss, summed over the members."""
        return 0.0
