"""Loans with every awkward value, and every kind of derived feature, for the exports."""

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.features.settings import BinningSettings, Override, PreparationSettings
from pipelines.loans.derived import Derived

NAME = 'the "kind"; --'
KINDS = ["O'Brien", "x'); DROP TABLE loans; --", "Zürich", "50%", "back\\slash", "007", "a:b"]
INPUTS = {
    **dict.fromkeys(["value", "code", "size"], "number"),
    **dict.fromkeys([NAME, "home", "bank", "naics"], "text"),
    **dict.fromkeys(["opened", "issued"], "date"),
}
RULES = {
    "ratio": {"rule": "ratio", "of": ["value", "size"]},
    "age": {"rule": "months_between", "of": ["opened", "issued"]},
    "local": {"rule": "same", "of": ["home", "bank"]},
    "sector": {
        "rule": "lookup",
        "of": ["naics"],
        "prefix": 2,
        "groups": {"a": [11], "b": [44, 45]},
    },
    "due": {
        "rule": "matures_between",
        "of": ["issued", "size"],
        "window": ["2020-06-01", "2021-03-01"],
    },
}


def awkward_loans(rows=3000, seed=0):
    rng = np.random.default_rng(seed)
    days = pd.to_timedelta(rng.integers(3000, size=(2, rows)).ravel(), "D")
    X = pd.DataFrame(
        {
            "value": rng.normal(size=rows).round(2),
            "code": rng.choice([-999, 0, 1, 2, 3, 7.5], rows),
            "size": rng.integers(0, 30, rows).astype(float),
            NAME: rng.choice(KINDS, rows),
            "home": rng.choice(["NY", "CA"], rows),
            "bank": rng.choice(["NY", "CA"], rows),
            "naics": rng.choice(["111110", "445120", "453998", "0"], rows),
            "opened": pd.Timestamp("2005") + days[:rows],
            "issued": pd.Timestamp("2014") + days[rows:],
        }
    )
    risk = (
        X.value
        + (X.code == -999)
        + (X.home == X.bank)
        + (X.naics > "4")
        + X[NAME].map(KINDS.index) / 4
    )
    risk += X.opened.dt.year / 5 - 405 + (X.issued.dt.month > 6) / 2 + (X.issued.dt.year == 2019)
    X.loc[::25, "value"] = 0.5
    y = (rng.logistic(size=rows) < risk).to_numpy(float)
    blank = pd.DataFrame(rng.random(X.shape) < 0.04, columns=X.columns).assign(size=False)
    return X.mask(blank), y


def fit_awkward(model, **preparation):
    sample = Sample.of(*awkward_loans())
    features = FeatureSet.fit(
        sample,
        binning=BinningSettings(overrides={"code": Override(special=[-999, 0, -9])}),
        preparation=PreparationSettings(**preparation),
        features=["value", "code", "size", NAME, "issued", *RULES],
        inputs=INPUTS,
        derived=TypeAdapter(dict[str, Derived]).validate_python(RULES),
        directions=model.monotonic_cst,
    )
    return model.fit_encoded(features, sample, validation=None, sampled=False)


def awkward_cases(model):
    """New loans, among them values on every edge and values that training never met."""
    X = awkward_loans(400, seed=1)[0]
    values = [*model.features_.bins["value"].edges, 1e300, -1e300, np.inf, -np.inf]
    kinds = ["never seen", " o'brien ", "ZÜRICH", "7", "7.0", "N/A", ""]
    X.loc[: len(values) - 1, "value"] = values
    X.loc[20 : 19 + len(kinds), NAME] = kinds
    X.loc[30:33, "size"] = [np.nan, 0, -4, 1e6]
    X.loc[34, "code"], X.loc[35, "naics"], X.loc[36, "home"] = -9, "999999", " ny"
    return X
