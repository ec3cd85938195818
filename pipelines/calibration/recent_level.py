"""How far recent experience should move a model's level."""

import numpy as np
import pandas as pd

# How far the log of a book's rate may move in a year, and how likely each is beforehand.
_DRIFTS = np.array([0.0, 0.05, 0.1, 0.2, 0.4])
_BELIEFS = np.array([0.8, 0.05, 0.05, 0.05, 0.05])
_MOST_YEARS = 15
# A vintage's defaults can come early or late. This is the error that it leaves in the log of its
# ratio when none of its risk has been seen, and it falls to nothing when all has.
_TIMING_ERROR = 0.4


def experience_by_year(
    age: np.ndarray,
    bad: np.ndarray,
    predicted: np.ndarray,
    *,
    weight: np.ndarray | float = 1.0,
    seen: np.ndarray | float = 1.0,
) -> pd.DataFrame:
    """The events `observed` and `expected` so far in each year of vintages, the newest first.

    `seen` is the share of each row's risk that has had time to show, and in the result the year's.
    The years are whole, so that seasons cancel.
    """
    year = ((age - age.min()) // 12).astype(int)
    observed, expected, in_the_end = (
        np.bincount(year, weight * column) for column in (bad, predicted * seen, predicted)
    )
    table = {"observed": observed, "expected": expected, "seen": expected / in_the_end.clip(1e-12)}
    return pd.DataFrame(table)[:_MOST_YEARS]


def credible_ratio(years: pd.DataFrame) -> float:
    """Today's ratio of observed to expected events, as far as the years' experience shows it.

    The ratio's log is taken to be a random walk. Each size of its yearly step gives an estimate,
    by Kalman's filter, and the estimates are weighed by how well each size explains the years.
    A steady book so keeps its overall ratio, and one that has clearly moved gets its last year's.
    """
    overall = years.observed.sum() / years.expected.sum()
    if not overall:
        return 1.0
    level, variance = np.zeros(len(_DRIFTS)), np.ones(len(_DRIFTS))
    fit = np.log(_BELIEFS)
    for year in years[::-1].itertuples():
        events, usual = year.observed, overall * year.expected
        variance = variance + _DRIFTS**2
        if usual <= 0:
            continue
        ratio = np.log((events + 0.5) / (usual + 0.5))
        total = variance + 2 / (events + usual + 1) + (_TIMING_ERROR * (1 - year.seen)) ** 2
        fit -= (np.log(total) + (ratio - level) ** 2 / total) / 2
        level += variance / total * (ratio - level)
        variance = variance * (1 - variance / total)
    return float(overall * np.exp(np.average(level, weights=np.exp(fit - fit.max()))))
