"""The dropout network (Gal and Ghahramani, 2016): dropout stays on when predicting."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import torch
from torch import Tensor

from pipelines.errors import LoanlensError
from pipelines.models.layers import Network
from pipelines.models.network import NetworkEstimator
from pipelines.models.settings import DropoutSettings


class DropoutNetwork(Network):
    """Hidden units are dropped, inputs never. The passes' masks are drawn once and saved."""

    masks: Tensor

    def __init__(self, settings: DropoutSettings, columns: int, scored: int) -> None:
        super().__init__(settings, columns, scored)
        self.keep, self.length_scale = settings.keep, settings.length_scale
        self.widths = list(settings.widths or ())
        self.register_buffer("masks", torch.rand(settings.passes, sum(self.widths)) < self.keep)

    def from_first_layer(self, h: Tensor) -> Tensor:
        for layer in list(self.layers)[1:]:
            h = self.activation(h)
            h = layer(h * (torch.rand_like(h) < self.keep) if self.training else h * self.keep)
        return h

    def passes(self, x: Tensor) -> Tensor:
        member = torch.arange(len(self.masks)) % len(self.intercept)
        # The first layer is the same in every pass, and a mask is cheaper on weights than on loans.
        h = self.activation(self.layers[0](self.pieces(x)))
        h = h[0] if len(self.intercept) == 1 else h[member]
        layers = zip(list(self.layers)[1:], self.masks.split(self.widths, dim=1), strict=True)
        for depth, (layer, mask) in enumerate(layers):
            weight = layer.weight[member] * mask[:, :, None]
            h = (self.activation(h) if depth else h) @ weight + layer.bias[member]
        return h[..., 0] + self.intercept[member]

    def penalised(self, x: Tensor, loans: float) -> tuple[Tensor, Tensor | float]:
        """keep x length_scale^2 / 2N on each layer, with the keep rate of the units concerned."""
        keeps = [1.0, *[self.keep] * len(self.widths), 1.0]
        squares = [
            keeps[n] * layer.weight.square().sum() + keeps[n + 1] * layer.bias.square().sum()
            for n, layer in enumerate(self.layers)
        ]
        return self(x), self.length_scale**2 / (2 * loans) * torch.stack(squares).sum()


@dataclass(kw_only=True, eq=False, repr=False)
class DropoutNet(DropoutSettings, NetworkEstimator):
    """The PD is the mean over `passes` dropout masks, and their spread is the model's doubt.

    `explain` gives Shapley values. docs/parameters.md describes the settings.
    """

    name = "dropout"
    settings_type = DropoutSettings

    def predict_interval(self, X: Any, level: float = 0.9) -> pd.DataFrame:
        """`pd`, the passes' standard deviation `sd`, and the `low` and `high` that hold `level`."""
        if not 0 < level < 1:
            raise LoanlensError(f"level is {level}, but must lie between 0 and 1.")
        prepared = self._prepared(X)
        prediction = self.predict_prepared(prepared)
        return pd.DataFrame({"pd": prediction.pd, **prediction.interval(level)}, prepared.index)

    def _build(self, settings: DropoutSettings, columns: int, scored: int) -> Network:
        return DropoutNetwork(settings, columns, scored)
