"""The logistic regression of outcomes on predicted log-odds (Cox 1958)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pipelines.features.logit import covariance_of, fit_logit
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
    bad, predicted, weight, sampled
        As for `reliability`.

    Examples
    --------
    >>> bad, pds = [1] * 15 + [0] * 85 + [1] * 40 + [0] * 60, [0.1] * 100 + [0.4] * 100
    >>> round(calibration_line(bad, pds).slope, 2)
    0.74
    """
    outcome, p, w = checked_arrays(bad, predicted, weight)
    loans = (log_odds(p)[:, None], outcome, w)

    def fitted(free: slice) -> tuple[Any, Any]:
        estimate, is_settled = fit_logit(*loans, np.array([0.0, 1.0]), free=free)
        if not is_settled:
            return [None, None], [None, None]
        variances = covariance_of(*loans, estimate, sampled=sampled, free=free).diagonal()
        return estimate.tolist(), np.sqrt(variances).tolist()

    (alone, alone_errors), (both, errors) = fitted(slice(1)), fitted(slice(2))
    return CalibrationLine(alone[0], alone_errors[0], both[1], errors[1], both[0])
