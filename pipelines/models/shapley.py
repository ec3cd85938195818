"""Shapley values of a feed-forward network's log-odds, against a background of training loans."""

import numpy as np
import torch
from torch import Tensor

from pipelines.models.layers import Network

BACKGROUND_LOANS = 8
_ROWS_AT_ONCE = 64


def shapley_values(
    network: Network, x: Tensor, background: Tensor, owner: np.ndarray, features: int
) -> Tensor:
    """One value a loan and feature, where `owner` gives the feature of each column of `x`.

    Each background loan is turned into the loan one feature at a time, in one order and in its
    reverse, which is exact up to pairwise interactions. The orders are fixed, so the values do not
    depend on the batch, and they add up to the loan's log-odds less the background's mean.
    """
    sources = torch.from_numpy(owner[network.pieces.sources])
    first = network.layers[0]
    columns = [torch.nonzero(sources == feature)[:, 0] for feature in range(features)]

    def first_layer_parts(loans: Tensor) -> Tensor:
        """The first layer is a sum over features, so a swap needs no new product with it."""
        inputs = network.pieces(loans)
        return torch.stack([inputs[:, own] @ first.weight[:, own] for own in columns], dim=1)

    origins = first_layer_parts(background)
    # RandomState's stream is frozen for good, so a saved model's explanations are as well.
    rng = np.random.RandomState(0)
    orders = [torch.from_numpy(rng.permutation(features)) for _ in background]
    values = x.new_zeros(features, len(x))
    for parts, sums in zip(
        first_layer_parts(x).split(_ROWS_AT_ONCE, dim=2),
        values.split(_ROWS_AT_ONCE, dim=1),
        strict=True,
    ):
        for origin, order in zip(origins.split(1, dim=2), orders, strict=True):
            start = origin.sum(dim=1) + first.bias
            base = network.from_first_layer(start).mean(dim=0).expand(1, parts.shape[2])
            for way in (order, order.flip(0)):
                path = (parts - origin)[:, way].cumsum(dim=1) + start[:, None]
                log_odds = network.from_first_layer(path.flatten(1, 2)).mean(dim=0)
                sums[way] += log_odds.view(features, -1).diff(dim=0, prepend=base)
    return values.T / (2 * len(background))
