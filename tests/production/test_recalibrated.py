import sqlite3

import numpy as np
import onnxruntime
import pandas as pd
import pytest

from pipelines import Scorecard, load
from pipelines.production.exports.onnx_export import onnx_model
from pipelines.production.exports.sql import model_sql
from pipelines.production.policy import Policy


@pytest.mark.parametrize("method", ["intercept", "platt", "isotonic"])
def test_the_bundle_sql_and_onnx_all_give_the_recalibrated_pd(loans, method, tmp_path):
    X, y = loans[0][["bureau_score", "utilisation", "debt_ratio"]], loans[1]
    card = Scorecard().fit(X[:3000], y[:3000])
    before, weight = card.predict_proba(X)[:, 1], 1 + y[3000:]
    pds = card.recalibrate(X[3000:], y[3000:], weight, method=method, floor=0.05).predict_proba(X)[
        :, 1
    ]
    assert pds.min() == pytest.approx(0.05)
    assert pds.mean() > 1.3 * before.mean()
    if method != "isotonic":
        own = card.explain(X).sum(axis=1)[pds > 0.0501]
        np.testing.assert_allclose(own, card.decision_function(X)[pds > 0.0501])

    card.save(tmp_path / "card")
    assert load(tmp_path / "card").predict_proba(X)[:, 1].tolist() == pds.tolist()
    X.to_sql("loans", database := sqlite3.connect(":memory:"))
    query = model_sql(card, Policy(), dialect="sqlite", table="loans")
    np.testing.assert_allclose(pd.read_sql(query, database).pd, pds, atol=1e-9)
    session = onnxruntime.InferenceSession(onnx_model(card).SerializeToString())
    (exported,) = session.run(["pd"], {name: X[name].to_numpy() for name in X})
    np.testing.assert_allclose(exported, pds, atol=1e-9)
