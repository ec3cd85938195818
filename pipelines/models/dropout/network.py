"""The dropout network's layers (Gal and Ghahramani, 2016): dropout stays on when predicting."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from pipelines.models.dropout.settings import DropoutSettings
from pipelines.models.neural.layers import Network, Shape, of_member


class DropoutNetwork(Network):
    """Hidden units are dropped, inputs never. The passes' masks are drawn once and saved.

    Pass `s` belongs to member `s mod members`. A resampled ensemble drops units only to train,
    and its passes are its members: the masks' spread follows `keep`, and not the data.
    """

    masks: Tensor
    stretch: Tensor
    """What the resampled members' deviations from their mean are multiplied by."""
    shifts: Tensor

    def __init__(self, settings: DropoutSettings, shape: Shape) -> None:
        super().__init__(settings, shape)
        self.keep, self.length_scale = settings.keep or 1.0, settings.length_scale or 0.0
        self.widths, self.pass_precision = list(settings.widths or ()), settings.pass_precision
        self.is_resampled = bool(settings.resample)
        self.register_buffer("masks", torch.rand(shape.passes, sum(self.widths)) < self.keep)
        if self.is_resampled:
            self.register_buffer("stretch", torch.ones(1))
            self.register_buffer("shifts", torch.zeros(len(self.masks), 1))

    @property
    def degrees_of_freedom(self) -> int | None:
        """Behind the passes' spread, if that has been sized to the model's error."""
        return len(self.intercept) - 1 if self.is_resampled else None

    @property
    def member_of_pass(self) -> Tensor:
        return torch.arange(len(self.masks)) % len(self.intercept)

    def from_first_layer(self, h: Tensor) -> Tensor:
        for layer in list(self.layers)[1:]:
            h = self.activation(h)
            if self.keep < 1:
                h = h * (torch.rand_like(h) < self.keep) if self.training else h * self.keep
            h = layer(h)
        return h

    def penalised(self, x: Tensor, loans: float) -> tuple[Tensor, Tensor | float]:
        """keep x length_scale^2 / 2N on each layer, with the keep rate of the units concerned."""
        keeps = [1.0, *[self.keep] * len(self.widths), 1.0]
        squares = [
            keeps[n] * layer.weight.square().sum() + keeps[n + 1] * layer.bias.square().sum()
            for n, layer in enumerate(self.layers)
        ]
        return self(x), self.length_scale**2 / (2 * loans) * torch.stack(squares).sum()

    def passes(self, x: Tensor) -> Tensor:
        """The definition, which is what exports trace. `quick_passes` computes the same."""
        inputs = self.pieces(x)
        if self.is_resampled:
            return self._completed(self.undirected(x, inputs), x, inputs)
        member = self.member_of_pass
        h = self.activation(self.layers[0](inputs))
        h = h[0] if len(self.intercept) == 1 else h[member]
        layers = zip(list(self.layers)[1:], self.masks.split(self.widths, dim=1), strict=True)
        activation = of_member(self.activation, member)
        for depth, (layer, mask) in enumerate(layers):
            weight = layer.weight[member] * mask[:, :, None]
            h = (activation(h) if depth else h) @ weight + layer.bias[member]
        return self._completed(h[..., 0] + self.base(x)[member], x, inputs)

    def quick_passes(self, x: Tensor) -> Tensor:
        inputs = self.pieces(x)
        return self._completed(self._quick(inputs) + self.base(x)[self.member_of_pass], x, inputs)

    def rescale(self, factor: float) -> None:
        """Multiply every pass by `factor`."""
        scaled = [self.layers[-1].weight, self.layers[-1].bias, self.intercept]
        scaled += [self.shifts] if self.is_resampled else []
        for values in scaled if self.monotone is None else [*scaled, self.monotone.scale]:
            values.data *= factor
        vars(self).pop("_quick", None)

    @cached_property
    def _quick(self) -> "QuickPasses":
        """Built on first use, and so only once the layers are trained."""
        masks = (self.masks | self.is_resampled).split(self.widths, dim=1)
        scale = self.keep if self.is_resampled else 1
        return QuickPasses(
            self.layers, self.activation, masks, scale, getattr(torch, self.pass_precision)
        )

    def _completed(self, passes: Tensor, x: Tensor, inputs: Tensor) -> Tensor:
        """Stretched if they are resampled, and with the monotone terms."""
        if self.is_resampled:
            centre = _centre(passes)
            passes = centre + self.stretch * (passes - centre) + self.shifts
        if not isinstance(directed := self.directed(x, inputs), Tensor):
            return passes
        if not self.is_resampled:
            return passes + directed[self.member_of_pass]
        # Stretched away from the others, a member's flat curve would turn the wrong way.
        kept = self.stretch.clamp(max=1)
        return passes + (kept * directed + (1 - kept) * _centre(directed))


def _centre(members: Tensor) -> Tensor:
    # Added one by one: a reduction rounds a loan differently in another batch.
    return sum(members.unbind()) / len(members)  # type: ignore[return-value]


# Every product has one shape, padded if need be, since another shape is rounded another way.
_LOANS_AT_ONCE, _LOANS_IF_WIDE, _WIDE = 1024, 384, 128


class QuickPasses:
    """Many dropout passes at a fraction of the plain loop's cost.

    The first layer is computed once, a mask serves all loans, and only kept units are multiplied.
    Loans are columns, so that picking units copies whole rows.
    """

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
        # For each pass: its member, its first units, and its later layers cut down to kept units.
        self.passes = []
        for n in range(len(masks[0])):
            member, units = n % members, [mask[n].nonzero()[:, 0] for mask in masks]
            cut = []
            for layer, ins, outs in zip(later, units, [*units[1:], torch.arange(1)], strict=True):
                pair = (scale * layer.weight[member][ins][:, outs], layer.bias[member][:, outs])
                cut.append([values.T.to(precision).contiguous() for values in pair])
            self.passes.append((member, units[0], cut))

    def _run(self, first: Tensor, member: int, units: Tensor, layers: list[list[Tensor]]) -> Tensor:
        h, activation = first[member].index_select(0, units), of_member(self.activation, member)
        for depth, (weight, bias) in enumerate(layers):
            h = torch.addmm(bias, weight, activation(h) if depth else h)
        return h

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
            out[:] = torch.cat([self._run(h, *masked) for masked in self.passes])[:, : len(loans)]
        return results
