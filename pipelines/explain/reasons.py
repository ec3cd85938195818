"""The reasons for a loan's risk."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

REASONS = [f"reason_{rank}" for rank in range(1, 5)]
# In log-odds. Less than this moves a PD by under a ten-thousandth of itself.
_LEAST_EFFECT = 1e-4


def top_reasons(contributions: np.ndarray, labels: Sequence[str]) -> pd.DataFrame:
    """The features that raise each loan's risk most. One that lowers it is never named.

    >>> top_reasons(np.array([[0.1, -0.5, 0.3]]), ["age", "income", "debt"]).iloc[0].tolist()
    ['debt', 'age', nan, nan]
    """
    padded = np.pad(contributions.round(10), ((0, 0), (0, len(REASONS))))
    order = np.argsort(-padded, axis=1, kind="stable")[:, : len(REASONS)]
    order[np.take_along_axis(padded, order, axis=1) < _LEAST_EFFECT] = -1
    words = pd.array(list(labels), dtype="str")
    columns = (words.take(ranked, allow_fill=True) for ranked in order.T)
    return pd.DataFrame(dict(zip(REASONS, columns, strict=True)))
