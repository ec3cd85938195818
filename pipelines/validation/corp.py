"""The isotonic reliability curve, the scores' decomposition, and a band for the true curve."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import isotonic_regression

from pipelines.loans.per_loan.arrays import checked_arrays
from pipelines.validation.calibration import brier_score, deviance, pooled
from pipelines.validation.intervals import log_odds

_CELL, _MOST_CELLS = 0.05, 150


@dataclass(frozen=True)
class Decomposition:
    """score = miscalibration - discrimination + uncertainty."""

    score: float
    miscalibration: float
    discrimination: float
    uncertainty: float


def reliability_curve(
    bad: ArrayLike, predicted: ArrayLike, *, weight: ArrayLike | None = None
) -> pd.DataFrame:
    """The isotonic regression's steps: their `first` and `last` PD, `loans` and `observed` rate.

    `log_odds` is the mean of a step's predicted ones.

    Parameters
    ----------
    bad, predicted, weight
        As for `deviance`.

    Examples
    --------
    >>> bad, pds = [0, 0, 1, 0, 1], [0.1, 0.2, 0.3, 0.4, 0.8]
    >>> reliability_curve(bad, pds).observed.tolist()
    [0.0, 0.5, 1.0]
    """
    outcome, p, w = checked_arrays(bad, predicted, weight)
    values, rank = np.unique(p[w > 0], return_inverse=True)
    loans, bads = np.bincount(rank, w[w > 0]), np.bincount(rank, (w * outcome)[w > 0])
    fit = isotonic_regression(bads / loans, weights=loans)
    starts = fit.blocks[:-1]
    ends = pd.DataFrame({"first": values[starts], "last": values[fit.blocks[1:] - 1]})
    mean = np.add.reduceat(loans * log_odds(values), starts) / fit.weights
    return ends.assign(log_odds=mean, loans=fit.weights, observed=fit.x[starts].clip(0, 1))


def decompose(
    bad: ArrayLike,
    predicted: ArrayLike,
    *,
    weight: ArrayLike | None = None,
    score: Literal["brier", "deviance"] = "brier",
) -> Decomposition:
    """A score as miscalibration less discrimination plus uncertainty.

    This is the CORP decomposition of Dimitriadis, Gneiting and Jordan (2021).

    Parameters
    ----------
    bad, predicted, weight
        As for `deviance`.
    score
        The score that is split: "brier" or "deviance".

    Examples
    --------
    >>> bad, pds = [1] * 15 + [0] * 85 + [1] * 40 + [0] * 60, [0.1] * 100 + [0.4] * 100
    >>> round(decompose(bad, pds).miscalibration, 5)
    0.00125
    """
    scoring = {"brier": brier_score, "deviance": deviance}[score]
    steps = reliability_curve(bad, predicted, weight=weight)
    outcome, rates = np.repeat([1, 0], len(steps)), np.tile(steps.observed, 2)
    loans = np.r_[steps.loans * steps.observed, steps.loans * (1 - steps.observed)]
    actual, best = scoring(bad, predicted, weight=weight), scoring(outcome, rates, weight=loans)
    blind = scoring(outcome, np.full(len(rates), np.average(outcome, weights=loans)), weight=loans)
    return Decomposition(actual, actual - best, blind - best, blind)


def simultaneous_band(
    bad: ArrayLike,
    predicted: ArrayLike,
    *,
    weight: ArrayLike | None = None,
    sampled: bool = False,
    level: float = 0.95,
) -> pd.DataFrame:
    """Limits that hold the whole true curve at `level`, if it never falls.

    By Dimitriadis, Duembgen, Henzi, Puke and Ziegel (2023), in cells of log-odds. A cell's `low`
    holds from its `last` PD upwards, and its `high` from its `first` downwards.

    Parameters
    ----------
    bad, predicted, weight, sampled
        As for `reliability`.
    level
        The coverage of the limits.

    Examples
    --------
    >>> bad, pds = [1] * 15 + [0] * 85 + [1] * 40 + [0] * 60, [0.1] * 100 + [0.4] * 100
    >>> simultaneous_band(bad, pds).low.round(2).tolist()
    [0.08, 0.28]
    """
    outcome, p, w = checked_arrays(bad, predicted, weight)
    z = log_odds(p).clip(-12, 12)
    cell = ((z - z.min()) / max(_CELL, np.ptp(z) / _MOST_CELLS)).astype(int)
    table = pooled(outcome, p, cell, weight=w, sampled=sampled)
    count = len(table)
    start, end = np.triu_indices(count)
    sums = np.r_[0, table.evidence.cumsum()], np.r_[0, (table.evidence * table.observed).cumsum()]
    n, d = (column[end + 1] - column[start] for column in sums)
    d, delta = d.clip(0, n), (1 - level) / (count**2 + count)
    low, high = np.zeros(count), np.ones(count)
    some, not_all = d > 1e-9, n - d > 1e-9
    np.maximum.at(low, end[some], special.betaincinv(d[some], (n - d + 1)[some], delta))
    upper = special.betainccinv(d[not_all] + 1, (n - d)[not_all], delta)
    np.minimum.at(high, start[not_all], upper)
    ends = pd.Series(p).groupby(cell).agg(first="min", last="max").loc[table.index]
    return ends.reset_index(drop=True).assign(
        low=np.maximum.accumulate(low), high=np.minimum.accumulate(high[::-1])[::-1]
    )
