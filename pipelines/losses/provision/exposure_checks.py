"""What a tape's own defaults owed, against what was expected of them up to a year earlier."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.losses.severity import LEAST_DEFAULTS, Severity
from pipelines.losses.terms import Book
from pipelines.validation.discrimination import Estimate


@dataclass(frozen=True)
class Observed:
    defaults: int
    ratio: Estimate


def observed_ccf(earlier: Book, defaults: pd.DataFrame) -> Observed | None:
    """The share of its `earlier` unused limit that each of the `defaults` without a term drew."""
    drawn = defaults["(owed)"].to_numpy() - earlier.balance
    return ratio_of(np.where(np.isnan(earlier.loans.remaining), drawn, np.nan), earlier.unused)


def observed_exposure(severity: Severity, earlier: Book, defaults: pd.DataFrame) -> Observed | None:
    """What the `defaults` owed, over what `severity` expected of them from their `earlier` rows."""
    expected = severity.exposures(earlier, defaults["(ahead)"].to_numpy())
    return ratio_of(defaults["(owed)"].to_numpy(), expected)


def ratio_of(top: np.ndarray, bottom: np.ndarray) -> Observed | None:
    """The sum of `top` over that of `bottom`, with its limits. None if the defaults are too few."""
    is_known = np.isfinite(top) & np.isfinite(bottom)
    top, bottom = top[is_known], bottom[is_known]
    if len(top) < LEAST_DEFAULTS or not bottom.sum():
        return None
    ratio = top.sum() / bottom.sum()
    variance = ((top - ratio * bottom) ** 2).sum() / bottom.sum() ** 2
    return Observed(len(top), Estimate.of(ratio, variance, 0.95, (-np.inf, np.inf)))
