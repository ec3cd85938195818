"""The logistic regression of outcomes on predicted log-odds (Cox 1958)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pipelines.loans.per_loan.arrays import checked_arrays
from pipelines.validation.intervals import log_odds


@dataclass(frozen=True)
class CalibrationLine:
    """A figure is None where the loans cannot give it."""

    intercept: float | None
    """With the slope held at 1. Above 0, the PDs are too low."""
    intercept_error: float | None
    slope: float | None
    """Below 1, the PDs lie too far apart."""
    slope_error: float | None
    joint_intercept: float | None
    """The one that goes with `slope`."""

    @property
    def slope_p(self) -> float | None:
        if self.slope is None or not self.slope_error:
            return None
        return float(2 * special.ndtr(-abs(self.slope - 1) / self.slope_error))


def calibration_line(
    bad: ArrayLike, predicted: ArrayLike, *, weight: ArrayLike | None = None, sampled: bool = False
) -> CalibrationLine:
    """The intercept and the slope of the outcomes on the predicted log-odds, with their errors.

    True PDs have an intercept of 0 and a slope of 1.

    Parameters
    ----------
    bad
        For each loan, 1 if it defaulted and 0 if it did not.
    predicted
        Each loan's PD, from 0 to 1.
    weight
        The number of loans that each row stands for. The default is 1.
    sampled
        Whether the weights restore a population from a sample, and so are no more evidence.

    Examples
    --------
    >>> bad, pds = [1] * 15 + [0] * 85 + [1] * 40 + [0] * 60, [0.1] * 100 + [0.4] * 100
    >>> round(calibration_line(bad, pds).slope, 2)
    0.74
    """
    outcome, p, w = checked_arrays(bad, predicted, weight)
    z, ones = log_odds(p), np.ones(len(p))
    level, line = (_fit(x, z, outcome, w, sampled) for x in (ones[None], np.stack([ones, z])))
    return CalibrationLine(
        intercept=level[0][0] if level else None,
        intercept_error=level[1][0] if level else None,
        slope=1 + line[0][1] if line else None,
        slope_error=line[1][1] if line else None,
        joint_intercept=line[0][0] if line else None,
    )


def _fit(
    x: np.ndarray, offset: np.ndarray, y: np.ndarray, w: np.ndarray, sampled: bool
) -> tuple[list[float], list[float]] | None:
    """Coefficients and standard errors by Newton's method, with steps halved until they gain."""

    def loss(beta: np.ndarray) -> float:
        return float(-w @ special.log_expit((2 * y - 1) * (offset + beta @ x)))

    beta = np.zeros(len(x))
    before = loss(beta)
    for _ in range(60):
        mean = special.expit(offset + beta @ x)
        information = (x * (w * mean * (1 - mean))) @ x.T
        if not information[0, 0] or np.linalg.cond(information) > 1e12:
            return None
        inverse = np.linalg.inv(information)
        step = inverse @ (x @ (w * (y - mean)))
        if np.abs(step).max() < 1e-8:
            scores = inverse @ (x * (w * (y - mean)))
            variance = (scores**2).sum(axis=1) if sampled else inverse.diagonal()
            return (beta + step).tolist(), np.sqrt(variance).tolist()
        step /= max(1, np.abs(step).max() / 5)
        while (after := loss(beta + step)) > before * (1 + 1e-12):
            step /= 2
        beta, before = beta + step, after
    return None
