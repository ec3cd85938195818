from datetime import date

import numpy as np
import pandas as pd
import pytest

import pipelines as ll
from pipelines.loans.follow_up import histories


def test_basels_risk_weights():
    found = [ll.risk_weight(0.01, 0.45, asset_class=name) for name in ("mortgage", "other_retail")]
    assert found == pytest.approx([0.5640, 0.4577], abs=5e-5)


def test_the_lending_club_files_ead_and_lgd(data):
    loans = ll.read_loans(data / "lending_club/loans_2007_2011.csv.gz")
    lost = loans[loans.loan_status == "Charged Off"]
    default = lost.last_pymnt_d.fillna(lost.issue_d) + pd.DateOffset(months=4)
    early = lost[default <= lost.issue_d + pd.DateOffset(months=12)]
    for own, expected in ((lost, (0.656, 0.922)), (early, (0.920, 0.939))):
        unpaid = own.funded_amnt - own.total_rec_prncp
        lgd = ll.observed_lgd(unpaid, own.recoveries, own.collection_recovery_fee)
        assert (ll.observed_ead(unpaid, own.funded_amnt), lgd) == pytest.approx(expected, abs=5e-4)


def test_the_term_structure_allows_for_censoring_and_early_repayment():
    rng = np.random.default_rng(0)
    ends, seen = rng.geometric(0.04, 200_000), rng.integers(1, 48, 200_000)
    defaults, is_over = rng.random(200_000) < 0.25, ends <= seen
    curve = ll.term_structure(np.minimum(ends, seen), is_over & defaults, is_over & ~defaults)
    truth = 0.25 * (1 - 0.96 ** curve.index.to_numpy())
    np.testing.assert_allclose(curve.defaulted, truth, atol=0.003)
    assert ll.lifetime_pd([truth[12]] * 2, curve, 12, [12, 36]) == pytest.approx(
        truth[[12, 36]], 0.02
    )


def test_a_history_knows_nothing_after_its_cutoff():
    start = pd.Series(pd.to_datetime(["2020-01-15"] * 4))
    default = pd.Series(pd.to_datetime(["2020-03-16", "2020-09-01", None, "2020-06-20"]))
    closed = pd.Series(pd.to_datetime([None, None, "2020-02-15", None]))
    found = histories(start, default, closed, date(2020, 6, 30))
    assert found[["months", "defaulted", "repaid"]].to_numpy().tolist() == [
        [3, True, False],
        [5, False, False],
        [1, False, True],
        [5, False, False],
    ]


def test_a_lifetime_pd_goes_on_beyond_the_curve_of_shorter_loans():
    ends = np.random.default_rng(0).geometric(0.004, 200_000)
    curve = ll.term_structure(ends.clip(max=36), ends <= 36, ends > 36)
    found = ll.lifetime_pd([1 - 0.996**12] * 2, curve, 12, [36, 60])
    assert found == pytest.approx(1 - 0.996 ** np.array([36, 60]), rel=0.03)


def test_the_cycle_pd_has_the_long_run_mean_and_the_factor_averages_out():
    assert ll.through_the_cycle([0.01, 0.02, 0.2], 0.03).mean() == pytest.approx(0.03)
    factors, weights = np.polynomial.hermite_e.hermegauss(40)
    assert np.average(ll.conditional_pd(0.02, factors, 0.15), weights=weights) == pytest.approx(
        0.02
    )


def test_a_derived_scale_is_monotone(book, loans):
    grades = ll.derive_scale(loans[1], book.true_pd, grades=20).grade(book.true_pd)
    rates = loans[1].groupby(grades).mean()
    assert len(rates) >= 5
    assert rates.is_monotonic_increasing
