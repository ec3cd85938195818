"""Weighted order statistics, which treat a frequency weight exactly like repeated rows."""

import numpy as np


def quantiles(values: np.ndarray, weight: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    """Observed values at the given shares of the loans, ignoring blanks and infinities."""
    known = np.isfinite(values)
    found = np.quantile(values[known], shares, weights=weight[known], method="inverted_cdf")
    return np.asarray(found)


def mid_ranks(values: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct finite values, and for each the share of loans below it plus half its own."""
    known = np.isfinite(values)
    distinct, position = np.unique(values[known], return_inverse=True)
    loans = np.bincount(position, weight[known])
    return distinct, (loans.cumsum() - loans / 2) / loans.sum()
