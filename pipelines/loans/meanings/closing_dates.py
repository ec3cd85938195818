"""Dates for repaid loans, where a file says only that they have been repaid."""

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

_GOLDEN_RATIO = (5**0.5 - 1) / 2


def likely_closing_dates(start: pd.Series, is_repaid: np.ndarray, end: pd.Timestamp) -> pd.Series:
    """For good loans with these dates of `start`, spread as repayments must have been up to `end`.

    The share of each age that `is_repaid` shows how fast loans are repaid. A running one has none.
    """
    ages, age, loans = np.unique((end - start).dt.days, return_inverse=True, return_counts=True)
    if not len(ages):
        return start
    repaid = isotonic_regression(np.bincount(age, is_repaid) / loans, weights=loans).x
    spread = np.lexsort((age, is_repaid)).argsort() * _GOLDEN_RATIO % 1
    days = np.interp(spread * repaid[age], np.r_[0, repaid], np.r_[0, ages]).clip(0, ages[age])
    return (start + pd.to_timedelta(days.astype(int), "D")).where(is_repaid).astype(start.dtype)
