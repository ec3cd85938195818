"""Fields that build up, or run down, as a loan gets older. No outcome is needed to see them."""

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from pipelines.plumbing.errors import quoted

_MOST_GROUPS, _LEAST_GROUPS, _GROUP_LOANS = 20, 5, 30
_NEAR_ZERO, _STANDARD_ERRORS, _STEADY = 0.3, 5.0, 0.8


def age_groups(origination: pd.Series) -> pd.Series:
    """Groups of about equal size, numbered from the newest loans on. A date is in one group."""
    count = min(_MOST_GROUPS, origination.count() // _GROUP_LOANS)
    newer = (origination.rank(method="min", ascending=False) - 1) / origination.count()
    return np.floor(newer * count)


def as_ageing(values: pd.Series, groups: pd.Series, amount: pd.Series | None) -> str:
    """Why the column seems to be kept up to date, given each loan's `age_groups`."""
    if not (values.dropna() >= 0).all():
        return ""
    share = values if amount is None else values / amount.where(amount > 0)
    # Loans that shrink over the years would make any count seem to fall, as a share of them.
    if _builds_up(values, groups) and _builds_up(share, groups):
        return "grows with a loan's age, and is near zero for the newest loans"
    if amount is not None and (share.dropna() <= 1.1).mean() > 0.95:
        repaid = (1 - share).clip(lower=0)
        if repaid.mean() > 0.1 and _builds_up(repaid, groups):
            return f"is near {quoted(amount.name)} for the newest loans, and falls with their age"
    return ""


def _builds_up(values: pd.Series, groups: pd.Series) -> bool:
    if not (values > 0).any():
        return False
    capped = values.clip(upper=values[values > 0].quantile(0.95))
    by_age = capped.groupby(groups).agg(["mean", "sem", "count"]).query("count >= 10")
    if len(by_age) < _LEAST_GROUPS or by_age.index[0] != groups.min():
        return False
    means = by_age["mean"].to_numpy()
    older = by_age[len(by_age) // 2 :]
    plateau = older["mean"].median()
    error = np.hypot(by_age["sem"].iloc[0], older["sem"].mean() / np.sqrt(len(older)))
    if not (means[0] < _NEAR_ZERO * plateau and plateau - means[0] > _STANDARD_ERRORS * error):
        return False
    # A field that a lender stopped filling in falls in one step; one that builds up has a slope.
    rise = means[: np.argmax(means >= plateau) + 1]
    has_slope = ((rise > 0.01 * plateau) & (rise < 0.8 * plateau)).sum() >= 2
    return bool(has_slope and spearmanr(np.arange(len(rise)), rise).statistic >= _STEADY)
