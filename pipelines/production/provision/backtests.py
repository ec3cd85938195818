"""The assumed exposure and loss at default, against what the tape's defaults show."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.production.provision.valuation import Valuer
from pipelines.validation.discrimination import Estimate

LEAST_DEFAULTS = 20


@dataclass(frozen=True)
class Observed:
    defaults: int
    ratio: Estimate


def observed_lgd(workouts: pd.DataFrame, workout_months: int) -> Observed | None:
    """Losses over balances, for the defaults that are old enough. A cure loses nothing.

    Going by the workouts that are over would pick the quick ones. An old default that is still open
    has no known loss, and is left out.
    """
    done = workouts[(workouts.age >= workout_months) & ~workouts.is_open]
    return _ratio(done.loss.to_numpy(), done.balance.to_numpy())


def observed_exposure(valuer: Valuer, before_default: pd.DataFrame) -> Observed | None:
    """What was owed at default, over what was expected for that month up to a year earlier."""
    expected = valuer.exposures(before_default, before_default[["(ahead)"]].to_numpy())[:, 0]
    return _ratio(before_default["(owed)"].to_numpy(), expected)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> Observed | None:
    is_known = np.isfinite(top) & np.isfinite(bottom)
    top, bottom = top[is_known], bottom[is_known]
    if len(top) < LEAST_DEFAULTS or not bottom.sum():
        return None
    ratio = top.sum() / bottom.sum()
    variance = ((top - ratio * bottom) ** 2).sum() / bottom.sum() ** 2
    return Observed(len(top), Estimate.of(ratio, variance, 0.95, (-np.inf, np.inf)))
