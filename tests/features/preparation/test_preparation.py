import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import IsolationForest

from pipelines import Scorecard, load
from pipelines.features.preparation.outliers import Forest

rng = np.random.default_rng(0)
N = 3000
SIGNAL = rng.normal(size=N)
BAD = (rng.logistic(size=N) < SIGNAL - 1).astype(int)


def features(columns, **preparation):
    X = pd.DataFrame({"signal": SIGNAL, **columns})
    return X, Scorecard(preparation=preparation).fit(X, BAD).features_


def test_empty_columns_and_copies_are_dropped_unless_their_blanks_tell():
    rng = np.random.default_rng(1)
    _, fitted = features(
        {
            "constant": 1,
            "empty": np.nan,
            "sparse": np.where(np.arange(N) % 50, np.nan, rng.normal(size=N)),
            "telling": np.where((SIGNAL > 1.9) & (BAD == 1), 1, np.nan),
            "copy": np.exp(SIGNAL),
        }
    )
    assert fitted.preparation.dropped == {
        "constant": "constant",
        "empty": "always blank",
        "sparse": "98.0% blank, and the blanks say nothing of risk",
        "copy": "rank correlation 1.000 with signal",
    }


def test_the_median_comes_from_the_training_rows():
    X, fitted = features({"x": np.r_[np.nan, np.arange(N - 1.0)]}, impute="median")
    assert fitted.prepare(X[:2].assign(x=[np.nan, 1e9])).x[0] == np.median(np.arange(N - 1))


def test_draws_follow_the_rows_and_not_the_distinct_values():
    rng = np.random.default_rng(1)
    values = np.where(np.arange(N) % 2, np.nan, np.where(rng.random(N) < 0.9, 1, 2))
    X, fitted = features({"x": values}, impute="draw")
    filled = fitted.prepare(X).x
    assert (filled[1::2] == 1).mean() == pytest.approx(0.9, abs=0.03)
    assert fitted.prepare(X[::-7]).x.equals(filled[::-7])


def test_regression_recovers_a_linear_relation():
    rng = np.random.default_rng(1)
    truth = 10 + 2 * SIGNAL
    X, fitted = features(
        {"x": np.where(np.arange(N) % 5, truth + rng.normal(size=N), np.nan)}, impute="regression"
    )
    assert np.abs(fitted.prepare(X).x - truth)[::5].mean() < 0.1


def test_december_lies_as_near_to_january_as_january_to_february():
    rng = np.random.default_rng(1)
    X, fitted = features(
        {"opened": pd.Timestamp("2015") + pd.to_timedelta(rng.integers(2000, size=N), "D")}
    )
    parts = fitted.prepare(X[:3].assign(opened=pd.to_datetime(["2017-12", "2018-01", "2018-02"])))
    steps = np.hypot(
        *parts[["opened (month sine)", "opened (month cosine)"]].diff()[1:].to_numpy().T
    )
    assert steps == pytest.approx([2 * np.sin(np.pi / 12)] * 2, abs=1e-5)
    assert parts["opened (year)"].tolist() == [2017, 2018, 2018]


def test_levels_with_like_odds_are_merged():
    rng = np.random.default_rng(1)
    level = np.where(SIGNAL > 0, rng.choice(["a", "b"], N), rng.choice(["c", "d"], N))
    X, fitted = features({"x": level}, merge_levels={"x": 2})
    assert set(fitted.prepare(X).x) == {"a / b", "c / d"}


def test_values_are_held_within_the_training_fences():
    _, fitted = features({}, outliers="iqr")
    low, high = np.quantile(SIGNAL, [0.25, 0.75])
    held = fitted.prepare(pd.DataFrame({"signal": [1e6, 0.1]})).signal.tolist()
    assert held == pytest.approx([high + 3 * (high - low), 0.1], abs=0.01)


def test_the_stored_forest_sets_apart_what_scikit_learns_does():
    rng = np.random.default_rng(1)
    numbers = pd.DataFrame(rng.standard_t(3, (N, 3)), columns=list("abc"))
    forest = Forest.fit(numbers, np.ones(N))
    scores = IsolationForest(random_state=0).fit(numbers).score_samples(numbers)
    found = forest.is_outlier(numbers)
    assert found.sum() in (29, 30)
    assert scores[found].max() < scores[~found].min()


@pytest.mark.parametrize(
    "preparation",
    [
        {"impute": "draw"},
        {"impute": "regression", "outliers": "iqr"},
        {"outliers": "isolation_forest", "merge_levels": {"purpose": 2}},
    ],
)
def test_preparation_is_stored_with_the_model(preparation, loans, tmp_path):
    model = Scorecard(preparation=preparation).fit(*loans)
    model.save(tmp_path / "model")
    np.testing.assert_array_equal(
        load(tmp_path / "model").predict_proba(loans[0]), model.predict_proba(loans[0])
    )
