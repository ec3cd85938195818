"""How well predictions rank bad loans above good ones."""

import numpy as np
from numpy.typing import ArrayLike


def auc(bad: ArrayLike, score: ArrayLike, *, weight: ArrayLike | None = None) -> float:
    """The chance that a bad loan scores above a good one, a tie counting half.

    >>> auc([0, 0, 1, 1], [0.1, 0.4, 0.35, 0.8])
    0.75
    """
    outcome = np.asarray(bad, float)
    loans = np.ones(len(outcome)) if weight is None else np.asarray(weight, float)
    _, rank = np.unique(np.asarray(score), return_inverse=True)
    goods, bads = np.bincount(rank, loans * (1 - outcome)), np.bincount(rank, loans * outcome)
    return float(bads @ (goods.cumsum() - goods / 2) / (goods.sum() * bads.sum()))
