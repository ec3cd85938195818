"""Many dropout passes at a fraction of the plain loop's cost.

The first layer is computed once, a mask serves all loans, and only kept units are multiplied.
Loans are columns, so that picking units copies whole rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from pipelines.models.neural.layers import of_member

# Every product has one shape, padded if need be, since another shape is rounded another way.
_LOANS_AT_ONCE, _LOANS_IF_WIDE, _WIDE = 1024, 384, 128


@dataclass(frozen=True)
class _Pass:
    member: int
    first_units: Tensor
    layers: list[tuple[Tensor, Tensor]]
    """Weights as (outputs, inputs), and biases as a column."""


class QuickPasses:
    def __init__(
        self,
        layers: Any,
        activation: torch.nn.Module,
        masks: Sequence[Tensor],
        scale: float,
        precision: torch.dtype,
    ) -> None:
        first, *later = layers
        self.activation, self.precision, members = activation, precision, len(first.weight)
        # The first layer is common to the passes, so its rounding would not average out.
        self.fine = torch.promote_types(precision, torch.float32)
        self.first = (first.weight.mT.to(self.fine).contiguous(), first.bias.mT.to(self.fine))
        self.width = (
            _LOANS_IF_WIDE if max(mask.shape[1] for mask in masks) > _WIDE else _LOANS_AT_ONCE
        )
        self.passes = [
            _cut(later, n % members, [mask[n].nonzero()[:, 0] for mask in masks], scale, precision)
            for n in range(len(masks[0]))
        ]

    def __call__(self, inputs: Tensor) -> Tensor:
        """The outputs as (passes, loans), without their intercepts."""
        results = inputs.new_empty(len(self.passes), len(inputs))
        weight, bias = self.first
        for loans, out in zip(
            inputs.split(self.width), results.split(self.width, dim=1), strict=True
        ):
            columns = torch.zeros(loans.shape[1], self.width, dtype=self.fine)
            columns[:, : len(loans)] = loans.T
            h = self.activation(torch.baddbmm(bias, weight, columns.expand(len(weight), -1, -1)))
            h = h.to(self.precision)
            out[:] = torch.cat([self._run(masked, h) for masked in self.passes])[:, : len(loans)]
        return results

    def _run(self, masked: _Pass, first: Tensor) -> Tensor:
        h = first[masked.member].index_select(0, masked.first_units)
        activation = of_member(self.activation, masked.member)
        for depth, (weight, bias) in enumerate(masked.layers):
            h = torch.addmm(bias, weight, activation(h) if depth else h)
        return h


def _cut(
    layers: list[Any], member: int, units: list[Tensor], scale: float, precision: torch.dtype
) -> _Pass:
    outputs = [*units[1:], torch.arange(1)]
    cut = [
        (
            (scale * layer.weight[member][ins][:, outs].T).to(precision).contiguous(),
            layer.bias[member][:, outs].T.to(precision).contiguous(),
        )
        for layer, ins, outs in zip(layers, units, outputs, strict=True)
    ]
    return _Pass(member, units[0], cut)
