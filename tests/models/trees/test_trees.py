"""LightGBM as one of the models."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from pipelines import (
    BoostedTrees,
    LoanlensError,
    PrepaymentTrees,
    WoeEncoder,
    auc,
    load,
    simulate_consumer,
)


@pytest.fixture(scope="module")
def model(loans):
    return BoostedTrees(leaves=(4, 12)).fit(*loans)


def test_pds_follow_the_true_ones_and_their_terms_add_up(model):
    book = simulate_consumer(3000, months=48, seed=9)
    log_odds = model.decision_function(book)
    assert np.corrcoef(log_odds, logit(book.true_pd))[0, 1] > 0.8
    assert expit(log_odds).mean() == pytest.approx(book.true_pd.mean(), rel=0.1)
    np.testing.assert_allclose(model.explain(book[:200]).sum(axis=1), log_odds[:200], atol=1e-9)
    assert model.explain(book[:0]).shape == (0, model.n_features_in_ + 1)


def test_its_bundle_holds_no_pickle_and_gives_a_loan_the_same_pd_alone(model, loans, tmp_path):
    model.save(tmp_path / "trees")
    assert {file.name for file in (tmp_path / "trees").iterdir()} == {
        "model.json",
        "weights.safetensors",
    }
    X, loaded = loans[0][:50].assign(purpose="never met"), load(tmp_path / "trees")
    np.testing.assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))
    np.testing.assert_array_equal(loaded.predict_proba(X[7:8])[0], model.predict_proba(X)[7])
    pd.testing.assert_frame_equal(loaded.search_, model.search_)


def test_the_folds_choose_trees_that_are_deep_enough_for_an_interaction():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.random(3000), "b": rng.choice(["x", "y"], 3000)})
    bad = rng.random(3000) < np.where((X.a > 0.5) == (X.b == "x"), 0.4, 0.1)
    assert BoostedTrees(leaves=(2, 8)).fit(X, bad).search_.leaves[0] == 8


def test_held_out_predictions_do_not_know_their_own_outcomes():
    rng = np.random.default_rng(0)
    X, bad = pd.DataFrame(rng.normal(size=(2000, 5))), rng.random(2000) < 0.3
    model = BoostedTrees(leaves=(40,), shrinkage="none").fit(X, bad)
    assert auc(bad, model.predict_proba(X)[:, 1]) > 0.7
    assert auc(bad, model.held_out_predictions().pd) == pytest.approx(0.5, abs=0.04)


def test_a_panels_events_get_their_true_rates_and_a_rare_one_its_mean(tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"incentive": rng.normal(size=40_000)})
    true = np.where(X.incentive > 1, 0.05, 0.005)
    events = np.where(rng.random(len(X)) < true, "refinance", "none")
    events[:10] = "default"
    PrepaymentTrees(leaves=(2,)).fit(X, events).save(tmp_path / "trees")
    rates = load(tmp_path / "trees").predict_events(pd.DataFrame({"incentive": [-1.0, 2.0]}))
    assert rates.refinance.tolist() == pytest.approx([0.005, 0.05], rel=0.25)
    assert rates.default.tolist() == pytest.approx([10 / len(X)] * 2, rel=0.1)


def test_without_lightgbm_the_message_says_how_to_install_it(loans, monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    with pytest.raises(LoanlensError, match=r'needs lightgbm\. Run `pip install "lightgbm'):
        BoostedTrees().fit(*loans)


@pytest.mark.parametrize("directions", [None, {"bureau": -1, "grade": list("ABCDE")}])
@pytest.mark.parametrize("kind", [BoostedTrees, PrepaymentTrees])
def test_blanks_and_levels_that_training_never_met_are_neutral(kind, directions, tmp_path):
    rng = np.random.default_rng(0)
    grade = pd.Categorical.from_codes(rng.integers(5, size=6000), list("ABCDEF"), ordered=True)
    X = pd.DataFrame({"bureau": rng.normal(680, 50, 6000), "grade": grade})
    bad = rng.random(6000) < expit(-3.5 - (X.bureau - 680) / 50 + grade.codes / 2)
    X.loc[:2, "bureau"] = np.nan
    kind(leaves=(4,), monotonic_cst=directions).fit(X, bad).save(tmp_path / "trees")
    model = load(tmp_path / "trees")
    new = "G" if directions else "F"
    for known, unknown in [
        ({"grade": "C"}, {"bureau": np.nan}),
        ({"bureau": 650}, {"grade": new}),
        ({"bureau": 650}, {"grade": None}),
        ({}, {"bureau": np.nan, "grade": "G"}),
    ]:
        loan, mean = pd.DataFrame([known | unknown]), model.predict_proba(X.assign(**known))[:, 1]
        assert model.predict_proba(loan)[0, 1] == pytest.approx(mean.mean(), rel=0.08)
        terms = model.explain(loan)
        assert not terms[list(unknown)].any(axis=None)
        assert terms.sum(axis=1)[0] == pytest.approx(model.decision_function(loan)[0])


@pytest.mark.parametrize("kind", [BoostedTrees, PrepaymentTrees])
def test_a_new_level_gets_the_worst_ones_pd_if_that_is_the_policy(kind):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"grade": rng.choice(list("ABC"), 3000)})
    bad = rng.random(3000) < X.grade.map({"A": 0.1, "B": 0.4, "C": 0.2})
    model = kind(leaves=(3,), encoder=WoeEncoder(unseen="worst")).fit(X, bad)
    worst, new = model.explain(pd.DataFrame({"grade": ["B", "G"]})).to_numpy()
    assert new == pytest.approx(worst)


def test_a_blank_that_training_met_often_keeps_its_own_risk():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"bureau": np.where(rng.random(3000) < 0.2, np.nan, rng.normal(size=3000))})
    bad = rng.random(3000) < np.where(X.bureau.isna(), 0.4, 0.1)
    model = BoostedTrees(leaves=(2,)).fit(X, bad)
    assert model.predict_proba(X[X.bureau.isna()])[:, 1] == pytest.approx(0.4, abs=0.05)
