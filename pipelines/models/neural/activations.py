"""The hidden layers' activations."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor, nn

_LEAK, _FIRST_SLOPE = 0.01, 0.25


class LeakyReLU(nn.Module):
    """Spelled out, since ONNX Runtime has no such operator for doubles."""

    def forward(self, h: Tensor) -> Tensor:
        return torch.maximum(h, _LEAK * h)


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
