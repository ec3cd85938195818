import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest

from pipelines import LoanlensError, Scorecard, load, read_loans
from pipelines.production.exports.pmml import scorecard_pmml
from pipelines.production.policy import Policy
from pipelines.production.scorer import Scorer
from pipelines.production.settings import ReasonSettings
from pipelines.workflow.artifacts.sealed import policy_of
from tests.support.awkward import NAME, awkward_cases, awkward_loans, fit_awkward
from tests.support.jpmml import evaluated
from tests.support.workspaces import call, edit, run_steps

MARKUP = "Debt <script>&amp; \"more\" 'than' ]]> 5 & 6"
POLICY = Policy(
    labels={"value": MARKUP, "ratio": MARKUP, NAME: "Kind", "local": "Place", "sector": "Place"},
    reasons=ReasonSettings(
        blank={"code": "No <code>"}, codes={"value": "<1>", "Kind": "007", "No <code>": "&"}
    ),
)


def assert_agrees(model, policy, X):
    found = evaluated(scorecard_pmml(model, policy), X, model)
    found = found.rename(columns={"grade (model)": "grade"})
    ours = Scorer(model, policy).score(X).table
    assert "errors" not in found or found.errors.isna().all(), found.errors.dropna().iloc[0]
    np.testing.assert_allclose(found.pd.astype(float), ours.pd, atol=1e-11, rtol=0)
    np.testing.assert_array_equal(found.score.astype(float), ours.score)
    for name in ours.filter(regex="grade|reason"):
        assert found[name].astype("str").fillna("").tolist() == ours[name].fillna("").tolist(), name
    return ours


@pytest.mark.parametrize("prepared", [False, True])
def test_jpmml_gives_awkward_loans_pythons_results(prepared):
    model = fit_awkward(Scorecard(wrong_sign="flag"))
    if prepared:
        steps = {"impute": "regression", "outliers": "iqr", "merge_levels": {NAME: 4}}
        model = fit_awkward(Scorecard(wrong_sign="flag", scale={"decimals": 2}), **steps)
        model.recalibrate(*awkward_loans(seed=2), method="isotonic", floor=0.05)
    ours = assert_agrees(model, POLICY, awkward_cases(model))
    reasons = ours.filter(regex=r"reason_\d").stack()
    assert {MARKUP, "Place", f"{MARKUP}: no information"} <= set(reasons)
    assert {"<1>", "007"} <= set(ours.reason_code_1)


def test_a_loan_that_cannot_be_read_gets_an_error_and_no_pd():
    model = fit_awkward(Scorecard())
    X = awkward_cases(model)[40:44].assign(issued=["2020-03-04", "3/4/2020", "2019-02-29", None])
    X.iloc[3] = np.nan
    found = evaluated(scorecard_pmml(model, Policy()), X, model)
    assert found.pd.notna().tolist() == found.errors.isna().tolist() == [True, False, False, False]


def test_markup_stays_text_and_a_control_character_is_refused():
    model = fit_awkward(Scorecard())
    root = ET.fromstring(scorecard_pmml(model, POLICY))
    assert MARKUP in {node.get("reasonCode") for node in root.iter()}
    assert not any("script" in node.tag for node in root.iter())
    with pytest.raises(LoanlensError, match="control character"):
        scorecard_pmml(model, Policy(labels={"value": "a\x00b"}))


def test_a_column_named_like_an_output_keeps_its_name(loans):
    X = loans[0][["bureau_score", "utilisation"]].set_axis(["score", "step 1"], axis=1)
    model = Scorecard().fit(X, loans[1])
    found = evaluated(scorecard_pmml(model, Policy()), X[:20].dropna(), model)
    assert found["score (model)"].tolist() == model.points(X[:20].dropna()).iloc[:, -1].tolist()


@pytest.mark.slow
def test_jpmml_agrees_on_lending_clubs_loans(data, tmp_path):
    file, whole = tmp_path / "loans.csv", data / "lending_club/loans_2007_2011.csv.gz"
    pd.read_csv(whole, dtype="str", keep_default_na=False)[::7].to_csv(file, index=False)
    call(tmp_path, "init", ".", "--loans", file, "--preset", "lending-club")
    edit(tmp_path, {".models": ["scorecard"]})
    steps = ("raw_loans", "validated_loans", "woe_features", "scorecard")
    folder = run_steps(tmp_path, *steps, month="2012-12")
    model = load(folder / "models/scorecard")
    X = model.features_.typed(read_loans(file)[::4].reset_index(drop=True))
    assert len(assert_agrees(model, policy_of(folder), X)) == 1520
