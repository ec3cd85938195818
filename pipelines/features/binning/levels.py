"""A category's levels: their counts, and whether their default rates differ by more than chance."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pipelines.features.binning.evidence import contrast, tally
from pipelines.features.binning.rare_groups import evidence_needed
from pipelines.features.inputs import Sample
from pipelines.loans.labels import label_key

MANY_LEVELS = 12
"""With more, grouping levels by their default rates finds a pattern even in noise."""
# Lenient, since real differences are often weak, and noise that passes gets its weight out of fold.
_SIGNIFICANCE, _OF_A_RESPONSE = 0.2, 0.01


def count_levels(values: pd.Series, bad: np.ndarray, weight: np.ndarray) -> pd.DataFrame:
    """Rows, goods, bads and the commonest spelling of each level, by its key."""
    codes, distinct = pd.factorize(values)
    rows, goods, bads = tally(codes + 1, bad, weight, len(distinct) + 1)[:, 1:]
    spellings = pd.DataFrame({"label": distinct, "rows": rows, "goods": goods, "bads": bads})
    spellings["key"] = [label_key(label) for label in distinct]
    spellings["loans"] = goods + bads
    ordered = spellings.sort_values(["loans", "label"], ascending=[False, True])
    sums = dict.fromkeys(["rows", "goods", "bads", "loans"], "sum")
    return ordered.groupby("key").agg({"label": "first", **sums})


def stand_out(counts: np.ndarray) -> np.ndarray:
    """Which levels differ beyond chance from all others. `counts` are goods and bads by level."""
    others = (counts.sum(axis=1, keepdims=True) - counts).clip(0)
    return np.asarray(contrast(counts, others) > evidence_needed(counts.shape[1]))


def are_alike(counts: np.ndarray) -> bool:
    """Whether chance explains how these levels' default rates differ, by Pearson's test.

    The test's variance is widened for levels that expect only a few defaults.
    """
    loans, freedom = counts.sum(axis=0), counts.shape[1] - 1
    if freedom < 1 or not counts.sum(axis=1).all():
        return True
    rate = counts[1].sum() / loans.sum()
    spread = rate * (1 - rate)
    chi_square = ((counts[1] - rate * loans) ** 2 / loans).sum() / spread
    excess = (1 / spread - 6) * (1 / loans).sum()
    scale = 1 + max(0.0, excess) / (2 * freedom)
    return bool(chdtrc(freedom / scale, chi_square / scale) > _SIGNIFICANCE)


def tell_of_response(values: pd.Series, sample: Sample) -> bool:
    """Whether the levels differ in a regressor's or a panel's response, which bins do not see."""
    if sample.response is None:
        return False
    response = pd.DataFrame(sample.response.reshape(len(values), -1))
    if sample.response.dtype == object:
        response = pd.get_dummies(response, dtype=float)
    level = pd.factorize(values, use_na_sentinel=False)[0]
    loans = np.bincount(level, sample.weight)
    for _, column in response.items():
        errors = column.to_numpy() - np.average(column, weights=sample.weight)
        between = (np.bincount(level, sample.weight * errors) ** 2 / loans).sum()
        variance = sample.weight @ errors**2 / len(errors)
        if variance and chdtrc(len(loans) - 1, between / variance) < _OF_A_RESPONSE:
            return True
    return False
