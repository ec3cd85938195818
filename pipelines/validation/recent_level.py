"""How far recent experience should move a model's level."""

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.loans.follow_up import DefaultTiming

# How far the log of a book's rate may move in a year, and how likely each is beforehand.
_DRIFTS = np.array([0.0, 0.05, 0.1, 0.2, 0.4])
_BELIEFS = np.array([0.8, 0.05, 0.05, 0.05, 0.05])
_MOST_YEARS = 15


def experience_by_year(known: pd.DataFrame, predicted: np.ndarray) -> pd.DataFrame:
    """The `observed` and the `expected` defaults of each calendar year, the newest first.

    `known` is a `follow_up` table with each row's weight in `loans`. The years are whole, so that
    seasons cancel, and end on the last day on which any of the loans could default.
    """
    loans, age = known.loans.to_numpy(), known.age.to_numpy()
    timing = DefaultTiming.of(known, loans)
    age = age - max(0.0, age.min() - known.horizon.iloc[0])
    edges = [age - 12 * n for n in range(min(_MOST_YEARS, int(age.max() // 12) + 1) + 1)]
    return pd.DataFrame(
        {
            "observed": -np.diff([loans @ (known.default_age <= edge) for edge in edges]),
            "expected": -np.diff([loans @ (predicted * timing(edge)) for edge in edges]),
        }
    )


def panel_experience_by_year(
    age: np.ndarray, is_event: np.ndarray, log_odds: np.ndarray
) -> pd.DataFrame:
    """`experience_by_year` of a panel's rows, whose `age` is in months since their period."""
    year = ((age - age.min()) // 12).astype(int)
    sums = {"observed": np.bincount(year, is_event), "expected": np.bincount(year, expit(log_odds))}
    return pd.DataFrame(sums)[:_MOST_YEARS]


def credible_ratio(years: pd.DataFrame) -> float:
    """Today's ratio of observed to expected events, as far as the years' experience shows it.

    The ratio's log is taken to be a random walk. Each size of its yearly step gives an estimate,
    by Kalman's filter, and the estimates are weighed by how well each size explains the years.
    A steady book so keeps its overall ratio, and one that has clearly moved gets its last year's.
    """
    overall = years.observed.sum() / years.expected.sum()
    if not overall:
        return 1.0
    expected = overall * years.expected.to_numpy()
    level, variance = np.zeros(len(_DRIFTS)), np.ones(len(_DRIFTS))
    fit = np.log(_BELIEFS)
    for events, usual in zip(years.observed[::-1], expected[::-1], strict=True):
        variance = variance + _DRIFTS**2
        if usual <= 0:
            continue
        ratio = np.log((events + 0.5) / (usual + 0.5))
        total = variance + 2 / (events + usual + 1)
        fit -= (np.log(total) + (ratio - level) ** 2 / total) / 2
        level += variance / total * (ratio - level)
        variance = variance * (1 - variance / total)
    return float(overall * np.exp(np.average(level, weights=np.exp(fit - fit.max()))))
