"""A tape's rows, its defaults and its features, on tapes small enough to follow by eye."""

import numpy as np
import pandas as pd
import pytest

from pipelines import simulate_tape
from pipelines.loans.tapes.behaviour import behaviour
from pipelines.loans.tapes.counts import counts_of, fault_lines
from pipelines.loans.tapes.history import NEVER
from pipelines.loans.tapes.roll_rates import roll_counts
from pipelines.loans.tapes.snapshots import borrowers_of, learning_rows
from pipelines.plumbing.errors import LoanlensError
from tests.support.tapes import CARD_DAYS, history_of, read_history, written

SLIPS_AND_CURES = [0, 60, 90, 0, 0, 0, 0, 120]


@pytest.mark.parametrize(
    ("definition", "expected"),
    [
        ({}, "..DDDD.D"),
        ({"probation": 0}, "..D....D"),
        ({"cures": False}, "..DDDDDD"),
        ({"days_past_due": 91}, ".......D"),
        ({"days_past_due": 60, "probation": 1}, ".DDD...D"),
    ],
)
def test_a_loan_is_in_default_as_the_definition_says(tmp_path, definition, expected):
    history = history_of(written(a=SLIPS_AND_CURES), tmp_path, default=definition)
    assert "".join(np.where(history.is_in_default, "D", ".")) == expected


def test_arrears_count_only_over_both_thresholds(tmp_path):
    tape = written(small=[95], slight=[95], material=[95], blank=[95])
    tape = tape.assign(owed=[100, 150, 150, None], balance=[1000, 20_000, 1000, 1000])
    default = {"least_amount": 100, "least_share": 0.01}
    history = history_of(tape, tmp_path, arrears="owed", balance="balance", default=default)
    assert list(history.keys[history.is_in_default]) == ["blank", "material"]


def test_a_status_can_mean_unlikely_to_pay(tmp_path):
    tape = written(a=[0, "Bankrupt ", 0], b=[0, 0, "paid"])
    history = history_of(tape, tmp_path, default={"statuses": ["bankrupt"]})
    assert history.is_in_default.tolist() == [False, True, True, False, False, False]


def test_gaps_repeats_late_entries_and_vanished_loans_are_each_counted(tmp_path):
    tape = written(
        gap=[0, None, None, 0, 0], gone=[0, 45], paid=[0, 0, "paid"], new=[None, None, 0, 0, 0]
    )
    counts = counts_of(history_of(pd.concat([tape, tape[:2]]), tmp_path))
    assert (counts.rows, counts.repeats, counts.quarantined) == (len(tape), 2, 0)
    assert (counts.gaps, counts.missing_periods, counts.late_entries) == (1, 2, 3)
    assert (counts.closed, counts.vanished, counts.vanished_late) == (1, 1, 1)
    assert counts.open_loans == 2


@pytest.mark.parametrize(("least", "defaults"), [(None, True), (30, True), (60, False)])
def test_a_loan_that_vanishes_in_arrears_counts_as_a_default(tmp_path, least, defaults):
    tape = written(gone=[0, 45], stays=[0, 0, 0, 0])
    history = history_of(tape, tmp_path, default={"vanished_from": least})
    assert (history.next_default[0] < NEVER) == defaults


def test_of_two_rows_for_a_month_the_worse_is_used_and_the_other_is_named(tmp_path):
    tape = pd.concat([written(a=[0, 0, 0]), written(a=[None, 120])])
    history = history_of(tape, tmp_path)
    assert history.days.tolist() == [0, 120, 0]
    assert fault_lines(history).tolist() == [
        "tape.csv, line 3, loan 'a' in 2020-02: it has another row for that month, which is used."
    ]


def test_a_row_without_days_or_with_an_unknown_code_is_named_by_loan_and_month(tmp_path):
    tape = written(a=[0, 0, 0]).assign(days=[0, None, 0], status=["ok", "??", "ok"])
    (line,) = fault_lines(history_of(tape, tmp_path))
    assert line.endswith("loan 'a' in 2020-02: it has no days past due.")
    (line,) = fault_lines(history_of(tape, tmp_path, days_past_due=None, status_days={"ok": 0}))
    assert "loan 'a' in 2020-02: its status '??' is under none of" in line


def test_a_month_after_the_tape_is_stale(tmp_path):
    with pytest.raises(LoanlensError, match="stale for 2020-04: the tape ends with 2020-03"):
        history_of(written(a=[0, 0, 0]), tmp_path, month="2020-04")


def test_a_folder_with_a_file_a_month_is_the_same_tape(tmp_path):
    tape = written(a=SLIPS_AND_CURES, b=[None, 0, 30, "paid"])
    files = {month: tmp_path / f"book_{month.replace('-', '')}.csv" for month in tape.month}
    for month, rows in tape.groupby("month"):
        rows.drop(columns="month").to_csv(files[month], index=False)
    roles = {"days_past_due": "days", "status": "status", "closed": ["paid"]}
    assert counts_of(read_history(list(files.values()), "id", roles)) == counts_of(
        history_of(tape, tmp_path)
    )


def test_features_are_those_worked_out_by_hand(tmp_path):
    tape = written(a=[0, 60, 0, None, 0, 30, 10]).assign(
        balance=[900, 900, 800, 700, 700, 600], limit=1000, paid=[0, 0, 100, 100, 0, 200]
    )
    history = history_of(tape, tmp_path, balance="balance", limit="limit", payment="paid")
    (found,) = behaviour(history, np.array([5])).to_dict("records")
    expected = {
        "months_on_book": 6,
        "dpd_now": 10,
        "months_since_late": 1,
        "dpd_worst_3m": 30,
        "dpd_worst_6m": 60,
        "late_months_3m": 1,
        "late_months_12m": 2,
        "past_due_share_6m": 3 / 5,
        "limit_use_now": 0.6,
        "limit_use_6m": 3700 / 5000,
        "payment_share_now": 0.25,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_the_whole_past_reaches_beyond_a_year_and_not_into_another_loan(tmp_path):
    history = history_of(written(a=[75, 75], b=[0, 45, 10, None, *[0] * 13, 60]), tmp_path)
    found = behaviour(history, np.array([2, 17])).filter(like="_ever")
    assert found.to_dict("list") == {
        "dpd_worst_ever": [0, 45],
        "late_months_ever": [0, 1],
        "past_due_share_ever": [0, 2 / 16],
        "clean_months_ever": [1, 14],
        "dpd_changes_ever": [0, 3],
    }


def test_rolls_are_counted_between_neighbouring_months_only(tmp_path):
    rolls = roll_counts(history_of(written(a=[0, 35, 65, None, 0], b=[35, 0, "paid"]), tmp_path))
    assert rolls.stack().pipe(lambda counts: counts[counts > 0]).to_dict() == {
        ("current", "30-59"): 1,
        ("current", "closed"): 1,
        ("30-59", "current"): 1,
        ("30-59", "60-89"): 1,
    }


def test_no_default_is_in_two_counted_rows_and_a_borrowers_loans_share_their_months(tmp_path):
    tape = simulate_tape(1500, months=36).rename(columns={"loan_id": "id", "days_past_due": "days"})
    history = history_of(tape.assign(person=tape.id.str[-2:]), tmp_path)
    borrowers, lots = borrowers_of(history, "person")
    counted, further, shares = learning_rows(history, lots, 12)
    is_bad = history.next_default - history.month <= 12
    defaults = history.loan[counted[is_bad[counted]]]
    assert len(defaults) == len(set(defaults)) > 30
    turns = pd.Series(history.month[counted] % 12).groupby(borrowers[history.loan[counted]])
    assert turns.nunique().max() == 1
    learned = np.r_[counted, further]
    assert shares[learned] @ is_bad[learned] == pytest.approx(
        (is_bad & history.is_performing).sum() / 12, rel=1e-4
    )


def test_the_card_tape_has_its_published_counts_and_roll_rate(data):
    settings = {"period": "MONTHS_BALANCE", "period_one": "2026-01", "status": "STATUS"}
    settings |= {"status_days": CARD_DAYS, "closed": ["C"]}
    history = read_history([data / "cards/monthly_status.csv.gz"], "ID", settings)
    counts, rolls = counts_of(history), roll_counts(history).loc["30-59"]
    assert (counts.rows, counts.loans, counts.gaps) == (1_048_575, 45_985, 0)
    assert (counts.ever_late, counts.defaulted_loans) == (5350, 331)
    assert (rolls["60-89"], rolls.sum()) == (559, 10_737)
