"""The term structure of default: how much of a vintage has defaulted by each age."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipelines.loans.per_loan.arrays import per_loan, require_outcomes, require_weights
from pipelines.losses.formulas import pd_over
from pipelines.plumbing.errors import LoanlensError
from pipelines.validation.judgement.assessment import vintage_periods

_MOST_CURVES = 8


def term_structure(
    months: ArrayLike,
    defaulted: ArrayLike,
    repaid: ArrayLike | None = None,
    *,
    weight: ArrayLike | None = None,
    least_loans: int = 50,
) -> pd.DataFrame:
    """Aalen and Johansen's cumulative incidence, by `month` of age.

    A repaid loan can no longer default, while one that was last seen running still can.

    Parameters
    ----------
    months
        Each loan's age when it defaulted, was repaid or was last seen.
    defaulted, repaid
        For each loan, 1 if that is what happened then and 0 if it is not.
    weight
        The number of loans that each row stands for. The default is 1.
    least_loans
        The curve ends where fewer rows are `at_risk`.

    Examples
    --------
    >>> curve = term_structure([12] * 5 + [24] * 95, [1] * 10 + [0] * 90)
    >>> curve.defaulted[[12, 24]].round(2).tolist()
    [0.05, 0.1]
    """
    age, *ends, w = per_loan(
        months=months, defaulted=defaulted, repaid=0 if repaid is None else repaid, weight=weight
    )
    require_outcomes(np.array([*ends, sum(ends)]), "one of defaulted and repaid, and otherwise 0")
    require_weights(w)
    if not (age.ndim == 1 and len(age) and (np.isfinite(age) & (age >= 0)).all()):
        raise LoanlensError("Each loan needs an age of 0 months or more.")
    age = np.ceil(age).astype(int)
    rows, loans = (np.bincount(age, weights)[::-1].cumsum()[::-1] for weights in (None, w))
    default, repay = (np.bincount(age, w * end) / loans.clip(1e-300) for end in ends)
    running = np.r_[1, np.cumprod(1 - default - repay)[:-1]]
    curve = {
        "at_risk": rows,
        "defaulted": (running * default).cumsum(),
        "repaid": (running * repay).cumsum(),
    }
    return pd.DataFrame(curve).rename_axis("month")[rows >= least_loans]


def curve_of(lives: pd.DataFrame) -> pd.DataFrame:
    """The `term_structure` of a table with its arguments as columns."""
    return term_structure(lives.months, lives.defaulted, lives.repaid, weight=lives.get("weight"))


def curves_by_vintage(lives: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`curve_of` each of the newest periods of origination that has enough loans."""
    groups = list(lives.groupby(vintage_periods(lives.vintage, most=_MOST_CURVES)))
    curves = {str(period): curve_of(rows) for period, rows in groups[-_MOST_CURVES:]}
    return {period: curve for period, curve in curves.items() if len(curve) > 1}


def lifetime_pd(
    pd: ArrayLike, curve: pd.DataFrame, horizon: int, term: ArrayLike | None = None
) -> Any:
    """Each PD carried along the curve to the loan's `term`, or as far as the curve goes.

    Parameters
    ----------
    pd
        Each loan's PD over the horizon.
    curve
        What `term_structure` gives.
    horizon
        The months that the PDs cover.
    term
        Each loan's term in months.

    Examples
    --------
    >>> curve = term_structure([12] * 5 + [24] * 95, [1] * 10 + [0] * 90)
    >>> round(float(lifetime_pd(0.05, curve, 12, 24)), 3)
    0.1
    """
    hazard = -np.log1p(-curve.defaulted.to_numpy().clip(max=1 - 1e-12))
    if len(hazard) <= horizon or not hazard[horizon]:
        raise LoanlensError(f"The term structure has no default within {horizon} months.")
    pd, term = per_loan(pd=pd, term=np.nan if term is None else term)
    months = np.nan_to_num(term, nan=len(hazard))
    return pd_over(
        pd, hazard[np.ceil(months.clip(horizon, len(hazard) - 1)).astype(int)] / hazard[horizon]
    )
