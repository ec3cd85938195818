"""What `init` settles of a loan file, and what later files are held to."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from pipelines.loans.inputs import input_files
from pipelines.plumbing.errors import LoanlensError
from pipelines.workflow.artifacts.step_files import read_summary, read_validated
from pipelines.workflow.backtest.hindsight import Hindsight
from pipelines.workflow.workspace import params
from tests.support.books import DATED, UNDATED, dated_loans, init, undated_loans
from tests.support.workspaces import call, edit, read_params, refit_month, run_steps


def outcome(root):
    return read_params(root)["portfolios"]["book"]["outcome"]


def true_pd(loans, intercept=-2.85):
    return expit(intercept + 0.7 * loans.debt - 0.4 * loans.income)


def mean_pd(root, loans):
    edit(root, {".models": ["scorecard"]})
    call(root, "sync")
    refit_month(root, "2023-12")
    loans[["debt", "income"]].to_csv(root / "new.csv", index=False)
    call(root, "score", "new.csv", "--out", "scores.csv")
    return pd.read_csv(root / "scores.csv").pd.mean()


def default_rate(said):
    return float(said.split("a default rate of ")[1].split("%")[0]) / 100


def with_late_status(loans, status="120 days late"):
    is_late = (loans.status == "bad") & (np.random.default_rng(5).random(len(loans)) < 0.4)
    return loans.assign(
        status=loans.status.mask(is_late, status), defaulted=loans.defaulted.mask(is_late)
    )


@pytest.mark.parametrize("status", ["120 days late", "In collections", "Charged off", "K"])
def test_init_asks_about_a_status_that_may_be_a_default(status, tmp_path):
    with pytest.raises(LoanlensError, match=f"not settled for '{status}' .*--bad, --good or"):
        init(tmp_path, with_late_status(dated_loans(), status), *DATED)
    assert not (tmp_path / "params.yaml").exists()


def test_a_bad_status_without_dates_counts_as_the_dated_defaults_do(tmp_path):
    whole = default_rate(init(tmp_path / "whole", dated_loans(), *DATED))
    said = init(
        tmp_path / "late", with_late_status(dated_loans()), *DATED, "--bad", "120 days late"
    )
    assert default_rate(said) == whole
    assert "bad status without dates" in said


def test_loans_that_are_in_arrears_today_have_defaulted_just_now(tmp_path):
    loans = dated_loans(20_000)
    is_late = loans.defaulted > "2023-11-30"
    late = loans.assign(
        status=loans.status.mask(is_late, "90+ dpd"), defaulted=loans.defaulted.mask(is_late)
    )
    init(tmp_path, late, *DATED, "--bad", "90+ dpd")
    history = read_validated(run_steps(tmp_path)).history
    assert (history.default_date > "2023-11-30").sum() == is_late.sum()


def test_plain_statuses_need_no_flag(tmp_path):
    loans, rng = dated_loans(), np.random.default_rng(0)
    good = rng.choice(["Current", "Fully paid", "Late (16-30 days)"], len(loans))
    bad = rng.choice(["bad", "Written off", "120 days late"], len(loans))
    init(tmp_path, loans.assign(status=np.where(loans.status == "bad", bad, good)), *DATED)
    assert sorted(outcome(tmp_path)["bad"]) == ["120 days late", "Written off", "bad"]
    assert outcome(tmp_path)["good"] == ["Current", "Fully paid", "Late (16-30 days)"]


def test_applications_that_never_became_loans_are_left_out_and_counted(tmp_path):
    loans = dated_loans()
    is_declined = loans.debt > 0.75
    words = np.resize(["Declined", "Withdrawn", "cancelled", "Not disbursed"], len(loans))
    rows = loans.assign(
        status=loans.status.mask(is_declined, words), defaulted=loans.defaulted.mask(is_declined)
    )
    said = init(tmp_path / "all", rows, *DATED)
    assert f"{is_declined.sum():,} dropped: never became a loan" in said
    assert default_rate(said) == default_rate(
        init(tmp_path / "granted", loans[~is_declined], *DATED)
    )
    assert "dropped_" not in said


@pytest.mark.parametrize("good", [["good"], None])
def test_a_later_file_with_a_new_status_stops_the_refit(good, tmp_path):
    init(tmp_path, dated_loans(), *DATED)
    edit(tmp_path, {".outcome.good": good})
    with_late_status(dated_loans()).to_csv(tmp_path / "loans.csv", index=False)
    with pytest.raises(LoanlensError, match=r"check statuses failed.*'120 days late'"):
        run_steps(tmp_path)


def test_init_asks_about_cured_defaults_and_can_count_them(tmp_path):
    loans = dated_loans()
    cured = with_late_status(loans, "good").assign(defaulted=loans.defaulted)
    with pytest.raises(LoanlensError, match="--cured"):
        init(tmp_path / "asked", cured, *DATED)
    counted = init(tmp_path / "counted", cured, *DATED, "--cured", "bad")
    assert default_rate(counted) == default_rate(init(tmp_path / "whole", loans, *DATED))


def closed_loans(good):
    """Of 24 months. The good ones are there only once they are repaid."""
    loans = dated_loans(9000, intercept=-2.2)
    lives = np.random.default_rng(3).exponential(900, len(loans)).clip(max=730)
    is_repaid = loans.issued + pd.to_timedelta(lives, "D") <= "2023-12-31"
    loans = loans[is_repaid | (loans.status == "bad")]
    return loans.assign(status=loans.status.replace("good", good))


@pytest.mark.parametrize("good", ["repaid", "good"])
def test_a_file_of_closed_loans_is_refused_for_its_missing_running_loans(good, tmp_path):
    with pytest.raises(LoanlensError, match=r"still running seem to be missing.*--run-off"):
        init(tmp_path, closed_loans(good), *DATED)


@pytest.mark.slow
def test_the_vintages_that_have_run_off_give_the_true_pd(tmp_path):
    assert "at least 24 months old" in init(
        tmp_path, closed_loans("repaid"), *DATED, "--run-off", 24
    )
    new = undated_loans(seed=9)
    assert mean_pd(tmp_path, new) == pytest.approx(true_pd(new, -2.2).mean(), rel=0.12)


def test_a_later_file_without_its_running_loans_stops_the_refit(tmp_path):
    loans = dated_loans(9000, intercept=-2.2)
    said = init(tmp_path, loans.assign(status=loans.status.replace("good", "repaid")), *DATED)
    assert "No running loan seems to be missing" in said
    closed_loans("repaid").to_csv(tmp_path / "loans.csv", index=False)
    with pytest.raises(LoanlensError, match="check running_loans failed"):
        run_steps(tmp_path)


def arriving_late(loans, months):
    is_unseen = loans.defaulted > pd.Timestamp("2023-12-31") - pd.offsets.MonthEnd(months)
    return loans.assign(
        status=loans.status.mask(is_unseen, "good"), defaulted=loans.defaulted.mask(is_unseen)
    )


@pytest.mark.parametrize("months", [0, 1, 3, 6])
def test_init_finds_how_late_defaults_arrive(months, tmp_path):
    init(tmp_path, arriving_late(dated_loans(), months), *DATED)
    assert outcome(tmp_path)["reporting_lag"] == months


@pytest.mark.slow
def test_a_refit_allows_for_a_lag_that_has_grown(tmp_path):
    loans = dated_loans(20_000)
    init(tmp_path, loans, *DATED)
    arriving_late(loans, 3).to_csv(tmp_path / "loans.csv", index=False)
    assert mean_pd(tmp_path, loans) == pytest.approx(true_pd(loans).mean(), rel=0.05)
    assert read_summary(tmp_path / "refits/book/2023-12").reporting_lag == 3


def test_no_month_works_out_its_weights_from_later_outcomes(tmp_path):
    loans = dated_loans()
    init(tmp_path, loans, *DATED, "--population-rate", 0.02)
    share = (loans.status == "bad").mean()
    assert outcome(tmp_path)["weights"] == pytest.approx(
        {"bad": 0.02 / share, "good": 0.98 / (1 - share)}
    )
    edit(tmp_path, {".outcome.weights": {"population_rate": 0.02}})
    with pytest.raises(LoanlensError, match=f"`bad: {0.02 / share:.6g}`"):
        run_steps(tmp_path, month="2023-06")


def test_init_asks_about_whole_numbers_that_look_like_ages(tmp_path):
    loans = undated_loans().assign(
        x7=np.random.default_rng(0).gamma(4, 6, 3000).round().clip(0, 70) + 18
    )
    with pytest.raises(LoanlensError, match=r"'x7' .* look like the borrowers' ages.*--protected"):
        init(tmp_path, loans, *UNDATED)
    assert "'x7': left out of every model" in init(tmp_path, loans, *UNDATED, "--protected", "x7")


def test_a_repeated_borrower_is_kept_in_one_set(tmp_path):
    loans = undated_loans().assign(customer_id=np.arange(3000) // 2)
    init(tmp_path, loans, *UNDATED)
    assert outcome(tmp_path)["borrower"] == "customer_id"


def test_a_day_that_stands_for_none_is_no_date_of_default(tmp_path):
    loans = dated_loans().astype({"defaulted": "datetime64[s]"})
    none = np.resize(np.array(["9999-12-31", "1900-01-01", "NaT"], "datetime64[s]"), len(loans))
    said = init(tmp_path / "none", loans.fillna({"defaulted": pd.Series(none)}), *DATED)
    assert default_rate(said) == default_rate(init(tmp_path / "blank", loans, *DATED))


def test_a_backtest_marks_the_months_whose_next_loans_have_not_run_off(tmp_path):
    init(tmp_path, closed_loans("repaid"), *DATED, "--run-off", 24)
    portfolio = params.read_params(tmp_path).portfolios["book"]
    with input_files(portfolio, tmp_path) as files:
        hindsight = Hindsight.read(portfolio, files)
    months = hindsight.outcomes.groupby(hindsight.outcomes.vintage.dt.strftime("%Y-%m")).groups
    assert hindsight.bias_among(months["2021-11"]) == ""
    assert "too high" in hindsight.bias_among(months["2022-01"])
