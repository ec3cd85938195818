import numpy as np
import pandas as pd
import pytest

from benchmarks.books import dated
from pipelines import LoanlensError, Scorecard, follow_up
from pipelines.loans.follow_up import DefaultTiming, shares_seen, survivor_weights


def test_only_reported_defaults_within_the_horizon_count():
    starts = ["2022-01-15", "2022-01-15", "2023-06-15", "2023-06-15", "2023-06-15"]
    defaults = ["2023-01-15", "2023-01-16", "2023-10-31", "2023-11-01", None]
    known = follow_up(starts, defaults, as_of="2023-12-31", horizon=12, reporting_lag=2)
    assert known.bad.tolist() == [True, False, True, False, False]
    assert (known.default_age[0], known.age[4]) == (12, pytest.approx(4.5, abs=0.05))


def test_the_timing_is_found_although_newer_vintages_are_three_times_as_bad():
    book = dated(0, loans_a_month=4000, months=24, factor=1.2 * (np.arange(24) >= 12))
    timing = DefaultTiming.of(
        follow_up(book.vintage, book.default_date, as_of="2019-12-31", horizon=12)
    )
    ages = np.array([2, 4, 6, 9, 12])
    np.testing.assert_allclose(timing(ages), ((ages * 30.44 - 90) / 270).clip(0, 1), atol=0.03)


def test_a_survivors_weight_restores_the_odds_at_the_horizon():
    pds, seen = np.array([0.03, 0.3, 0.8]), 0.4
    goods = (1 - pds * seen) * survivor_weights(pds, seen)
    np.testing.assert_allclose(pds * seen / goods, pds / (1 - pds))


@pytest.mark.parametrize(
    ("starts", "defaults", "cause"),
    [
        ([20230101], [None], "holds numbers"),
        (["3/4/2023"], [None], "must hold dates"),
        (["2023-05-01"], ["2023-04-01"], "default before it"),
        (["2023-05-01"], [None, None], "1 rows"),
    ],
)
def test_wrong_dates_are_refused(starts, defaults, cause):
    with pytest.raises(LoanlensError, match=cause):
        follow_up(starts, defaults, as_of="2023-12-31", horizon=12)


def test_an_outcome_from_the_future_is_refused():
    book = dated(0, loans_a_month=200, months=24)
    known = follow_up(book.vintage, book.default_date, as_of="2019-12-31", horizon=12)
    with pytest.raises(LoanlensError, match="own column `bad`"):
        Scorecard().fit(book[["debt"]], pd.notna(book.default_date), follow_up=known)


def test_a_group_that_defaults_early_has_shown_its_risk_when_another_has_shown_none():
    late = {"timing_group": 2, "default_age": 2.0}
    clean = {"timing_group": 0, "default_age": 9.0}
    known = pd.DataFrame([late] * 300 + [clean] * 300).assign(bad=True, age=24.0, horizon=12)
    known.loc[[0, 300], ["bad", "age", "default_age"]] = False, 3.0, None
    assert shares_seen(known, [1] * 600)[[0, 300]] == pytest.approx([1, 0], abs=0.01)
