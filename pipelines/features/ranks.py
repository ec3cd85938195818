"""Weighted order statistics, which treat a frequency weight exactly like repeated rows."""

from collections.abc import Mapping

import numpy as np
import pandas as pd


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


def unit_ranks(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Such that the product of two is Spearman's correlation, with blanks at the middle rank."""
    distinct, shares = mid_ranks(values, weight)
    if not len(distinct):
        return np.zeros(len(values))
    position = distinct.searchsorted(values).clip(max=len(distinct) - 1)
    ranks = np.where(np.isnan(values), 0, shares[position] - 0.5) * np.sqrt(weight)
    return ranks / max(1e-12, np.sqrt(ranks @ ranks))


def correlations(ranks: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Between each two of these `unit_ranks`."""
    products = [[one @ other for other in ranks.values()] for one in ranks.values()]
    return pd.DataFrame(products, list(ranks), list(ranks), float)
