"""Shapley values of a network's linear predictor, against a background of loans."""

import numpy as np
import torch
from torch import Tensor

from pipelines.models.neural.layers import Network

BACKGROUND_LOANS = 8
ORDERS = 2
"""From the average loan, which has none of the noise that single background loans have."""
_ROWS_AT_ONCE = 32


def shapley_values(
    network: Network, x: Tensor, origins: Tensor, owner: np.ndarray, features: int
) -> Tensor:
    """One value a loan and feature, where `owner` gives the feature of each column of `x`.

    `origins` are the `parts` of background loans. Each is turned into the loan one feature at a
    time, in one order and in its reverse, which is exact up to pairwise interactions. The orders
    are fixed, so the values do not depend on the batch, and they add up to the loan's log-odds
    less the background's mean.
    """
    # RandomState's stream is frozen for good, so a saved model's explanations are as well.
    rng = np.random.RandomState(0)
    orders = [torch.from_numpy(rng.permutation(features)) for _ in range(origins.shape[2])]
    starts, values = origins.sum(dim=1), x.new_zeros(features, len(x))
    bases = network.from_parts(starts).mean(dim=0)
    for loans, sums in zip(x.split(_ROWS_AT_ONCE), values.split(_ROWS_AT_ONCE, dim=1), strict=True):
        parts = network.parts(loans, owner, features)
        for n, order in enumerate(orders):
            changes = parts - origins[:, :, n, None]
            for way in (order, order.flip(0)):
                path = changes[:, way].cumsum(dim=1) + starts[:, None, None, n]
                log_odds = network.from_parts(path.flatten(1, 2)).mean(dim=0).view(features, -1)
                sums[way] += log_odds.diff(dim=0, prepend=bases[n].expand(1, len(loans)))
    return values.T / (2 * len(orders))
