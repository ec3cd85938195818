"""How long each loan has been seen, and how much of the horizon's risk that amounts to."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipelines.loans.per_loan.pairing import in_step
from pipelines.plumbing.errors import LoanlensError, listed

COLUMNS = ["bad", "age", "default_age", "horizon"]
TIMING_GROUP = "timing_group"
"""A column that parts loans whose defaults come at different ages."""
# Defaults spread evenly over the horizon, which a book's own soon outweigh.
_PRIOR_DEFAULTS = 3.0


def follow_up(
    origination: ArrayLike,
    default_date: ArrayLike,
    *,
    as_of: Any,
    horizon: int,
    reporting_lag: int = 0,
) -> pd.DataFrame:
    """What is known of each loan on one day, for an estimator's `fit(X, y, follow_up=...)`.

    Parameters
    ----------
    origination, default_date
        One date a loan. The date of default is blank for a loan that has not defaulted.
    as_of
        The last day that is known. A later default is not counted.
    horizon
        The months after origination within which a default counts.
    reporting_lag
        The months that a default takes to reach the file. Outcomes are followed up to so many
        months before `as_of`.

    Returns
    -------
    DataFrame
        `bad`, whether the loan has defaulted within the horizon so far; its `age` and
        `default_age` in months; and the `horizon`.

    Examples
    --------
    >>> known = follow_up(["2024-01-31"], ["2024-06-30"], as_of="2024-09-30", horizon=12)
    >>> known.bad.item(), round(known.age.item())
    (True, 8)
    """
    if horizon < 1 or reporting_lag < 0:
        raise LoanlensError("horizon must be 1 month or more, and reporting_lag 0 or more.")
    origination, default_date = in_step(origination=origination, default_date=default_date)
    index = origination.index if isinstance(origination, pd.Series) else None
    start, default = _dates(origination, "origination"), _dates(default_date, "default_date")
    if len(start) != len(default):
        raise LoanlensError(f"origination has {len(start)} rows, and default_date {len(default)}.")
    if wrong := int((start.isna() | (default < start)).sum()):
        raise LoanlensError(
            f"{wrong:,} loans have no origination, or a default before it. Correct or drop them."
        )
    table = followed_up_to(start, default, last_reported_day(as_of, reporting_lag), horizon)
    return table if index is None else table.set_axis(index)


def followed_up_to(
    start: pd.Series, default: pd.Series, end: pd.Timestamp, horizon: int
) -> pd.DataFrame:
    """`follow_up`, of dates that have been checked."""
    bad = (default <= end) & (default <= start + pd.DateOffset(months=horizon))
    table = {
        "bad": bad,
        "age": months_between(start, pd.Series(end, start.index)),
        "default_age": months_between(start, default).where(bad).clip(upper=horizon),
        "horizon": horizon,
    }
    return pd.DataFrame(table)


def histories(
    origination: pd.Series, default_date: pd.Series, closed_date: pd.Series, cutoff: date
) -> pd.DataFrame:
    """Each loan's age in `months` when it `defaulted`, was `repaid` or was last seen.

    A date is blank for a loan without that event. Only whole months count: in the one that is
    under way, a loan's event would be seen while its peers' survival would not.
    """
    end = pd.Timestamp(cutoff)
    seen = _whole_months(origination, pd.Series(end, origination.index), up=False)
    to_default = _whole_months(origination, default_date, up=True)
    to_close = _whole_months(origination, closed_date, up=True)
    defaulted = to_default <= seen
    repaid = (to_close <= seen) & ~defaulted
    table = {
        "months": np.select([defaulted, repaid], [to_default, to_close], seen).clip(0),
        "defaulted": defaulted,
        "repaid": repaid,
        "default_date": default_date.where(default_date <= end),
        "is_closed": closed_date <= end,
    }
    return pd.DataFrame(table)


def _whole_months(start: pd.Series, end: pd.Series, *, up: bool) -> pd.Series:
    whole = (end.dt.year - start.dt.year) * 12 + end.dt.month - start.dt.month
    day = np.minimum(start.dt.day, end.dt.days_in_month)
    return whole + (end.dt.day > day) if up else whole - (end.dt.day < day)


def last_reported_day(cutoff: Any, reporting_lag: int) -> pd.Timestamp:
    """The last day whose defaults are all in the file. A month's end stays a month's end.

    >>> str(last_reported_day("2024-04-30", 1).date())
    '2024-03-31'
    """
    day = pd.Timedelta(days=1)
    return pd.Timestamp(cutoff) + day - pd.DateOffset(months=reporting_lag) - day


def months_between(start: pd.Series, end: pd.Series) -> pd.Series:
    """In calendar months, of which a day is a 31st. It is whole on the day that a month is over."""
    whole = (end.dt.year - start.dt.year) * 12 + end.dt.month - start.dt.month
    days = end.dt.day - start.dt.day
    return whole + days.mask(end.dt.is_month_end & (days < 0), 0) / 31


def checked_follow_up(table: Any, bad: np.ndarray) -> pd.DataFrame:
    """A user's table, if it is one that `follow_up` gave for these outcomes."""
    if not isinstance(table, pd.DataFrame) or not set(COLUMNS) <= set(table):
        raise LoanlensError(
            f"follow_up must be a table with {listed(COLUMNS)}, as `pipelines.follow_up` gives."
        )
    if len(table) != len(bad) or (table.bad.to_numpy(float) != bad).any():
        raise LoanlensError("y must be follow_up's own column `bad`, with the same rows in order.")
    if table.horizon.nunique() != 1 or table.age.isna().any():
        raise LoanlensError("follow_up needs an age for each loan, and one horizon for all.")
    return table[COLUMNS].reset_index(drop=True)


@dataclass(frozen=True)
class DefaultTiming:
    """F(a): the share of the horizon's defaults that have happened by the age of a months."""

    ages: np.ndarray
    """Those at which F steps, up to the horizon."""
    shares: np.ndarray

    @classmethod
    def of(cls, known: pd.DataFrame, weight: ArrayLike | None = None) -> Self:
        """Lynden-Bell's estimate from a `follow_up` table, which is the chain ladder's too.

        Each age's defaults are set against the earlier ones of the loans that have reached that
        age. A vintage's own level of risk cancels, so a bad year does not pass for a change in
        timing.
        """
        horizon, is_bad = float(known.horizon.iloc[0]), known.bad.to_numpy(bool)
        weights = np.ones(is_bad.sum()) if weight is None else np.asarray(weight, float)[is_bad]
        even = np.linspace(0, horizon, 4 * int(horizon) + 1)[1:]
        happened = np.r_[known.default_age.to_numpy()[is_bad].clip(0, horizon), even]
        reached = np.r_[known.age.to_numpy()[is_bad], np.full(len(even), horizon)]
        size = np.r_[weights, np.full(len(even), _PRIOR_DEFAULTS / len(even))]
        ages, step = np.unique(happened, return_inverse=True)
        defaults = np.bincount(step, size)
        gone = np.bincount(ages.searchsorted(reached, side="right"), size, len(ages) + 1)[:-1]
        earlier = (1 - defaults / (defaults - gone).cumsum()).clip(0, 1)
        return cls(ages, np.r_[np.cumprod(earlier[:0:-1])[::-1], 1.0])

    def __call__(self, age: ArrayLike) -> np.ndarray:
        steps = self.ages.searchsorted(np.asarray(age, float), side="right")
        return np.asarray(np.r_[0.0, self.shares][steps])


def shares_seen(known: pd.DataFrame, weight: ArrayLike, *, months_ago: int = 0) -> np.ndarray:
    """F at each loan's age, now or `months_ago`, from a `follow_up` table and its `weight`.

    Where the table has TIMING_GROUP, each group has an F of its own.
    """
    groups = known[TIMING_GROUP].to_numpy() if TIMING_GROUP in known else np.zeros(len(known))
    weight, seen = np.asarray(weight, float), np.zeros(len(known))
    for group in pd.unique(groups):
        rows = groups == group
        of_group = known if rows.all() else known[rows]
        seen[rows] = DefaultTiming.of(of_group, weight[rows])(of_group.age - months_ago)
    return seen


def survivor_weights(predicted: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Weights under which a plain fit to the defaults so far estimates the horizon's PD.

    A loan has defaulted so far with probability PD x F. That likelihood has the same gradient as a
    plain one in which a survivor weighs F (1 - PD) / (1 - PD x F), which is about F for a small PD.
    """
    return np.asarray(seen * (1 - predicted) / np.maximum(1 - predicted * seen, 1e-12))


def _dates(values: ArrayLike, name: str) -> pd.Series:
    given = pd.Series(values).reset_index(drop=True)
    if given.dtype.kind in "iufb" and given.notna().any():
        raise LoanlensError(f"{name} holds numbers. Convert them to dates first.")
    try:
        return pd.to_datetime(given, format="ISO8601").dt.tz_localize(None).dt.normalize()
    except (ValueError, TypeError):
        raise LoanlensError(f"{name} must hold dates, or text such as 2024-01-31.") from None
