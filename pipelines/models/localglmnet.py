"""LocalGLMnet (Richman and Wüthrich, 2023): a logit whose coefficients depend on the loan."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from torch import Tensor

from pipelines.models.layers import Network
from pipelines.models.network import NetworkEstimator
from pipelines.models.settings import LocalGLMnetSettings


class AttentionNetwork(Network):
    def __init__(self, settings: LocalGLMnetSettings, columns: int, scored: int) -> None:
        super().__init__(settings, columns, scored, outputs=columns)
        # Training starts from attentions that are the same for every loan: from a plain logit.
        self.layers[-1].weight.data.mul_(0.1)

    def attentions(self, x: Tensor) -> Tensor:
        return self.from_first_layer(self.layers[0](self.pieces(x)))

    def forward(self, x: Tensor) -> Tensor:
        return (self.attentions(x) * x).sum(dim=-1) + self.intercept


@dataclass(kw_only=True, eq=False, repr=False)
class LocalGLMnet(LocalGLMnetSettings, NetworkEstimator):
    """logit(PD) = b0 + sum of beta_j(x) z_j, where a network gives the attentions beta(x).

    A feature's contribution is the sum of its own terms, averaged over the members, so `explain`
    is exact. docs/parameters.md describes the settings.
    """

    name = "localglmnet"

    def _build(self, settings: LocalGLMnetSettings, columns: int, scored: int) -> Network:
        return AttentionNetwork(settings, columns, scored)

    def _contributions(self, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
        network = self.network_
        assert isinstance(network, AttentionNetwork)
        terms = self._evaluate(
            lambda x: network.attentions(x).mean(dim=0) * x, self._matrix(prepared)
        )
        return self.features_.by_feature(terms, self._terms.owners), float(network.intercept.mean())
