"""How the PD responds when one feature is changed and all else stays."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.loans.labels import label_keys

_SHARES = np.r_[0.005, 0.02, np.arange(0.05, 1, 0.075), 0.98, 0.995]
_MOST_LEVELS = 12


def response(model: Any, loans: pd.DataFrame, feature: str, values: pd.Series) -> pd.DataFrame:
    """By value, the `mean` PD of these prepared loans, and its `low` and `high` tenth.

    The values are quantiles or the commonest levels of `values`. Other features are held as they
    are, even those that are derived from this one.
    """
    bins = model.features_.bins[feature]
    if bins.kind == "number":
        known = values[np.isfinite(values) & ~values.isin(list(map(float, bins.special)))]
        grid = np.unique(np.quantile(known, _SHARES, method="nearest") if len(known) else [])
    else:
        common = (
            values.groupby(label_keys(values)).agg(["first", "size"]).nlargest(_MOST_LEVELS, "size")
        )
        grid = np.array(bins.order if bins.direction else common["first"].tolist(), object)
    changed = loans.iloc[np.tile(np.arange(len(loans)), len(grid))].reset_index(drop=True)
    changed[feature] = pd.Series(grid.repeat(len(loans)), dtype=loans[feature].dtype)
    log_odds = model.recalibration.of_log_odds(model.predict_prepared(changed).log_odds)
    pds = expit(log_odds).reshape(len(grid), len(loans))
    low, high = np.quantile(pds, [0.1, 0.9], axis=1)
    table = pd.DataFrame(
        {"mean": pds.mean(axis=1), "low": low, "high": high}, pd.Index(grid, name="value")
    )
    return table if bins.kind == "number" or bins.direction else table.sort_values("mean")
