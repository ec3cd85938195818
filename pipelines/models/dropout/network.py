"""The dropout network's layers (Gal and Ghahramani, 2016): dropout stays on when predicting."""

from functools import cached_property

import torch
from torch import Tensor

from pipelines.models.dropout.quick_passes import QuickPasses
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

    def forget_weights(self) -> None:
        """To be called after the layers have changed."""
        vars(self).pop("_quick", None)

    @cached_property
    def _quick(self) -> QuickPasses:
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
        own = self.stretch.clamp(max=1)
        return passes + (own * directed + (1 - own) * _centre(directed))


def _centre(members: Tensor) -> Tensor:
    # Added one by one: a reduction rounds a loan differently in another batch.
    return sum(members.unbind()) / len(members)  # type: ignore[return-value]
