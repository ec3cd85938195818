"""Predictions of a model's own loans by parts of it that did not learn from them.

They give its shrinkage and its hazards, which its own predictions of those loans would flatter.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.calibration.recalibration import Method, Recalibration
from pipelines.features.inputs import Sample
from pipelines.validation.calibration_line import calibration_line

# Above zero, so that even a model that has found nothing keeps its order and its reasons.
_LEAST_SLOPE = 0.01


def held_out_table(sample: Sample, rows: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    """`bad`, `weight`, any follow-up and `columns`, for the sample's rows of these numbers."""
    known = {} if sample.follow_up is None else sample.follow_up.iloc[rows]
    table = {name: known[name].to_numpy() for name in known}
    table |= {"bad": sample.bad[rows], "weight": sample.weight[rows], **columns}
    return pd.DataFrame(table, sample.frame.index[rows], copy=False)


def shift_to(log_odds: np.ndarray, weight: np.ndarray, rate: float) -> float:
    """What the log-odds lack for their mean probability to be `rate`."""
    from scipy.optimize import brentq

    def excess(shift: float, log_odds: np.ndarray, weight: np.ndarray) -> float:
        return float(np.average(expit(log_odds + shift), weights=weight)) - rate

    # As `args`, since brentq leaves its function in a cycle, with every array that it closes over.
    return float(brentq(excess, -100, 100, args=(log_odds, weight)))


def fitted_map(held: pd.DataFrame, method: Method, *, shrink: bool) -> Recalibration:
    """From `bad`, `weight` and `log_odds`. Shrinking never spreads the log-odds further apart."""
    bad, weight, log_odds = (held[name].to_numpy() for name in ("bad", "weight", "log_odds"))
    rate = float(np.average(bad, weights=weight))
    if not (shrink and method in ("none", "intercept")):
        found = Recalibration.fit(bad, expit(log_odds), weight=weight, method=method)
        # Lines through the middle of the isotonic steps do not keep the steps' mean.
        shift = shift_to(found.of_log_odds(log_odds), weight, rate) if found.values else 0.0
        return found.model_copy(update={"values": [value + shift for value in found.values]})
    slope = calibration_line(bad, expit(log_odds), weight=weight).slope
    slope = 1.0 if slope is None else float(np.clip(slope, _LEAST_SLOPE, 1))
    intercept = shift_to(slope * log_odds, weight, rate)
    found = Recalibration(method=method, slope=slope, intercept=intercept)
    if "persistence" not in held:
        return found
    slope *= float(held.persistence.iloc[0])
    return found.for_new_loans(slope=slope, intercept=shift_to(slope * log_odds, weight, rate))
