"""The figures behind the report's data section, which are of the training loans."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pipelines.features.binning.evidence import tally
from pipelines.features.binning.fitting import count_levels
from pipelines.features.inputs import Sample
from pipelines.features.preparation.screening import rank_correlations
from pipelines.features.ranks import quantiles
from pipelines.report.evidence import MOST_PICTURED, Evidence

_BARS = 20


@dataclass(frozen=True)
class Profile:
    columns: pd.DataFrame
    """By feature: `type`, `blank`, `distinct`, and for numbers `low`, `median` and `high`."""
    histograms: dict[str, pd.DataFrame] = field(repr=False)
    """By number: each bar's `left` and `right`, and its share of the `good` and the `bad` loans."""
    categories: dict[str, pd.DataFrame] = field(repr=False)
    """By text feature: each one's `label`, `rows`, `bad_rate` and `odds`, commonest first."""
    correlations: pd.DataFrame = field(repr=False)
    bad_rate: float = field(repr=False)


def profile(evidence: Evidence) -> Profile:
    """Only `columns` has the features that are not pictured."""
    sample = evidence.sample.take((evidence.outcomes.split == "train").to_numpy())
    frame, pictured = sample.frame, evidence.strongest[:MOST_PICTURED]
    numbers = frame.select_dtypes(float)
    numbers = numbers.loc[:, np.isfinite(numbers).any()]
    kinds = frame.dtypes.map(lambda kind: "number" if kind.kind == "f" else "text")
    columns = pd.DataFrame(
        {"type": kinds, "blank": frame.isna().mean(), "distinct": frame.nunique()}
    )
    shares = np.array([0, 0.5, 1])
    ends = {name: quantiles(v.to_numpy(), sample.weight, shares) for name, v in numbers.items()}
    categories = {n: _categories(frame[n], sample) for n in pictured if kinds[n] == "text"}
    related = [name for name in numbers if name in pictured and columns.distinct[name] > 1]
    return Profile(
        columns.join(pd.DataFrame(ends, index=["low", "median", "high"], dtype=float).T),
        {name: _histogram(frame[name].to_numpy(), sample) for name in pictured if name in numbers},
        dict(sorted(categories.items(), key=lambda item: len(item[1]))),
        rank_correlations(numbers[related], sample.weight).rename(columns=evidence.label),
        sample.bad_rate,
    )


def _histogram(values: np.ndarray, sample: Sample) -> pd.DataFrame:
    """The outer bars take the tails too, so that one extreme value does not flatten the rest."""
    known = np.isfinite(values)
    low, high = quantiles(values, sample.weight, np.array([0.005, 0.995]))
    if (values[known] % 1 == 0).all() and np.abs(values[known]).max() < 2**52:
        # Each bar takes as many possible values as the next, or scores in fives would zigzag.
        step = np.gcd.reduce((values[known] - low).astype(int)) or 1
        width = step * max(1, round((high - low) / step / _BARS))
        edges = np.arange(low - step / 2, high + width, width)
    else:
        edges = np.histogram_bin_edges([low, high], _BARS)
    bars = edges[1:-1].searchsorted(values[known], side="right")
    _, goods, bads = tally(bars, sample.bad[known], sample.weight[known], len(edges) - 1)
    shares = {"good": goods / (goods.sum() or 1), "bad": bads / (bads.sum() or 1)}
    return pd.DataFrame({"left": edges[:-1], "right": edges[1:], **shares})


def _categories(values: pd.Series, sample: Sample) -> pd.DataFrame:
    counts = count_levels(values.fillna("(blank)"), sample.bad, sample.weight)
    counts = counts.assign(bad_rate=counts.bads / counts.loans, odds=counts.bads / counts.goods)
    return counts.sort_values("rows", ascending=False, kind="stable")
