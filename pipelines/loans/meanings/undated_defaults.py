"""Dates for the defaults of a bad status that has none, such as "120 days late"."""

import numpy as np
import pandas as pd
from scipy.stats import wasserstein_distance

from pipelines.loans.labels import is_among
from pipelines.loans.outcomes import Outcome

_LEAST_DATED, _MOST_DATED_SHARE = 10, 0.1
_GOLDEN = (5**0.5 - 1) / 2


def undated_defaults(frame: pd.DataFrame, outcome: Outcome, end: pd.Timestamp) -> pd.Series:
    """The dates of such loans, by their index. `end` is the last day of the file's defaults.

    If the loans are as old as the dated defaults were when they defaulted, the status is one that
    a loan passes through, and they have defaulted just now. If they are as old as those are today,
    it stays with a loan, and they are given those defaults' ages.
    """
    issued, dates, status = (frame[n] for n in (outcome.date, outcome.event_date, outcome.target))
    age, waited = (end - issued).dt.days, (dates - issued).dt.days
    is_dated = is_among(status, outcome.bad) & (waited >= 0)
    found, usual = [age[:0]], np.sort(waited[is_dated])
    for label in outcome.bad if len(usual) >= _LEAST_DATED else []:
        has_it = is_among(status, [label])
        days = age[has_it & dates.isna() & (age >= 0)]
        if days.empty or dates[has_it].notna().mean() > _MOST_DATED_SHARE:
            continue
        if wasserstein_distance(days, age[is_dated]) < wasserstein_distance(days, usual):
            # Steps of the golden ratio spread the draws evenly over every stretch of vintages.
            draws = days.rank(method="first") * _GOLDEN % 1
            reached = usual.searchsorted(days, side="right")
            days = days.clip(upper=usual[(draws * reached).astype(int)])
        found.append(days)
    days = pd.concat(found)
    return issued[days.index] + pd.to_timedelta(days, "D")
