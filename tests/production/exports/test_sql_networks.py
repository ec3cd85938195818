"""The networks' queries in the real engines, against `score`."""

from functools import cache

import numpy as np
import pytest

from pipelines import TLFN, LocalGLMnet, Scorecard, read_loans
from pipelines.lending.settings import LendingSettings
from pipelines.production.exports import sql_networks
from pipelines.production.exports.sql import why_no_sql
from pipelines.production.policy import Policy
from pipelines.production.scorer import Scorer
from pipelines.production.settings import ReasonSettings
from tests.production.exports.test_sql import in_database  # noqa: F401
from tests.support.awkward import awkward_cases, fit_awkward

SMALL = {"members": 2, "max_epochs": 3, "learning_rate": 0.02}
DIRECTED = {"monotonic_cst": {"code": -1}}
MODELS = {
    "scorecard": lambda: Scorecard(wrong_sign="flag"),
    "localglmnet": lambda: LocalGLMnet(widths=(6, 5), pull=0, **SMALL, **DIRECTED),
    "thesis": lambda: LocalGLMnet(architecture="thesis", widths=(4,), activation="prelu", **SMALL),
    "tlfn": lambda: TLFN(widths=(6, 4), **SMALL, **DIRECTED),
    "deep tlfn": lambda: TLFN(widths=(4, 3, 3), inputs="woe", activation="tanh", **SMALL),
}


@cache
def fitted(name):
    steps = {"impute": "median", "heaps": True} if name == "localglmnet" else {}
    model = fit_awkward(MODELS[name](), **steps)
    model.calibrate(method="isotonic" if name == "thesis" else "platt")
    return model


def assert_agrees(found, scores):
    np.testing.assert_allclose(found.pd.astype(float), scores.pd, atol=1e-9)
    np.testing.assert_array_equal(found.score.astype(float), scores.score)
    for name in scores.filter(regex="^(grade|decision|reason)"):
        assert found[name].fillna("").tolist() == scores[name].fillna("").tolist(), name


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_awkward_loans_get_the_pd_decision_and_reasons_of_score(in_database, name, monkeypatch):  # noqa: F811
    # So that the attentions are worked out in several parts, as a wide model's are.
    monkeypatch.setattr(sql_networks, "MOST_UNITS", 12)
    model = fitted(name)
    X = awkward_cases(model)[: 50 if "tlfn" in name else None]
    policy = Policy(
        id="id",
        labels={"value": "It's the sums", "size": "It's the sums"},
        reasons=ReasonSettings(codes={"value": "S1"}),
        lending=LendingSettings(cutoff=np.quantile(model.predict_proba(X)[:, 1], 0.05) + 1e-6),
    )
    scores = Scorer(model, policy).score(X).table
    assert set(scores.decision) == {"approve", "decline"}
    assert scores.reason_1[scores.decision == "decline"].notna().all()
    assert_agrees(in_database(model, X, policy), scores)


@pytest.fixture(scope="module")
def lending_club(data):
    X = read_loans(data / "benchmarks/lending_club_application.csv.gz")[::4]
    model = LocalGLMnet(widths=(8, 8), monotonic_cst={"int_rate": 1, "annual_inc": -1}, **SMALL)
    return model.fit(X.drop(columns="bad"), X.bad), X[:500].reset_index(drop=True)


@pytest.mark.slow
def test_lending_club_loans_get_the_same_and_an_odd_cell_an_error(in_database, lending_club):  # noqa: F811
    model, X = lending_club
    scores = Scorer(model).score(X).table
    found = in_database(model, X.assign(dti=["lots", *X.dti[1:].map(repr)]))
    assert_agrees(found[1:], scores[1:])
    assert (found.error[0], found.pd.isna()[0]) == ("dti is not a plain number", True)


def test_a_stacked_network_has_no_query():
    assert "several stacks" in why_no_sql(LocalGLMnet(stacks=2))
    assert not why_no_sql(LocalGLMnet())
