"""Values that trees could not learn about count as neutral, as a WOE of 0 does in a scorecard.

Left to itself, LightGBM takes such a blank for 0, and sends a new level down one side of each
split. Here the loan gets its mean PD over stand-ins from the training loans instead.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.features.binning.bins import Bins
from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.models.trees.boosters import Boosters
from pipelines.validation.intervals import log_odds

_STAND_INS = 64
# LightGBM's least leaf.
_LEAST_ROWS = 20


def are_unknown(
    features: FeatureSet, prepared: pd.DataFrame, names: Sequence[str], stand_ins: np.ndarray
) -> np.ndarray:
    """As (loans, names), the cells whose place the `stand_ins` take, if there are any."""
    found = {name: _is_unknown(features.bins[name], prepared[name]) for name in set(names)}
    return np.column_stack([found[name] for name in names]) & bool(len(stand_ins))


def _is_unknown(bins: Bins, values: pd.Series) -> np.ndarray:
    """A new level, or a blank or special code too rare to fill a leaf."""
    is_rare = np.array(bins.rows) < _LEAST_ROWS
    is_rare[: bins.regular] = False
    return np.asarray(is_rare[bins.index(values)])


def are_neutral(features: FeatureSet, names: Sequence[str]) -> np.ndarray:
    """Whether an unknown value counts for nothing, as it does unless `unseen` is `worst`."""
    return np.array([features.bins[name].woe[-1] == 0 for name in names])


def stand_in_loans(features: FeatureSet, training: Sample) -> pd.DataFrame:
    """Evenly spaced quantiles of each feature's known values, in an order of its own.

    Under `unseen: worst` they are those of its riskiest bin.
    """
    shares, rng = (np.arange(_STAND_INS) + 0.5) / _STAND_INS, np.random.default_rng(0)
    columns = {}
    for name, bins in sorted(features.bins.items()):
        weight = training.weight * ~_is_unknown(bins, training.frame[name])
        if not are_neutral(features, [name])[0]:
            woe = bins.transform(training.frame[name])
            weight = weight * (woe == woe[weight > 0].min(initial=np.inf))
        values = training.frame[name].reset_index(drop=True).sort_values()
        reach = weight[values.index].cumsum()
        columns[name] = values.array[reach.searchsorted(rng.permutation(shares) * reach[-1])]
    return pd.DataFrame(columns)


def neutral_log_odds(
    boosters: Boosters,
    matrix: np.ndarray,
    is_unknown: np.ndarray,
    stand_ins: np.ndarray,
    offset: float = 0,
) -> np.ndarray:
    """The log-odds of each row's mean probability, with the stand-ins in its unknown cells."""
    found, rows = offset + boosters.log_odds(matrix), is_unknown.any(axis=1)
    if rows.any():
        filled = (np.where(is_unknown[rows], values, matrix[rows]) for values in stand_ins)
        total = sum(expit(offset + boosters.log_odds(table)) for table in filled)
        found[rows] = log_odds(total / len(stand_ins))
    return found
