"""Immature loans, shrinkage and the level, against simulated truth and a ridge regression."""

import gc
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV

from benchmarks.books import dated
from pipelines import TLFN, DropoutNet, LocalGLMnet, Scorecard, WoeEncoder, follow_up
from pipelines.calibration.clocks.level import period_lives, with_clocks
from pipelines.calibration.held_out import fitted_map
from pipelines.validation.calibration import unit_deviances
from tests.support.breaks import book_with_break

QUICK = {"widths": (8,), "max_epochs": 3, "members": 5}
FEATURES = ["debt", "income"]


def known_of(book, as_of):
    return follow_up(book.vintage, book.default_date, as_of=as_of, horizon=12)


@pytest.mark.parametrize(("rate", "loans_a_month"), [(0.03, 5000), (0.3, 1000)])
@pytest.mark.parametrize("model", [Scorecard(), LocalGLMnet(**QUICK)], ids=lambda own: own.name)
def test_the_mean_pd_is_the_truth_when_half_of_the_loans_are_immature(model, rate, loans_a_month):
    book = dated(7, loans_a_month=loans_a_month, months=24, rate=rate)
    known = known_of(book, "2019-12-31")
    pds = model.fit(book[FEATURES], known.bad, follow_up=known).predict_proba(book)[:, 1]
    assert pds.mean() == pytest.approx(rate, rel=0.05)
    is_risky = book.true_pd > book.true_pd.quantile(0.8)
    assert pds[is_risky].mean() == pytest.approx(book.true_pd[is_risky].mean(), rel=0.07)


def test_bins_count_immature_loans_for_the_time_that_they_were_seen():
    book = dated(0, loans_a_month=1000, months=24, rate=0.3)
    known, X = known_of(book, "2019-12-31"), book[FEATURES].assign(year=book.vintage.dt.year)
    rates = WoeEncoder(overrides={"year": {"edges": [2018.5]}}).fit(X, known.bad, follow_up=known)
    assert rates.table("year").bad_rate[:2].tolist() == pytest.approx([0.3, 0.3], rel=0.07)


def test_the_level_follows_a_clear_change_which_it_expects_to_fade():
    book = dated(0, loans_a_month=1000, months=60, factor=0.7 * (np.arange(60) >= 36))
    known, newest = known_of(book, "2022-12-31"), book[-1000:]
    model = Scorecard().fit(book[FEATURES], known.bad, follow_up=known)
    now, usual = (own.predict_proba(newest)[:, 1].mean() for own in (model, model.over_all_years()))
    assert usual < 0.8 * newest.true_pd.mean()
    assert 0.5 < (now - usual) / (newest.true_pd.mean() - usual) < 1


def test_defaults_that_all_come_at_one_age_keep_their_level():
    book = book_with_break(loans=12_000, months=30)
    known = follow_up(book.origination_date, book.default_date, as_of="2022-06-30", horizon=12)
    model = Scorecard().fit(book[["bureau_score", "utilisation"]], known.bad, follow_up=known)
    rate = known.bad[known.age > 12].mean()
    assert model.predict_proba(book)[:, 1].mean() == pytest.approx(rate, rel=0.1)


def test_a_field_that_only_marks_the_years_gets_no_weight():
    month = np.arange(48).repeat(1000)
    book = dated(0, loans_a_month=1000, months=48, rate=0.05, factor=np.arange(48) / 40)
    is_filled = np.random.default_rng(1).random(len(book)) < month / 48
    X, known = book[FEATURES].assign(is_filled=is_filled), known_of(book, "2021-12-31")
    ours = WoeEncoder().fit(X, known.bad, follow_up=known)
    complete = WoeEncoder().fit(X[month < 36], known.bad[month < 36])
    assert ours.bins_["is_filled"].iv < 0.2 * complete.bins_["is_filled"].iv


def weak_book(loans, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(loans, 20))).add_prefix("x")
    truth = expit(X.to_numpy() @ np.linspace(0.3, -0.2, 20) - 3.4)
    return X, rng.random(loans) < truth, truth


@pytest.mark.parametrize("kind", [LocalGLMnet, TLFN, DropoutNet])
def test_with_100_defaults_a_network_is_about_as_good_as_a_ridge_regression(kind):
    (X, bad, _), (new, _, truth) = weak_book(2500, 0), weak_book(20_000, 1)
    choices = {"C": np.logspace(-3, 1, 9)}
    ridge = GridSearchCV(LogisticRegression(), choices, scoring="neg_log_loss").fit(X, bad)

    def expected_deviance(pds):
        return np.mean(truth * unit_deviances(1, pds) + (1 - truth) * unit_deviances(0, pds))

    ours, theirs = (
        expected_deviance(own.predict_proba(new)[:, 1]) for own in (kind().fit(X, bad), ridge)
    )
    assert ours - theirs < 0.15 * (expected_deviance(truth.mean()) - theirs)


def test_a_scorecard_is_shrunk_with_few_defaults_and_free_with_many():
    X, _, truth = weak_book(40_000, 0)
    many = Scorecard().fit(X, np.random.default_rng(1).random(len(X)) < expit(3 * logit(truth) + 9))
    few = Scorecard().fit(*weak_book(2500, 0)[:2])
    assert few.recalibration.slope < 0.6
    assert many.recalibration.slope > 0.93


def test_shrinkage_is_the_same_for_weights_repeated_rows_and_any_order():
    X, bad, _ = weak_book(1500, 0)
    X, weight = X.iloc[:, :4], 1 + np.arange(len(X)) % 3
    rows = np.random.default_rng(0).permutation(np.arange(len(X)).repeat(weight))
    fits = (Scorecard().fit(X, bad, weight), Scorecard().fit(X.iloc[rows], bad[rows]))
    np.testing.assert_allclose(*(own.predict_proba(X) for own in fits), atol=1e-6)


def test_a_new_intercept_keeps_the_shrinkage():
    model, (X, bad, _) = Scorecard().fit(*weak_book(2500, 0)[:2]), weak_book(3000, 1)
    slope = model.recalibration.slope
    model.recalibrate(X, bad, method="platt").recalibrate(X, bad, method="intercept")
    assert model.recalibration.slope == slope < 1
    assert model.predict_proba(X)[:, 1].mean() == pytest.approx(bad.mean())


def test_setting_a_level_keeps_no_rows_in_memory_until_the_collector_runs():
    def set_level(rows):
        rng = np.random.default_rng(0)
        log_odds = rng.normal(-2, 1, rows)
        held = pd.DataFrame({"log_odds": log_odds, "bad": rng.random(rows) < expit(log_odds)})
        held = held.assign(weight=1.0, loans=1.0, age=rng.integers(0, 48, rows))
        with_clocks(fitted_map(held, "none", shrink=True), period_lives(held, log_odds), 0)

    set_level(1000)
    gc.disable()
    tracemalloc.start()
    try:
        set_level(100_000)
        kept, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert kept < np.ones(100_000).nbytes
