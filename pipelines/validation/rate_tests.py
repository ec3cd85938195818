"""Tests of a group's number of defaults against its PD."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from pipelines.loans.per_loan.arrays import per_loan
from pipelines.plumbing.errors import LoanlensError
from pipelines.validation.calibration import pooled

LEAST_EXPECTED = 5
_FACTOR = np.linspace(-8.5, 8.5, 3401)
_DENSITY = np.exp(-(_FACTOR**2) / 2) / np.exp(-(_FACTOR**2) / 2).sum()


def jeffreys_test(defaults: ArrayLike, loans: ArrayLike, pd: ArrayLike) -> Any:
    """The posterior chance that the true rate is below `pd`. A small one says `pd` is too low.

    Parameters
    ----------
    defaults
        The number of defaults that were observed.
    loans
        The number of loans.
    pd
        The probability of default, as a number or one for each loan.

    Examples
    --------
    >>> round(float(jeffreys_test(15, 1000, 0.01)), 5)
    0.06323
    """
    d, n, p = _counts(defaults, loans, pd)
    return special.betainc(d + 0.5, n - d + 0.5, p)


def binomial_test(
    defaults: ArrayLike, loans: ArrayLike, pd: ArrayLike, *, correlation: float = 0
) -> Any:
    """The chance of at least so many defaults, with one factor behind their asset `correlation`.

    Parameters
    ----------
    defaults
        The number of defaults that were observed.
    loans
        The number of loans.
    pd
        The probability of default, as a number or one for each loan.
    correlation
        The asset correlation. At 0, defaults are independent.

    Examples
    --------
    >>> round(float(binomial_test(15, 1000, 0.01)), 3)
    0.082
    """
    d, n, p = _counts(defaults, loans, pd)
    if not 0 <= correlation < 1:
        raise LoanlensError(f"correlation is {correlation}, but must be from 0 to below 1.")
    shape = (np.maximum(d, 1e-300), n - d + 1)
    if not correlation:
        return np.where(d > 0, special.betainc(*shape, p), 1.0)[()]
    moved = (special.ndtri(p)[..., None] - correlation**0.5 * _FACTOR) / (1 - correlation) ** 0.5
    tails = special.betainc(*(parameter[..., None] for parameter in shape), special.ndtr(moved))
    return np.where(d > 0, tails @ _DENSITY, 1.0)[()]


def critical_defaults(loans: int, pd: float, *, level: float = 0.99, correlation: float = 0) -> int:
    """The smallest number of defaults at which `binomial_test` rejects.

    Parameters
    ----------
    loans
        The number of loans.
    pd
        The probability of default that is tested.
    level
        One less the test's chance of a false alarm.
    correlation
        The asset correlation. At 0, defaults are independent.

    Examples
    --------
    >>> critical_defaults(1000, 0.01, correlation=0.05)
    35
    """
    accepted, rejected = 0, loans + 1
    while rejected - accepted > 1:
        middle = (accepted + rejected) // 2
        is_rejected = binomial_test(middle, loans, pd, correlation=correlation) <= 1 - level
        accepted, rejected = (accepted, middle) if is_rejected else (middle, rejected)
    return rejected


def group_tests(
    bad: ArrayLike,
    predicted: ArrayLike,
    group: ArrayLike,
    *,
    weight: ArrayLike | None = None,
    sampled: bool = False,
    correlation: float = 0,
) -> pd.DataFrame:
    """Each group's predicted and observed rate, with the tests of its mean PD.

    `jeffreys` and `binomial` are small if the PD is too low. `p_value` is the binomial test on both
    sides, and `enough` says whether five defaults are expected.

    Parameters
    ----------
    bad, predicted, weight, sampled
        As for `reliability`.
    group
        Each loan's grade, vintage or segment.
    correlation
        The asset correlation. At 0, defaults are independent.

    Examples
    --------
    >>> bad, pds = [1] * 15 + [0] * 85 + [1] * 40 + [0] * 60, [0.1] * 100 + [0.4] * 100
    >>> group_tests(bad, pds, ["A"] * 100 + ["B"] * 100).jeffreys.round(3).tolist()
    [0.054, 0.497]
    """
    table = pooled(bad, predicted, group, weight=weight, sampled=sampled)
    n, p = table.evidence.to_numpy(), table.predicted.to_numpy().clip(0, 1)
    d = np.minimum(table.observed.to_numpy() * n, n)
    too_low = binomial_test(d, n, p, correlation=correlation)
    too_high = binomial_test(n - d, n, 1 - p, correlation=correlation)
    return table.assign(
        jeffreys=jeffreys_test(d, n, p),
        binomial=too_low,
        p_value=np.minimum(1, 2 * np.minimum(too_low, too_high)),
        enough=n * np.minimum(p, 1 - p) >= LEAST_EXPECTED,
    )


def _counts(defaults: ArrayLike, loans: ArrayLike, pd: ArrayLike) -> tuple[np.ndarray, ...]:
    d, n, p = per_loan(defaults=defaults, loans=loans, pd=pd)
    if not ((d >= 0) & (d <= n) & (p >= 0) & (p <= 1)).all():
        raise LoanlensError("Defaults must be from 0 to the number of loans, and a PD from 0 to 1.")
    return d, n, p
