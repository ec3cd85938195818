import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.linear_model import LogisticRegression
from statsmodels.stats.outliers_influence import variance_inflation_factor

from pipelines import LoanlensError, Scorecard, WoeEncoder
from pipelines.models.scorecard.logit import LogitProblem


@pytest.fixture(scope="module")
def card(loans):
    return Scorecard().fit(*loans)


@pytest.fixture(scope="module")
def linear():
    """Two features that matter, and three that do not."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(5, 2, size=(3000, 5)), columns=list("abcde"))
    return X, (rng.logistic(size=len(X)) < 0.5 * X.a - 0.3 * X.b - 2).astype(int)


def test_statistics_are_those_of_statsmodels(card, loans):
    summary = card.summary()
    design = sm.add_constant(card.encoder_.transform(loans[0])[summary.feature[1:]])
    peer = sm.Logit(loans[1], design).fit(disp=False)
    np.testing.assert_allclose(summary.coefficient, peer.params, atol=2e-3)
    np.testing.assert_allclose(summary.std_error, peer.bse, rtol=2e-3)
    np.testing.assert_allclose(summary.p_value, peer.pvalues, atol=1e-3)
    inflation = [variance_inflation_factor(design, n) for n in range(1, len(summary))]
    np.testing.assert_allclose(summary.vif[1:], inflation, rtol=1e-6)
    figures = (card.fit_.mcfadden_r2, card.fit_.aic, card.fit_.bic)
    assert figures == pytest.approx((peer.prsquared, peer.aic, peer.bic))


def test_a_logit_on_raw_values_reports_them_in_their_own_units(linear):
    model = Scorecard(inputs="raw").fit(*linear)
    peer = sm.Logit(linear[1], sm.add_constant(linear[0])).fit(disp=False)
    np.testing.assert_allclose(model.summary().coefficient, peer.params, atol=1e-4)
    np.testing.assert_allclose(model.summary().std_error, peer.bse, rtol=1e-3)
    with pytest.raises(LoanlensError, match="no points"):
        model.points_table()


def test_sampling_weights_restore_the_level_and_add_no_evidence(linear):
    X, y = linear
    weight = np.where(y, 3.0, 30.0)
    model = Scorecard(inputs="raw").fit(X, y, weight, weight_kind="sampling")
    assert np.average(model.predict_proba(X)[:, 1] - y, weights=weight) == pytest.approx(
        0, abs=1e-6
    )
    peer = sm.GLM(y, sm.add_constant(X), sm.families.Binomial(), var_weights=weight).fit(
        cov_type="HC0"
    )
    np.testing.assert_allclose(model.summary().std_error, peer.bse, rtol=1e-3)


@pytest.mark.parametrize("selection", ["forward", "backward"])
def test_stepwise_selection_finds_the_true_features(selection, linear):
    model = Scorecard(inputs="raw", selection=selection, criterion="bic", resamples=4).fit(*linear)
    assert model.summary().feature.tolist() == ["intercept", "a", "b"]
    assert model.fit_.left_out == dict.fromkeys("cde", "not chosen by BIC")
    assert model.fit_.selection_shares["a"] == 1 > model.fit_.selection_shares["c"]


def test_the_elastic_net_is_scikit_learns(linear):
    X, y = linear
    model = Scorecard(inputs="raw", penalty="elastic_net", alpha=0.05).fit(X, y)
    scaled = (X - X.mean()) / X.std(ddof=0)
    peer = LogisticRegression(
        C=1 / (0.05 * len(X)), l1_ratio=0.5, solver="saga", tol=1e-8, random_state=0
    )
    np.testing.assert_allclose(
        model.predict_proba(X), peer.fit(scaled, y).predict_proba(scaled), atol=1e-4
    )
    assert model.fit_.left_out == dict.fromkeys("cde", "shrunk to zero")


def test_cross_validation_chooses_a_penalty_that_keeps_the_signal(linear):
    model = Scorecard(inputs="raw", penalty="elastic_net").fit(*linear)
    slopes = model.summary().set_index("feature").coefficient
    assert 1e-5 < model.fit_.alpha < 0.05
    assert (slopes.a, slopes.b) == pytest.approx((0.5, -0.3), abs=0.08)


@pytest.mark.parametrize(("policy", "kept"), [("drop", False), ("drop_weak", True), ("flag", True)])
def test_a_wrong_sign_is_dropped_or_flagged(policy, kept):
    rng = np.random.default_rng(0)
    a = rng.normal(size=10_000)
    X = pd.DataFrame({"a": a, "b": a + rng.normal(size=len(a))})
    model = Scorecard(wrong_sign=policy).fit(X, rng.logistic(size=len(a)) < 2 * X.a - 0.5 * X.b)
    assert model.summary().query("wrong_sign").feature.tolist() == ["b"] * kept
    assert ("b" in model.fit_.left_out) != kept


def test_points_follow_the_formula(loans):
    scale = {"base_score": 500, "base_odds": 1, "pdo": 20 * np.log(2), "decimals": 6}
    model = Scorecard(scale=scale).fit(*loans)
    np.testing.assert_allclose(
        model.points(loans[0]).score, 500 - 20 * model.decision_function(loans[0]), atol=1e-4
    )
    slopes, table = model.summary().set_index("feature").in_use, model.points_table()
    n = len(slopes) - 1
    expected = 500 / n - 20 * (slopes.intercept / n + table.feature.map(slopes) * table.woe)
    np.testing.assert_allclose(table.points, expected, atol=1e-6)


def test_rounded_points_add_up_to_the_score_and_are_the_tables(card, loans):
    points = card.points(loans[0])
    assert points.score.tolist() == points.drop(columns="score").sum(axis=1).tolist()
    table = card.points_table().query("feature == 'bureau_score'").set_index("bin")
    assert set(points.bureau_score[loans[0].bureau_score.isna()]) == {table.points["missing"]}


def test_bins_set_by_hand_reach_the_points_table(loans):
    model = Scorecard(encoder=WoeEncoder(overrides={"bureau_score": {"edges": [650, 700]}})).fit(
        *loans
    )
    bins = model.points_table().query("feature == 'bureau_score'").bin.tolist()
    assert bins == ["[-inf, 650)", "[650, 700)", "[700, inf)", "missing"]


def test_a_loan_alone_gets_exactly_its_pd_in_a_large_batch(loans):
    X, y = loans
    card = Scorecard(encoder=WoeEncoder(overrides={"inquiries": {"special": [0]}})).fit(X, y)
    odd = X[:60].copy()
    edges = card.features_.bins["income"].edges
    odd.loc[:9, "income"] = np.resize([*edges[:3], np.inf, -np.inf, np.nan], 10)
    odd.loc[10:15, "purpose"] = [" CAR ", "n/a", None, "boat", '="car"', ""]
    expected = card.predict_proba(odd)[:, 1].tolist()
    assert [card.predict_proba(odd[n : n + 1])[0, 1] for n in range(60)] == expected


def test_a_large_book_gets_the_same_screening_and_estimates_as_its_distinct_rows(loans):
    X, y = loans[0][["income", "utilisation", "housing"]], loans[1]
    X = X.assign(twin=2 * X.income, housing=X.housing.replace({"own": " own ", "rent": "n/a"}))
    rows = np.tile(np.arange(len(X)), 45)
    large, weighted = (
        Scorecard().fit(X.iloc[rows], y.iloc[rows]),
        Scorecard().fit(X, y, np.full(len(X), 45)),
    )
    assert list(large.features_.preparation.dropped) == ["twin"]
    np.testing.assert_allclose(large.predict_proba(X), weighted.predict_proba(X), atol=1e-6)


@pytest.mark.parametrize("misleads", [False, True])
def test_a_large_logit_is_exact_whatever_its_rough_start(misleads):
    rng, rows = np.random.default_rng(0), 250_000
    flag = rng.random(rows) < 0.001
    matrix = np.column_stack([rng.normal(size=rows), rng.normal(0, 0.001, rows), flag])
    bad = (rng.random(rows) < 1 / (1 + np.exp(3 - matrix @ [1, 50, 2]))).astype(float)
    if misleads:
        # In the rows of the rough fit, the flag separates the outcomes.
        bad[::5][flag[::5]] = 0
    weight = rng.integers(1, 4, rows).astype(float)
    ours = LogitProblem(matrix, bad, weight).fit([0, 1, 2])
    design, family = sm.add_constant(matrix), sm.families.Binomial()
    theirs = sm.GLM(bad, design, family, freq_weights=weight).fit()
    # The ridge holds back the slope of the tiny column a little.
    assert (np.abs(np.r_[ours.intercept, ours.slopes] - theirs.params) < 0.5 * theirs.bse).all()
    assert ours.slopes[[0, 2]] == pytest.approx(theirs.params[[1, 3]], abs=1e-3)
    assert ours.deviance == pytest.approx(theirs.deviance, abs=0.5)
