"""How each loan had fared by a cutoff, at any age: what vintage curves are drawn from."""

from datetime import date

import numpy as np
import pandas as pd


def histories(
    origination: pd.Series, default_date: pd.Series, closed_date: pd.Series, cutoff: date
) -> pd.DataFrame:
    """Each loan's age in `months` when it `defaulted`, was `repaid` or was last seen.

    A date is blank for a loan without that event. Only whole months count: in the one that is
    under way, a loan's event would be seen while its peers' survival would not.
    """
    seen = _months(origination, pd.Series(pd.Timestamp(cutoff), origination.index), up=False)
    to_default, to_close = (
        _months(origination, dates, up=True) for dates in (default_date, closed_date)
    )
    defaulted = to_default <= seen
    repaid = (to_close <= seen) & ~defaulted
    return pd.DataFrame(
        {
            "months": np.select([defaulted, repaid], [to_default, to_close], seen).clip(0),
            "defaulted": defaulted,
            "repaid": repaid,
            "default_date": default_date.where(default_date <= pd.Timestamp(cutoff)),
        }
    )


def _months(start: pd.Series, end: pd.Series, *, up: bool) -> pd.Series:
    whole = (end.dt.year - start.dt.year) * 12 + end.dt.month - start.dt.month
    day = np.minimum(start.dt.day, end.dt.days_in_month)
    return whole + (end.dt.day > day) if up else whole - (end.dt.day < day)
