"""The formulas from PD, LGD and EAD to losses and capital."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, ndtr, ndtri

from pipelines.loans.per_loan.arrays import per_loan, require_weights
from pipelines.losses.settings import AssetClass
from pipelines.plumbing.errors import LoanlensError, quoted

CONFIDENCE = 0.999


def checked_pds(pd: ArrayLike) -> np.ndarray:
    p = np.asarray(pd, float)
    if not ((p >= 0) & (p <= 1)).all():
        raise LoanlensError("Each PD must be a number from 0 to 1.")
    return p


def _sums(weight: ArrayLike | None, **amounts: ArrayLike) -> list[float]:
    *columns, w = per_loan(**amounts, weight=weight)
    require_weights(w)
    if not np.isfinite(columns).all():
        raise LoanlensError("Each amount must be a number, not blank.")
    return [float(np.sum(column * w)) for column in columns]


def observed_ead(
    unpaid: ArrayLike, granted: ArrayLike, *, weight: ArrayLike | None = None
) -> float:
    """Of what defaulted loans were granted, the share that was unpaid at default.

    Parameters
    ----------
    unpaid
        For each defaulted loan, the amount that it owed at default.
    granted
        The amount that each was granted.
    weight
        The number of loans that each row stands for. The default is 1.

    Examples
    --------
    >>> observed_ead([600, 900], [1000, 1000])
    0.75
    """
    owed, lent = _sums(weight, unpaid=unpaid, granted=granted)
    if lent <= 0:
        raise LoanlensError("The EAD needs defaulted loans with an amount.")
    return owed / lent


def observed_lgd(
    unpaid: ArrayLike,
    recovered: ArrayLike,
    costs: ArrayLike = 0,
    *,
    weight: ArrayLike | None = None,
) -> float:
    """Of what was unpaid at default, the share not recovered net of costs. It is not discounted.

    Parameters
    ----------
    unpaid
        For each defaulted loan, the amount that it owed at default.
    recovered, costs
        The amount that was recovered of each, and the costs of recovering it.
    weight
        The number of loans that each row stands for. The default is 1.

    Examples
    --------
    >>> observed_lgd([600, 400], [250, 50], costs=[50, 0])
    0.75
    """
    owed, regained, spent = _sums(weight, unpaid=unpaid, recovered=recovered, costs=costs)
    if owed <= 0:
        raise LoanlensError("The LGD needs defaulted loans with an unpaid amount.")
    return 1 - (regained - spent) / owed


def expected_loss(pd: ArrayLike, lgd: ArrayLike, ead: ArrayLike = 1) -> Any:
    """PD times LGD times EAD.

    Parameters
    ----------
    pd
        The probability of default, as a number or one for each loan.
    lgd
        The share of the exposure that a default loses.
    ead
        The amount that is owed at default.

    Examples
    --------
    >>> float(expected_loss(0.02, 0.5, 10_000))
    100.0
    """
    pd, lgd, ead = per_loan(pd=pd, lgd=lgd, ead=ead)
    return checked_pds(pd) * lgd * ead


def asset_correlation(pd: ArrayLike, asset_class: AssetClass = "other_retail") -> Any:
    """Basel's, for retail exposures."""
    share = np.expm1(-35 * checked_pds(pd)) / np.expm1(-35)
    known = {"mortgage": 0.15, "revolving": 0.04, "other_retail": 0.03 * share + 0.16 * (1 - share)}
    if asset_class not in known:
        raise LoanlensError(f"asset_class is {quoted(asset_class)}, not one of {', '.join(known)}.")
    return known[asset_class]


def conditional_pd(pd: ArrayLike, factor: float, correlation: ArrayLike) -> Any:
    """The PD given the systematic factor, by the one-factor model.

    Parameters
    ----------
    pd
        The probability of default, as a number or one for each loan.
    factor
        The factor in standard deviations. A bad year's is negative.
    correlation
        The asset correlation. At 0, defaults are independent.

    Examples
    --------
    >>> round(float(conditional_pd(0.01, -2, 0.15)), 4)
    0.0462
    """
    pd, z, r = per_loan(pd=pd, factor=factor, correlation=correlation)
    return ndtr((ndtri(checked_pds(pd)) - np.sqrt(r) * z) / np.sqrt(1 - r))


def unexpected_loss(
    pd: ArrayLike, lgd: ArrayLike, ead: ArrayLike = 1, *, asset_class: AssetClass = "other_retail"
) -> Any:
    """The loss in the worst year of a thousand, less the expected one.

    Parameters
    ----------
    pd
        The probability of default, as a number or one for each loan.
    lgd
        The share of the exposure that a default loses.
    ead
        The amount that is owed at default.
    asset_class
        The Basel retail class: "other_retail", "mortgage" or "revolving".

    Examples
    --------
    >>> round(float(unexpected_loss(0.01, 0.45, 1000, asset_class="mortgage")), 2)
    45.12
    """
    pd, lgd, ead = per_loan(pd=pd, lgd=lgd, ead=ead)
    worst = conditional_pd(pd, -ndtri(CONFIDENCE), asset_correlation(pd, asset_class))
    return expected_loss(worst, lgd, ead) - expected_loss(pd, lgd, ead)


def risk_weight(pd: ArrayLike, lgd: ArrayLike, *, asset_class: AssetClass = "other_retail") -> Any:
    """Basel's retail risk weight: 12.5 times the unexpected loss of one unit.

    Parameters
    ----------
    pd
        The probability of default, as a number or one for each loan.
    lgd
        The share of the exposure that a default loses.
    asset_class
        The Basel retail class: "other_retail", "mortgage" or "revolving".

    Examples
    --------
    >>> round(float(risk_weight(0.01, 0.45, asset_class="mortgage")), 4)
    0.564
    """
    return 12.5 * unexpected_loss(pd, lgd, asset_class=asset_class)


def through_the_cycle(
    pd: ArrayLike, long_run_rate: float, *, weight: ArrayLike | None = None
) -> Any:
    """The PDs with their log-odds shifted until their mean is the long-run default rate.

    Parameters
    ----------
    pd
        The probability of default, as a number or one for each loan.
    long_run_rate
        The default rate over a whole cycle.
    weight
        The number of loans that each row stands for. The default is 1.

    Examples
    --------
    >>> round(float(through_the_cycle([0.01, 0.03], 0.04).mean()), 6)
    0.04
    """
    return shifted(pd, cycle_shift(pd, long_run_rate, weight=weight))


def shifted(pd: ArrayLike, shift: float) -> Any:
    return expit(logit(checked_pds(pd).clip(1e-15, 1 - 1e-15)) + shift)


def cycle_shift(pd: ArrayLike, long_run_rate: float, *, weight: ArrayLike | None = None) -> float:
    """What these loans' log-odds lack for their mean PD to be the long-run default rate."""
    from scipy.optimize import brentq

    if not 0 < long_run_rate < 1:
        raise LoanlensError(f"The long-run rate is {long_run_rate}, but must lie between 0 and 1.")
    pd, w = per_loan(pd=pd, weight=weight)
    require_weights(w)
    z = logit(checked_pds(pd).clip(1e-15, 1 - 1e-15))
    return float(brentq(lambda s: np.average(expit(z + s), weights=w) - long_run_rate, -80, 80))


def pd_over(pd: ArrayLike, ratio: ArrayLike) -> Any:
    """The PD over a span whose cumulative hazard is `ratio` times that of the PD's own horizon.

    >>> round(float(pd_over(0.1, 2)), 6)
    0.19
    """
    return 1 - (1 - checked_pds(pd)) ** np.asarray(ratio, float)
