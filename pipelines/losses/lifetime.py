"""The term structure of default: how much of a vintage has defaulted by each age."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logit

from pipelines.calibration.clocks.hazards import Effect, Hazards, chances, clipped_log_odds
from pipelines.loans.per_loan.arrays import per_loan, require_outcomes, require_weights
from pipelines.losses.engine import Engine
from pipelines.losses.formulas import checked_pds
from pipelines.losses.settings import Scenario
from pipelines.losses.terms import Terms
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
    ended = {"defaulted": (running * default).cumsum(), "repaid": (running * repay).cumsum()}
    return pd.DataFrame({"at_risk": rows, **ended}).rename_axis("month")[rows >= least_loans]


def curve_of(lives: pd.DataFrame) -> pd.DataFrame:
    """The `term_structure` of a table with its arguments as columns."""
    return term_structure(lives.months, lives.defaulted, lives.repaid, weight=lives.get("weight"))


def curves_by_vintage(lives: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`curve_of` each of the newest periods of origination that has enough loans."""
    groups = list(lives.groupby(vintage_periods(lives.vintage, most=_MOST_CURVES)))
    curves = {str(period): curve_of(rows) for period, rows in groups[-_MOST_CURVES:]}
    return {period: curve for period, curve in curves.items() if len(curve) > 1}


def marginal_pds(default: ArrayLike, payoff: ArrayLike) -> np.ndarray:
    """The chance of default in each period, from the hazards along the last axis.

    Parameters
    ----------
    default, payoff
        In each period, the chance of that event for a loan that has had neither. Beside a table
        with a row for each loan, a Series has an entry for each loan, and a list for each period.

    Examples
    --------
    >>> marginal_pds([0.005] * 36, [0.02] * 36).cumsum()[[11, 35]].round(6).tolist()
    [0.0524, 0.119611]
    """
    if max(np.ndim(default), np.ndim(payoff)) > 1:
        default, payoff = (
            hazard if isinstance(hazard, pd.Series | pd.DataFrame) else np.atleast_2d(hazard)
            for hazard in (default, payoff)
        )
    d, p = per_loan(default=default, payoff=payoff)
    if not ((d >= 0) & (p >= 0) & (d + p <= 1 + 1e-12)).all():
        raise LoanlensError(
            "Hazards must be 0 or more, and a period's two must add up to 1 at most."
        )
    return chances(logit(d), logit((p / (1 - d).clip(1e-300)).clip(max=1)), True)[0]


def remaining_pd(at_the_end: ArrayLike, so_far: ArrayLike, repaid_so_far: ArrayLike = 0) -> Any:
    """The PD that is left for a loan that is still running.

    Parameters
    ----------
    at_the_end, so_far
        Its cumulative PD at maturity and at its present age, as expected at origination.
    repaid_so_far
        The chance, as expected then, that it would have been repaid by now.

    Examples
    --------
    >>> round(float(remaining_pd(0.10, 0.025)), 4)
    0.0769
    """
    end, now, repaid = per_loan(at_the_end=at_the_end, so_far=so_far, repaid_so_far=repaid_so_far)
    return (end - now) / np.maximum(1 - now - repaid, 1e-12)


def lifetime_pd(
    pd: ArrayLike, curve: pd.DataFrame, horizon: int, term: ArrayLike | None = None
) -> Any:
    """Each PD run forward to the loan's `term`, or as far as the curve goes.

    The curve gives the hazards, and beyond its end those of its last year go on. It cannot tell a
    payoff from a maturity, so loans are repaid early at its median pace at most.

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
    if len(curve) <= horizon or not curve.defaulted[horizon]:
        raise LoanlensError(f"The term structure has no default within {horizon} months.")
    pds, months = per_loan(pd=pd, term=np.nan if term is None else term)
    pds, hazards = checked_pds(pds), _hazards_of(curve, horizon)
    engine = Engine(hazards=hazards, terms=Terms(term="term"), life=len(curve) - 1)
    baseline, rows = engine.outlook(Scenario()), curve[:0].assign(term=np.ravel(months))
    found = engine.sums(engine.terms.book(rows, np.ravel(pds), baseline.paths), baseline)
    return np.maximum(found.pd_lifetime.to_numpy().reshape(np.shape(pds)), pds)[()]


def _hazards_of(curve: pd.DataFrame, horizon: int) -> Hazards:
    running = (1 - curve.defaulted - curve.repaid).shift(fill_value=1).clip(lower=1e-12)
    default, payoff = (np.diff(curve[end], prepend=0) / running for end in ("defaulted", "repaid"))

    def line(hazard: pd.Series) -> Effect:
        values = clipped_log_odds(np.r_[hazard, hazard[-12:].mean()])
        return Effect(knots=np.arange(len(values)).tolist(), values=values.tolist())

    return Hazards(
        horizon=horizon,
        centre=clipped_log_odds(curve.defaulted.to_numpy())[horizon],
        seen=len(curve) - 1,
        default={"ahead": line(default), "risk": Effect.flat(1)},
        payoff={"ahead": line(payoff.clip(upper=payoff.median()))},
    )
