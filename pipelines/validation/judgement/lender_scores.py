"""A lender's scores, grades and PDs, as predictions that a backtest can judge."""

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

from pipelines.loans.labels import label_keys
from pipelines.plumbing.errors import LoanlensError, quoted

_LEAST_PD = 1e-6


def require_usable(values: pd.Series, *, is_pd: bool) -> None:
    name = quoted(values.name)
    if values.dtype.kind == "M" or values.isna().all():
        raise LoanlensError(f"{name} holds dates or blanks, and no score. Name another column.")
    numbers = values if values.dtype.kind == "f" else -1
    if is_pd and len(wrong := values[values.notna() & ((numbers < 0) | (numbers > 1))]):
        raise LoanlensError(
            f"{name} holds {quoted(wrong.iloc[0])}, but a PD is from 0 to 1. Name it with --score."
        )


def as_predictions(
    scores: pd.DataFrame, pds: pd.DataFrame, past: pd.DataFrame, rows: pd.Index
) -> dict[str, np.ndarray]:
    """For those rows: each column as PDs, and under "" the constant, which a blank gets too.

    They are learned from the loans of `past`. Without both good and bad ones, there are none.
    """
    if past.bad.nunique() < 2:
        return {}
    rate = float(np.average(past.bad, weights=past.weight))
    found = {"": pd.Series(rate, rows)}
    found |= {name: pds[name][rows].clip(_LEAST_PD, 1 - _LEAST_PD) for name in pds}
    found |= {name: _as_pd(scores[name], past, rate)[rows] for name in scores}
    return {name: values.fillna(rate).to_numpy(float) for name, values in found.items()}


def _as_pd(values: pd.Series, past: pd.DataFrame, rate: float) -> pd.Series:
    """A number through a logit, which keeps its order. A grade gets its past rate."""
    if values.dtype.kind != "f":
        keys, weight = label_keys(values), past.weight / past.weight.mean()
        counted = pd.DataFrame({"bads": weight * past.bad, "loans": weight})
        sums = counted.groupby(keys[past.index]).sum()
        # Half a default keeps a grade that had none above zero.
        return keys.map((sums.bads + 0.5) / (sums.loans + 0.5 / rate)).astype(float)
    finite = values[np.isfinite(values)]
    known = past[past.index.isin(finite.index)]
    if known.bad.nunique() < 2 or not (spread := finite[known.index].std()):
        return pd.Series(rate, values.index)
    scaled = ((finite - finite[known.index].mean()) / spread).to_frame("score")
    logit = LogisticRegression(C=1e6, solver="newton-cholesky", tol=1e-10)
    logit.fit(scaled.loc[known.index], known.bad, known.weight / known.weight.mean())
    return pd.Series(logit.predict_proba(scaled)[:, 1], finite.index).reindex(values.index)
