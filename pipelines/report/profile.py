"""The figures behind the report's data section. All but the vintages use training loans only."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.features.binning.evidence import tally
from pipelines.features.binning.fitting import count_levels
from pipelines.features.inputs import Sample
from pipelines.features.preparation.screening import rank_correlations
from pipelines.features.ranks import quantiles
from pipelines.validation.calibration import pooled
from pipelines.validation.judgement.assessment import vintage_periods

_BARS, _MOST_VINTAGES = 20, 72


@dataclass(frozen=True)
class Profile:
    columns: pd.DataFrame
    """By feature: `type`, `blank`, `distinct`, and for numbers `low`, `median` and `high`."""
    histograms: dict[str, pd.DataFrame]
    """By number: each bar's `left` and `right`, and its share of the `good` and the `bad` loans."""
    levels: dict[str, pd.DataFrame]
    """By text feature: each level's `label`, `rows`, `bad_rate` and `odds`, commonest first."""
    correlations: pd.DataFrame


def profile(sample: Sample) -> Profile:
    numbers = sample.frame.select_dtypes(float)
    numbers = numbers.loc[:, np.isfinite(numbers).any()]
    columns = pd.DataFrame(
        {
            "type": sample.frame.dtypes.map(lambda kind: "number" if kind.kind == "f" else "text"),
            "blank": sample.frame.isna().mean(),
            "distinct": sample.frame.nunique(),
        }
    )
    ends = {
        n: quantiles(v.to_numpy(), sample.weight, np.array([0, 0.5, 1])) for n, v in numbers.items()
    }
    return Profile(
        columns=columns.join(pd.DataFrame(ends, index=["low", "median", "high"], dtype=float).T),
        histograms={
            name: _histogram(values.to_numpy(), sample) for name, values in numbers.items()
        },
        levels={name: _levels(v, sample) for name, v in sample.frame.select_dtypes("str").items()},
        correlations=rank_correlations(numbers.loc[:, numbers.nunique() > 1], sample.weight),
    )


def default_rate_by_vintage(predictions: pd.DataFrame, *, sampled: bool) -> pd.DataFrame:
    """`pooled` by vintage, indexed by each period's first day."""
    start = vintage_periods(predictions.vintage, most=_MOST_VINTAGES).dt.start_time
    return pooled(
        predictions.bad, predictions.pd, start, weight=predictions.weight, sampled=sampled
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


def _levels(values: pd.Series, sample: Sample) -> pd.DataFrame:
    levels = count_levels(values.fillna("(blank)"), sample.bad, sample.weight)
    levels = levels.assign(bad_rate=levels.bads / levels.loans, odds=levels.bads / levels.goods)
    return levels.sort_values("rows", ascending=False, kind="stable")
