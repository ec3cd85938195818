"""No row vanishes quietly, and the advice on each cause works."""

import numpy as np
import pandas as pd
import pytest

from pipelines.plumbing.errors import LoanlensError
from pipelines.quality.rules.dropped import QUARANTINE, compare_dropped
from pipelines.validation.judgement.data_verdict import data_verdict
from pipelines.workflow.artifacts.step_files import read_summary, read_validated
from tests.support.books import DATED, UNDATED, dated_loans, init, undated_loans
from tests.support.workspaces import edit, run_steps


def verdict(folder):
    return data_verdict(read_summary(folder), thesis=False)


def findings(folder):
    return {check.name: check.message for check in read_summary(folder).checks if not check.passed}


def test_blank_statuses_over_the_cap_are_red_until_their_meaning_is_stated(tmp_path):
    loans = dated_loans()
    is_blank = (loans.status == "good") & (loans.index % 2 == 0)
    init(tmp_path, loans, *DATED)
    with pytest.raises(LoanlensError, match="--blank-status good"):
        init(tmp_path, loans.assign(status=loans.status.mask(is_blank)), *DATED, "--replace")
    found = verdict(run_steps(tmp_path))
    assert found.colour == "red"
    assert "blank outcome" in found.sentence
    assert "set outcome.blank to good" in found.sentence

    edit(tmp_path, {".outcome.blank": "good"})
    folder = run_steps(tmp_path)
    assert verdict(folder).colour == "green"
    complete = loans[loans.issued < "2023"]
    assert read_validated(folder).outcomes.bad.mean() == (complete.status == "bad").mean()


def test_unlabelled_loans_can_be_left_out_and_are_still_compared(tmp_path):
    loans = undated_loans()
    at_random = loans.assign(status=loans.status.mask(loans.index % 3 == 0))
    init(tmp_path, at_random, *UNDATED, "--blank-status", "exclude")
    assert findings(run_steps(tmp_path)) == {}
    loans.assign(status=loans.status.mask(loans.debt > 0.5)).to_csv(tmp_path / "loans.csv")
    assert "their median 'debt' is 1" in findings(run_steps(tmp_path))["dropped_bias"]


def test_a_flag_that_is_blank_for_good_loans_needs_one_option(tmp_path):
    loans = undated_loans()
    flagged = loans.assign(status=loans.status.where(loans.status == "bad"))
    with pytest.raises(ValueError, match="give --blank-status good"):
        init(tmp_path, flagged, *UNDATED)
    said = init(tmp_path, flagged, *UNDATED, "--blank-status", "good")
    assert f"a default rate of {(loans.status == 'bad').mean():.2%}" in said


def test_dropped_rows_are_compared_in_outcome_and_in_features():
    loans = undated_loans().assign(region=np.resize(["north", "south"], 3000))
    is_bad, columns = (loans.status == "bad").astype(float), loans[["income", "region"]]

    def differences(is_dropped):
        causes = pd.Series(np.where(is_dropped, QUARANTINE, ""))
        return compare_dropped(QUARANTINE, causes, columns, is_bad).differences

    assert differences(loans.index % 15 == 0) == []
    assert differences(loans.index % 20 == 0) == [
        "'region' is 'north' for 100% of them, against 47%"
    ]
    assert "100.0% of them are bad" in differences((is_bad == 1) & (loans.index % 5 == 0))[0]


def test_a_loan_that_defaulted_and_was_sold_still_counts(tmp_path):
    loans = dated_loans()
    is_sold = (loans.status == "bad") & (loans.index % 5 < 2)
    said = init(
        tmp_path,
        loans.assign(status=loans.status.mask(is_sold, "Sold")),
        *DATED,
        "--exclude",
        "Sold",
    )
    assert f"{is_sold.sum()} loans with an excluded status had defaulted" in said
    folder = run_steps(tmp_path, month="2023-06")
    complete = loans[loans.issued < "2022-07"]
    assert read_validated(folder).outcomes.bad.sum() == (complete.status == "bad").sum()
    assert findings(folder) == {}


def test_a_pool_that_was_sold_at_random_is_left_out_with_its_defaults(tmp_path):
    loans = dated_loans()
    init(
        tmp_path,
        loans.assign(status=loans.status.mask(loans.index % 8 == 0, "Sold")),
        *DATED,
        "--exclude",
        "Sold",
    )
    folder = run_steps(tmp_path)
    assert "excluded_defaults" not in findings(folder)
    assert read_summary(folder).ledger.excluded_defaults == 0


def test_a_sold_pool_that_neither_treatment_suits_is_named(tmp_path):
    loans = dated_loans()
    is_sold = loans.index % 5 < np.where(loans.status == "bad", 3, 1.5)
    init(
        tmp_path, loans.assign(status=loans.status.mask(is_sold, "Sold")), *DATED, "--exclude=Sold"
    )
    assert "with all of that status" in findings(run_steps(tmp_path))["excluded_defaults"]
