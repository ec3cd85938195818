"""How the PD responds when one feature is changed and all else stays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.loans.labels import label_keys
from pipelines.report.evidence import Evidence

LOANS, _VALUES, _MOST_CATEGORIES = 100, 5000, 12
_SHARES = np.r_[0.005, 0.02, np.arange(0.05, 1, 0.075), 0.98, 0.995]


@dataclass(frozen=True)
class Response:
    feature: str
    direction: int
    table: pd.DataFrame


def response_section(evidence: Evidence) -> list[Response]:
    """Of the model that heads the report: those with a direction first, then the strongest."""
    model = evidence.models[evidence.best]
    features, drawn = model.features_, model.features_.prepare(evidence.drawn(_VALUES))
    found = [
        Response(name, features.bins[name].direction, _response(model, drawn, name))
        for name in dict.fromkeys([*features.directions, *evidence.pictured])
        if drawn[name].nunique() > 1
    ]
    return [response for response in found if len(response.table) > 1]


def _response(model: Any, drawn: pd.DataFrame, feature: str) -> pd.DataFrame:
    """By value, the `mean` PD of the first prepared loans, and its `low` and `high` tenth.

    The values are the quantiles or the commonest categories of all that are `drawn`. Other features
    are held as they are, even those that are derived from this one.
    """
    bins, loans, values = model.features_.bins[feature], drawn[:LOANS], drawn[feature]
    if bins.kind == "number":
        known = values[np.isfinite(values) & ~values.isin(list(map(float, bins.special)))]
        grid = np.unique(np.quantile(known, _SHARES, method="nearest") if len(known) else [])
    else:
        common = values.groupby(label_keys(values)).agg(["first", "size"])
        common = common.nlargest(_MOST_CATEGORIES, "size")
        grid = np.array(bins.order if bins.direction else common["first"].tolist(), object)
    changed = loans.iloc[np.tile(np.arange(len(loans)), len(grid))].reset_index(drop=True)
    changed[feature] = pd.Series(grid.repeat(len(loans)), dtype=loans[feature].dtype)
    log_odds = model.recalibration.of_log_odds(model.predict_prepared(changed).log_odds, changed)
    pds = expit(log_odds).reshape(len(grid), len(loans))
    low, high = np.quantile(pds, [0.1, 0.9], axis=1)
    table = pd.DataFrame({"mean": pds.mean(axis=1), "low": low, "high": high})
    table.index = pd.Index(grid, name="value")
    return table if bins.kind == "number" or bins.direction else table.sort_values("mean")
