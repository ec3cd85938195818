"""The bins in which scored loans are logged and counted. They are finer than a model's own."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np
import pandas as pd

from pipelines.features.binning.bins import Layout
from pipelines.features.binning.levels import count_levels

_SHARES = np.r_[0.01, np.arange(1, 10) / 10, 0.99]
_MOST_LABELS, _LEAST_OF_A_LABEL, _LEAST_MONTHS = 200, 3, 3


def watched_bins(
    raw: pd.DataFrame, months: pd.Series, unlogged: Collection[str]
) -> dict[str, Layout]:
    """For the `raw` features of loans that were granted in these `months`, but the `unlogged`.

    A number's first and last bin lie beyond all that these loans had. Between them come its outer
    hundredths and its tenths, unless it describes the month and not the loan.
    """
    found, ones = {}, np.ones(len(raw))
    for name, values in raw.drop(columns=raw.columns.intersection(list(unlogged))).items():
        if values.dtype.kind != "f":
            levels = count_levels(values, ones > 1, ones).nlargest(_MOST_LABELS, "loans")
            labels = levels.label[levels.loans >= _LEAST_OF_A_LABEL].sort_values()
            found[str(name)] = Layout(kind="text", groups=[[label] for label in labels])
            continue
        numbers, by_month = values[np.isfinite(values)], values.groupby(months).nunique()
        if numbers.empty:
            found[str(name)] = Layout(kind="number")
            continue
        is_of_the_month = len(by_month) >= _LEAST_MONTHS and (by_month <= 1).all()
        inner = [] if is_of_the_month else np.quantile(numbers, _SHARES, method="higher")
        low, high = numbers.min(), numbers.max()
        # A common lowest value, such as 0, gets a bin to itself.
        second = [numbers[numbers > low].min()] if low in inner and high > low else []
        top = high + 1e-9 * max(1, abs(high))
        found[str(name)] = Layout(
            kind="number", edges=np.unique([low, *second, *inner, top]).tolist()
        )
    return found


def bin_words(layout: Layout) -> list[str]:
    """For each bin of a watched `layout`.

    >>> bin_words(Layout(kind="number", edges=[1, 5, 9]))
    ['below 1', '1 to under 5', '5 to 9', 'above 9', 'blank', 'another label']
    """
    ends = [f"{edge:,.6g}" for edge in layout.edges]
    regular = [labels[0] for labels in layout.groups] if layout.kind == "text" else ["any number"]
    if ends:
        inner = [f"{low} to under {high}" for low, high in pairwise(ends[:-1])]
        last = ends[-1] if ends[-2] == ends[-1] else f"{ends[-2]} to {ends[-1]}"
        regular = [f"below {ends[0]}", *inner, last, f"above {ends[-1]}"]
    return [*regular, "blank", "another label"]
