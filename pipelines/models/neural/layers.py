"""The networks' building blocks. Each holds all members of an ensemble, stacked on axis 0."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from scipy.special import ndtri
from torch import Tensor, nn

from pipelines.models.neural.monotone import UNITS, MonotoneHead, for_each_member
from pipelines.models.neural.settings import NetworkSettings

LEAK, _FIRST_SLOPE, _LAST_KNOT = 0.01, 0.25, 2.5
# An additive model's bends are linear pieces of even width, over normal scores up to this size.
BENDS, REACH = 24, 3.6


@dataclass(frozen=True)
class Shape:
    """What decides a network's size, beside its settings."""

    members: int
    columns: int
    scored: int
    """The scaled numbers, which come first among the columns."""
    directions: Mapping[int, int] = field(default_factory=dict)
    has_ridge: bool = False
    pieces: int = 0
    """The ramps of each scaled number."""
    passes: int = 1


class LeakyReLU(nn.Module):
    """Spelled out, since ONNX Runtime has no such operator for doubles."""

    def forward(self, h: Tensor) -> Tensor:
        return torch.maximum(h, LEAK * h)


class PReLU(nn.Module):
    """A ReLU whose slope below zero is learned (He and others, 2015), by each member for itself."""

    def __init__(self, members: int) -> None:
        super().__init__()
        self.slope = nn.Parameter(torch.full((members, 1, 1), _FIRST_SLOPE))

    def forward(self, h: Tensor, member: Tensor | int | slice = slice(None)) -> Tensor:
        return torch.where(h > 0, h, self.slope[member].to(h.dtype) * h)


def new_activation(name: str, members: int) -> nn.Module:
    plain = {
        "relu": nn.ReLU,
        "leaky_relu": LeakyReLU,
        "silu": nn.SiLU,
        "tanh": nn.Tanh,
        "sigmoid": nn.Sigmoid,
    }
    return PReLU(members) if name == "prelu" else plain[name]()


def of_member(activation: nn.Module, member: Tensor | int) -> Callable[[Tensor], Tensor]:
    """For values whose first axis is not all the members in their order."""
    return partial(activation, member=member) if isinstance(activation, PReLU) else activation


class Stacked(nn.Module):
    """One linear layer for each member, applied in a single batched product."""

    def __init__(self, members: int, inputs: int, outputs: int, *, gain: float = 1) -> None:
        super().__init__()
        bound = gain * inputs**-0.5
        self.weight = nn.Parameter(torch.empty(members, inputs, outputs).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.zeros(members, 1, outputs))

    def forward(self, x: Tensor) -> Tensor:
        """(members, loans, inputs), or (loans, inputs) for all members alike."""
        if x.dim() == 2:
            # One wide product is up to twice as quick as one for each member.
            wide = torch.addmm(self.bias.flatten(), x, self.weight.transpose(0, 1).flatten(1))
            return wide.unflatten(1, (len(self.weight), -1)).transpose(0, 1)
        return torch.baddbmm(self.bias, x, self.weight)


def stacked_layers(
    settings: NetworkSettings, members: int, inputs: int, outputs: int
) -> nn.ModuleList:
    """Layers past the second start large enough to pass a signal on, however many there are."""
    sizes = [inputs, *(settings.widths or ()), outputs]
    keeping = 3**0.5 if settings.activation in ("tanh", "sigmoid") else 6**0.5
    return nn.ModuleList(
        Stacked(members, *pair, gain=keeping if 2 <= depth < len(sizes) - 2 else 1)
        for depth, pair in enumerate(pairwise(sizes))
    )


def through(layers: Iterable[nn.Module], activation: nn.Module, x: Tensor) -> Tensor:
    for depth, layer in enumerate(layers):
        x = layer(activation(x) if depth else x)
    return x


def bend_position(z: Tensor) -> Tensor:
    return ((z + REACH) * (BENDS / (2 * REACH))).clamp(0, BENDS)


class Pieces(nn.Module):
    """Adds ramps between quantiles of each normal score, so that a network can bend anywhere.

    The `hidden` columns, which have a direction, come out as zeros and get no ramps.
    """

    slope: Tensor
    start: Tensor
    is_free: Tensor | None
    ramped: Tensor | None
    """The scores that get ramps, unless all do."""

    def __init__(self, columns: int, scored: int, pieces: int, hidden: list[int]) -> None:
        super().__init__()
        is_free = torch.from_numpy(~np.isin(np.arange(columns), hidden)).float()
        self.register_buffer("is_free", is_free if hidden else None, persistent=False)
        self.scored = scored if pieces else 0
        knots = ndtri(np.linspace(0, 1, pieces + 1))
        inner = np.abs(knots[1:-1]).max(initial=0)
        knots = knots.clip(-max(_LAST_KNOT, inner + 0.3), max(_LAST_KNOT, inner + 0.3))
        slope = 1 / np.diff(knots)
        self.register_buffer("slope", torch.tensor(slope, dtype=torch.float32))
        self.register_buffer("start", torch.tensor(-knots[:-1] * slope - 0.5, dtype=torch.float32))
        ramped = np.setdiff1d(np.arange(self.scored), hidden).astype(int)
        self.register_buffer(
            "ramped", torch.from_numpy(ramped) if hidden else None, persistent=False
        )
        self.sources = np.r_[np.arange(columns), ramped.repeat(pieces)]

    def free(self, x: Tensor) -> Tensor:
        return x if self.is_free is None else x * self.is_free

    def forward(self, x: Tensor) -> Tensor:
        x = self.free(x)
        if len(self.sources) == x.shape[-1]:
            return x
        scores = x[..., : self.scored] if self.ramped is None else x.index_select(-1, self.ramped)
        ramps = (scores[..., None] * self.slope).add_(self.start).clamp_(-0.5, 0.5)
        return torch.cat([x, ramps.flatten(-2)], dim=-1)


class Network(nn.Module):
    """Hidden layers over the encoded columns. As it stands, a plain feed-forward network."""

    layers: Any
    """A ModuleList of `Stacked`."""

    ridge: Tensor | None
    """Each member's ridge logit, as (members, columns, 1), which the layers add to."""

    monotone: MonotoneHead | None

    def __init__(
        self, settings: NetworkSettings, shape: Shape, outputs: int = 1, heads: int = 1
    ) -> None:
        super().__init__()
        self.shape, members = shape, shape.members
        self.pieces = Pieces(shape.columns, shape.scored, shape.pieces, list(shape.directions))
        sizes = {"members": members, "heads": heads, "inputs": len(self.pieces.sources)}
        self.monotone = MonotoneHead(shape.directions, **sizes) if shape.directions else None
        self.layers = stacked_layers(settings, members, len(self.pieces.sources), outputs)
        self.activation = new_activation(str(settings.activation), members)
        self.intercept = nn.Parameter(torch.zeros(members, 1))
        self.register_buffer(
            "ridge", torch.zeros(members, shape.columns, 1) if shape.has_ridge else None
        )

    def forward(self, x: Tensor) -> Tensor:
        """Each member's log-odds, as (members, loans)."""
        inputs = self.pieces(x)
        return self.undirected(x, inputs) + self.directed(x, inputs)

    def undirected(self, x: Tensor, inputs: Tensor) -> Tensor:
        """The output without the monotone terms. `inputs` are the `pieces` of `x`."""
        return self.from_first_layer(self.layers[0](inputs))[..., 0] + self.base(x)

    def directed(self, x: Tensor, inputs: Tensor) -> Tensor | float:
        """The sum of each member's monotone terms."""
        return 0.0 if self.monotone is None else self.monotone(x, inputs).sum(dim=-1).squeeze(-1)

    def base(self, x: Tensor) -> Tensor:
        """What each member's layers add to: its intercept, and its ridge logit if it has one."""
        if self.ridge is None:
            return self.intercept
        return self.intercept + for_each_member(x, self.ridge)[..., 0]

    def from_first_layer(self, h: Tensor) -> Tensor:
        for layer in list(self.layers)[1:]:
            h = layer(self.activation(h))
        return h

    def passes(self, x: Tensor) -> Tensor:
        """Log-odds as (passes, loans). A loan's PD is the mean of its passes' probabilities."""
        return self(x).mean(dim=0, keepdim=True)

    def penalised(self, x: Tensor, loans: float) -> tuple[Tensor, Tensor | float]:
        """The output, and what is added to each member's mean log loss, summed over members."""
        return self(x), 0.0

    def parts(self, x: Tensor, owner: np.ndarray, features: int) -> Tensor:
        """The first layer's sum, split as (members, features, loans, units).

        Swapping one feature for another loan's then needs no new product with that layer.
        """
        inputs, weight = self.pieces(x), self.layers[0].weight
        if self.ridge is not None:
            # It rides along as one more unit.
            ridge = nn.functional.pad(self.ridge, (0, 0, 0, weight.shape[1] - self.ridge.shape[1]))
            weight = torch.cat([weight, ridge], dim=-1)
        if self.monotone is not None:
            # So do the gains' sums, and behind them the curves.
            weight = torch.cat([weight, self.monotone.weight], dim=-1)
        sources = owner[self.pieces.sources]
        columns = (torch.from_numpy(np.flatnonzero(sources == n)) for n in range(features))
        sums = torch.stack([inputs[..., chosen] @ weight[:, chosen] for chosen in columns], dim=1)
        if self.monotone is None:
            return sums
        return torch.cat([sums, self.monotone.parts(x, owner, features)], dim=-1)

    def directed_from_parts(self, sums: Tensor) -> tuple[Tensor, Tensor | float]:
        """The rest of the sums, and what `directed` gives."""
        if self.monotone is None:
            return sums, 0.0
        halves = self.monotone.gain_bias.shape[-1]
        rest, gains, curves = sums.tensor_split([-halves - UNITS, -halves], dim=-1)
        return rest, self.monotone.gated(curves, gains).sum(dim=-1).squeeze(-1)

    def from_parts(self, sums: Tensor) -> Tensor:
        """The output, from `parts` added up over the features."""
        sums, directed = self.directed_from_parts(sums)
        base = self.intercept + directed
        if self.ridge is not None:
            sums, base = sums[..., :-1], base + sums[..., -1]
        return self.from_first_layer(sums + self.layers[0].bias)[..., 0] + base
