"""What all models of default promise."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from pipelines import (
    TLFN,
    DropoutNet,
    Hybrid,
    LoanlensError,
    LocalGLMnet,
    Scorecard,
    WoeEncoder,
    load,
    simulate_consumer,
)

SMALL = {"widths": (16, 8), "max_epochs": 6, "members": 2, "learning_rate": 0.005}
MODELS = [
    Scorecard(),
    LocalGLMnet(**SMALL),
    TLFN(**SMALL),
    DropoutNet(**SMALL | {"members": 4}),
    Hybrid(network=DropoutNet(**SMALL), share=0.5),
]


@pytest.fixture(scope="module", params=MODELS, ids=lambda model: model.name)
def model(request, loans):
    return clone(request.param).fit(*loans)


def test_pds_follow_the_true_ones_on_new_loans(model):
    book = simulate_consumer(3000, months=48, seed=9)
    assert np.corrcoef(model.decision_function(book), logit(book.true_pd))[0, 1] > 0.8


def test_the_mean_pd_is_the_default_rate(model, loans):
    # Each of the hybrid's parts is levelled on all loans, not on those that it takes.
    slack = 0.1 if model.name == "hybrid" else 1e-3
    held = model.held_out_predictions().pd
    assert held.mean() == pytest.approx(loans[1][held.index].mean(), rel=slack)
    if model.name != "hybrid":
        plain = clone(model).set_params(shrinkage="none").fit(*loans)
        assert plain.predict_proba(loans[0])[:, 1].mean() == pytest.approx(
            loans[1].mean(), rel=1e-3
        )


def test_contributions_add_up_to_the_log_odds(model, loans):
    X = loans[0][:200]
    terms = model.explain(X)
    assert list(terms) == [*X, "intercept"]
    np.testing.assert_allclose(terms.sum(axis=1), logit(model.predict_proba(X)[:, 1]), atol=1e-9)
    assert terms.bureau_score.corr(X.bureau_score) < -0.7


def test_a_loan_gets_the_same_alone_in_any_order_and_after_reloading(model, loans, tmp_path):
    X = loans[0][:600]
    model.save(tmp_path / "model")
    again, whole = load(tmp_path / "model"), model.predict_proba(X)
    np.testing.assert_array_equal(again.predict_proba(X), whole)
    np.testing.assert_allclose(again.predict_proba(X[::-1])[::-1], whole, atol=1e-14, rtol=0)
    np.testing.assert_allclose(again.predict_proba(X[7:8]), whole[7:8], atol=1e-14, rtol=0)
    np.testing.assert_allclose(again.explain(X[7:8]), model.explain(X[:20])[7:8], atol=1e-12)
    assert {file.suffix for file in (tmp_path / "model").iterdir()} == {".json", ".safetensors"}


def test_values_beyond_the_training_range_count_as_its_ends(model, loans):
    X = loans[0].iloc[[0] * 3].assign(income=[loans[0].income.max(), 1e300, np.inf], purpose="new")
    pds = model.predict_proba(X)[:, 1]
    assert pds.tolist() == pytest.approx([pds[0]] * 3)
    assert 0 < pds[0] < 1


def test_a_clone_fits_to_the_same_model(model, loans):
    X = loans[0][:100]
    np.testing.assert_array_equal(clone(model).fit(*loans).predict_proba(X), model.predict_proba(X))


@pytest.mark.parametrize(
    "estimator",
    [*MODELS, make_pipeline(WoeEncoder(), LogisticRegression())],
    ids=lambda e: type(e).__name__,
)
def test_estimators_work_in_scikit_learn(estimator, loans):
    scores = cross_val_score(
        make_pipeline(estimator), *loans, cv=2, scoring="roc_auc", error_score="raise"
    )
    assert (scores > 0.7).all()


def test_an_unreadable_cell_is_named(model, loans):
    with pytest.raises(LoanlensError, match="row 1, column 'income': 'lots' is not a number"):
        model.predict_proba(loans[0][:2].assign(income=["5000", "lots"]))


@pytest.mark.parametrize(
    ("y", "cause"), [([0] * 4, "one class"), (list("abab"), "y must be 1"), ([0, 1], "4 rows")]
)
def test_a_wrong_outcome_is_refused(y, cause):
    with pytest.raises(LoanlensError, match=cause):
        Scorecard().fit(pd.DataFrame({"x": range(4)}), y)


def test_a_damaged_or_newer_bundle_is_refused(model, tmp_path):
    model.save(tmp_path / "model")
    file = tmp_path / "model" / "model.json"
    content = json.loads(file.read_text())
    for change, cause in (
        ({"state": {}}, "is damaged"),
        ({"format_version": 99}, "Upgrade Loanlens"),
    ):
        file.write_text(json.dumps(content | change))
        with pytest.raises(LoanlensError, match=cause):
            load(tmp_path / "model")


def test_saving_never_replaces_other_files(model, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(LoanlensError, match="is not a saved model"):
        model.save(tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.slow
def test_scoring_imports_no_training_or_workflow_tool(loans, tmp_path):
    TLFN(**SMALL).fit(*loans).save(tmp_path / "model")
    program = (
        "import sys, pipelines;"
        "pipelines.load(sys.argv[1]).explain(pipelines.simulate_consumer(5));"
        "print({'lightning', 'dagster', 'mlflow', 'dvc', 'great_expectations'} & set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", program, tmp_path / "model"], text=True)
        == "set()\n"
    )
