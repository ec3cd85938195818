"""What `init` settles of a tape or a panel, and what later files are held to."""

import numpy as np
import pandas as pd
import pytest

from pipelines import simulate_mortgage, simulate_tape
from pipelines.loans.economy.history import Economy
from pipelines.loans.economy.paths import Paths
from pipelines.loans.simulators.tape import LGD
from pipelines.loans.tapes.history import NEVER
from pipelines.loans.tapes.lives import workouts
from pipelines.losses.severity import fit_lgd
from pipelines.losses.terms import Terms
from pipelines.plumbing.errors import LoanlensError
from pipelines.workflow.artifacts.step_files import read_summary
from tests.support.books import init
from tests.support.panels import PANEL_ROLES, write_rates
from tests.support.tapes import TAPE_ROLES, read_history, without_truth
from tests.support.workspaces import call, edit, read_params, refit_month, run_steps

ROLES = {
    **{name: name for name in ("days_past_due", "status", "balance", "loss")},
    "period": "month",
    "closed": ["paid", "written off"],
}


@pytest.fixture(scope="module")
def tape():
    return without_truth(simulate_tape(2000, months=40))


def settings(root):
    return read_params(root)["portfolios"]["book"]


def history_of(tape, folder, **roles):
    tape.to_parquet(folder / "tape.parquet")
    return read_history([folder / "tape.parquet"], "loan_id", ROLES | roles)


def provide(root, tape):
    """What `init` and `score` print, and the provision."""
    said = init(root, tape, *TAPE_ROLES)
    edit(root, {".models": ["scorecard"], ".features.use": ["dpd_now", "bureau_score"]})
    call(root, "sync")
    refit_month(root, "2024-04")
    said += call(root, "score", "loans.csv", "--out", "scores.csv")
    return " ".join(said.split()), pd.read_csv(root / "scores.csv").ecl.sum()


@pytest.mark.slow
def test_a_ledgers_signs_and_a_percent_sign_give_the_same_provision(tape, tmp_path):
    said, plain = provide(tmp_path / "plain", tape.assign(rate=25.99))
    assert said.count("as observed on the book's own defaults") == 2
    ledger = tape.assign(rate="25.99%", balance=-tape.balance, loss=-tape.loss)
    said, provision = provide(root := tmp_path / "ledger", ledger)
    assert provision == pytest.approx(plain) != 0
    assert "typically 26% a year" in said
    assert "What is owed is negative" in said

    for changed, cause in (
        (ledger.assign(rate=25.99), "'rate' is typically 26 where it has been 0.26"),
        (ledger.assign(balance=tape.balance), "The sign of 'balance'"),
        (ledger.replace({"status": {"written off": "sold"}}), "not settled for 'sold'"),
    ):
        changed.to_csv(root / "loans.csv", index=False)
        with pytest.raises(LoanlensError, match=cause):
            call(root, "score", "loans.csv", "--out", "scores.csv")
        with pytest.raises(LoanlensError, match=cause):
            run_steps(root, month="2024-03")


def test_balances_whose_sign_differs_by_loan_are_refused(tape, tmp_path):
    signs = np.where(tape.loan_id.str[-1] < "4", -1, 1)
    with pytest.raises(LoanlensError, match="The sign of 'balance'"):
        init(tmp_path, tape.assign(balance=tape.balance * signs), *TAPE_ROLES)


def test_a_rate_with_two_readings_needs_its_flag(tape, tmp_path):
    with pytest.raises(LoanlensError, match=r"0.6% or 60% a year.*--rate-unit"):
        init(tmp_path, tape.assign(rate=0.6), *TAPE_ROLES)
    said = init(tmp_path, tape.assign(rate=0.6), *TAPE_ROLES, "--rate-unit", "fraction")
    assert "typically 60% a year" in said


def test_a_market_rate_near_zero_stays_in_percent_and_is_held_to_it(tmp_path):
    panel = simulate_mortgage(700, months=36)
    rows = panel.loc[:, :"event"].drop(columns=["market_rate", "fixed_until"])
    write_rates(panel.assign(market_rate=0.2), tmp_path / "rates.csv")
    said = init(tmp_path, rows, *PANEL_ROLES)
    assert "The market rate is in percent: typically 0.2% a year" in said
    edit(tmp_path, {".checks.min_events": 10})
    incentive = read_summary(run_steps(tmp_path, month="2022-12")).derived["rate_incentive"]
    assert incentive.percent == {"rate": 1, "market_rate": 1}
    write_rates(panel.assign(market_rate=0.002), tmp_path / "rates.csv")
    with pytest.raises(LoanlensError, match="unit seems to have changed"):
        run_steps(tmp_path, month="2022-12")


@pytest.mark.parametrize("joined", [True, False])
def test_a_column_exported_today_meets_the_guard_however_it_reaches_a_tape(joined, tape, tmp_path):
    loans, rng = tape.groupby("loan_id"), np.random.default_rng(0)
    table = loans[["amount", "bureau_score"]].first()
    table["total_paid"] = loans.payment.sum()
    table["x1"] = table.total_paid * rng.uniform(0.99, 1.01, len(table))
    table["last_fico"] = table.bureau_score - 60 * (loans.days_past_due.max() >= 90)
    table.to_csv(tmp_path / "applications.csv")
    rows = tape.drop(columns=["amount", "bureau_score"])
    if joined:
        init(tmp_path, rows, *TAPE_ROLES, "--applications", "applications.csv")
    else:
        init(tmp_path, rows.join(table, on="loan_id"), *TAPE_ROLES)
    assert set(settings(tmp_path)["flagged"]) == {"total_paid", "x1", "last_fico"}


def test_a_closing_status_with_no_plain_meaning_is_asked_about(tape, tmp_path):
    sold = tape.replace({"status": {"paid": "Z"}})
    with pytest.raises(LoanlensError, match=r"not settled for 'Z'.*--good, --closed or --bad"):
        init(tmp_path, sold, *TAPE_ROLES)
    init(tmp_path, sold, *TAPE_ROLES, "--closed", "Z")
    assert settings(tmp_path)["tape"]["closed"] == ["Z", "written off"]


@pytest.mark.parametrize("closing", [True, False])
def test_a_loan_that_vanishes_deep_in_arrears_has_defaulted(closing, tape, tmp_path):
    whole = history_of(tape, tmp_path)
    cut = tape[(tape.days_past_due < 90) & (closing | (tape.status == "open"))]
    found = history_of(cut, tmp_path)
    assert (whole.vanished_from, found.vanished_from) == (None, 60)
    true, dated = (history.next_default[history.first_rows] for history in (whole, found))
    np.testing.assert_array_equal(dated[true < NEVER], true[true < NEVER])
    # Without closing statuses, a loan that repays from deep arrears looks the same.
    assert (dated < true).sum() <= (0 if closing else 0.02 * (true < NEVER).sum())


def test_the_lgd_is_taken_from_the_tape_however_its_losses_are_written(tape, tmp_path):
    def lgd(losses):
        rows, paths = workouts(history_of(tape.assign(loss=losses), tmp_path)), Paths.of(Economy())
        zeros = np.zeros(len(rows))
        return fit_lgd(Terms().book(rows, zeros, paths), zeros, rows, paths).get("lgd")

    assert lgd(tape.loss) == pytest.approx(LGD, abs=0.04)
    assert lgd(tape.groupby("loan_id").loss.transform("sum")) == pytest.approx(lgd(tape.loss))
    assert lgd(tape.loss / tape.balance) == pytest.approx(lgd(tape.loss))
    assert lgd(0.0) is None


def test_an_lgd_that_the_tape_cannot_tell_is_named_as_assumed(tape, tmp_path):
    assert "The LGD is an assumed 45%" in init(tmp_path, tape.drop(columns="loss"), *TAPE_ROLES)
