from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipelines import LoanlensError, simulate_consumer
from pipelines.loans.outcomes import Outcome, cutoff_for, outcomes_at
from pipelines.loans.splits import Split, split_loans

OUTCOME = {"target": "status", "bad": "bad", "date": "start", "event_date": "end", "horizon": 12}


def standing(rows, cutoff, **more):
    frame = pd.DataFrame(rows, columns=["start", "status", "end"])
    frame = frame.astype({"start": "datetime64[s]", "end": "datetime64[s]"})
    return outcomes_at(
        frame, Outcome(**OUTCOME, **more), cutoff=cutoff, today=date(2026, 1, 1), as_of=cutoff
    )


@pytest.mark.parametrize(
    ("loan", "matured", "bad"),
    [
        (("2019-12-31", "paid", None), True, False),
        (("2020-01-01", "paid", None), False, False),
        (("2019-01-15", " BAD ", "2020-01-15"), True, True),
        (("2019-01-15", "bad", "2020-01-16"), True, False),
        (("2019-01-15", "paid", "2019-06-01"), True, False),
        (("2020-06-01", "bad", "2020-08-01"), False, True),
        (("2020-06-01", "bad", "2021-02-01"), False, False),
    ],
)
def test_a_loan_at_the_end_of_2020(loan, matured, bad):
    row = standing([loan], date(2020, 12, 31)).iloc[0]
    assert (row.matured, row.bad, row.excluded) == (matured, bad, "")


def test_later_loans_and_blank_outcomes_are_left_out_with_the_reason():
    found = standing([("2021-01-01", "paid", None), ("2019-01-01", None, None)], date(2020, 12, 31))
    assert found.excluded.tolist() == ["originated after the refit's month", "blank outcome"]


def test_a_month_after_the_loans_end_is_stale():
    with pytest.raises(LoanlensError, match="stale for 2021-01"):
        cutoff_for("2021-01", date(2020, 12, 31))


def test_a_population_rate_becomes_weights_that_restore_it():
    rows = [("2019-01-01", "bad", "2019-05-01")] * 5 + [("2019-01-01", "paid", None)] * 5
    found = standing(rows, date(2020, 12, 31), weights={"population_rate": 0.08})
    assert np.average(found.bad, weights=found.weight) == pytest.approx(0.08)


def test_dated_sets_follow_each_other_in_time(book):
    split = split_loans(book.origination_date, np.zeros(len(book)), Split(test_months=6))
    spans = book.origination_date.groupby(split).agg(["min", "max", "nunique"])
    assert spans["max"].train < spans["min"].validation
    assert spans["max"].validation < spans["min"].test
    assert spans["nunique"].test == 6


def test_undated_sets_have_the_same_default_rate():
    bad = np.arange(1000) < 100
    sets = pd.Series(bad).groupby(split_loans(None, bad, Split())).agg(["size", "mean"])
    assert sets["size"].to_dict() == {"train": 640, "validation": 160, "test": 200}
    assert sets["mean"].tolist() == [0.1] * 3


def test_simulated_defaults_follow_the_true_pd_and_the_downturn():
    book = simulate_consumer(100_000)
    book = book[book.origination_date < "2025-01"]
    bad = book.default_date <= book.origination_date + pd.DateOffset(months=12)
    tenths = book.assign(bad=bad).groupby(pd.qcut(book.true_pd, 10))[["bad", "true_pd"]].mean()
    error = np.sqrt(tenths.true_pd * (1 - tenths.true_pd) / (len(book) / 10))
    assert (abs(tenths.bad - tenths.true_pd) < 3.5 * error).all()
    by_year = bad.groupby(book.origination_date.dt.year).mean()
    assert by_year[2022] > 1.3 * by_year[2020]


def test_the_simulator_is_seeded():
    pd.testing.assert_frame_equal(simulate_consumer(200, seed=3), simulate_consumer(200, seed=3))
    assert not simulate_consumer(200, seed=3).equals(simulate_consumer(200, seed=4))
