"""A scorecard's log-odds for a few clean rows, without the milliseconds that pandas would take.

It answers only where there is nothing to interpret, and leaves all else to the usual path.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.binning.bins import Bins
from pipelines.features.feature_set import FeatureSet
from pipelines.loans.labels import BLANK_TEXT, label_key

_MOST_LOANS = 16
_PLAIN_NUMBERS = (np.dtype(float), np.dtype(int))


def few_log_odds(
    X: Any, features: FeatureSet, intercept: float, slopes: Mapping[str, float]
) -> np.ndarray | None:
    steps = features.preparation
    if not (isinstance(X, pd.DataFrame) and 0 < len(X) <= _MOST_LOANS and X.columns.is_unique):
        return None
    if features.derived or steps.fences or steps.imputer or steps.merged:
        return None
    names = X.columns.tolist()
    dtypes = dict(zip(names, X.dtypes.tolist(), strict=True))
    if any(_plain_kind(dtypes.get(name)) != kind for name, kind in features.inputs.items()):
        return None
    columns = dict(zip(names, X.to_numpy(object).T, strict=True))
    sums = [intercept] * len(X)
    for name, slope in slopes.items():
        bins = features.bins[name]
        for row, value in enumerate(columns[name]):
            if (index := _bin_of(value, bins)) is None:
                return None
            sums[row] += slope * bins.woe[index]
    return np.array(sums)


def _plain_kind(dtype: Any) -> str | None:
    if isinstance(dtype, np.dtype) and dtype in _PLAIN_NUMBERS:
        return "number"
    return "text" if isinstance(dtype, pd.StringDtype) else None


def _bin_of(value: Any, bins: Bins) -> int | None:
    if isinstance(value, str):
        key = label_key(value)
        return None if key in BLANK_TEXT or value.startswith("=") else bins.bin_of_key.get(key)
    if value is pd.NA or math.isnan(value):
        return bins.missing
    codes = [float(code) for code in bins.special]
    if float(value) in codes:
        return bins.regular + codes.index(float(value))
    return bisect_right(bins.edges, float(value))
