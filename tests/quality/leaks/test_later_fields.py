"""Fields that build up or change after the decision, under names that betray nothing."""

import numpy as np
import pandas as pd
import pytest

from pipelines.quality.leaks.signs import find_later_fields, leaks_by_name
from pipelines.workflow.workspace.params import read_params
from tests.support.books import DATED, dated_loans, init

N = 4000
rng = np.random.default_rng(0)
BAD = pd.Series(rng.random(N) < 0.12)
AMOUNT = (rng.lognormal(9, 0.8, N) / 100).round() * 100 + 100
AGE = rng.uniform(0, 36, N)
START = pd.Series(pd.Timestamp("2023-12-31") - pd.to_timedelta((AGE * 30.4).round(), "D"))
SCORE = rng.normal(700, 40, N)
NOISE = rng.lognormal(0, 0.3, N)


def found(values, amount="amount", start=None):
    features = pd.DataFrame({amount: AMOUNT, "score": SCORE, "x": values})
    return find_later_fields(features, BAD, start)


@pytest.mark.parametrize("amount", ["amount", "Kreditbetrag"])
@pytest.mark.parametrize("most_if_bad", [0.09, 0.12])
def test_interest_paid_shows_in_its_share_of_the_amount(amount, most_if_bad):
    share = np.where(BAD, rng.uniform(0.015, most_if_bad, N), rng.uniform(0.09, 0.15, N))
    ((name, reason),) = found(AMOUNT * share, amount).items()
    assert name == "x"
    assert f"as a share of '{amount}'" in reason


def test_interest_paid_shows_once_the_rate_is_allowed_for_and_the_instalment_does_not():
    draws = np.random.default_rng(2)
    rate, paid_for = draws.lognormal(-2.2, 0.6, N), np.where(BAD, draws.uniform(0.3, 1.1, N), 1)
    features = pd.DataFrame({"amount": AMOUNT, "rate": rate})
    features["x"] = AMOUNT * rate * paid_for * NOISE**0.5
    features["instalment"] = AMOUNT * (1 + 1.5 * rate) / 36
    ((name, reason),) = find_later_fields(features, BAD).items()
    assert name == "x"
    assert "as a share of 'amount', given 'rate'" in reason


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (AMOUNT * AGE / 36 * NOISE, "grows with a loan's age"),
        (AMOUNT * np.minimum(AGE / 12, 1), "grows with a loan's age"),
        (np.floor(AGE), "grows with a loan's age"),
        (np.random.default_rng(1).poisson(AGE / 30).astype(float), "grows with a loan's age"),
        (AMOUNT * (1 - AGE / 40), "falls with their age"),
        (SCORE + 100 * np.log(NOISE) - 80 * BAD, "a later value of 'score'"),
    ],
)
def test_a_field_that_is_kept_up_to_date_is_flagged(values, reason):
    reasons = found(values, start=START)
    assert list(reasons) == ["x"]
    assert reason in reasons["x"]


@pytest.mark.parametrize(
    "values",
    [
        AMOUNT * NOISE * np.where(BAD, 1.2, 1) / 30,
        50_000 * NOISE * 0.97**AGE,
        50_000 * NOISE * 1.03**AGE,
        np.where(AGE < 8, 0, NOISE),
        np.where(AGE > 8, np.nan, NOISE),
        SCORE + 100 * np.log(NOISE) - 20 * BAD,
        np.log(NOISE) / 0.3 + 1.3 * BAD,
    ],
    ids=["instalment", "rising", "falling", "discontinued", "new", "second score", "strong"],
)
def test_an_honest_field_is_not(values):
    assert found(values, start=START) == {}


WAS_LATE = np.random.default_rng(3).random(N) < np.where(BAD, 0.17, 0.04)
TIMES = np.random.default_rng(4).geometric(0.5, N)


@pytest.mark.parametrize("none", [0, np.nan])
@pytest.mark.parametrize(
    "fees",
    [np.maximum(15, AMOUNT / 600).round() * TIMES, (25 * NOISE).round(2), AMOUNT / 50 * NOISE],
    ids=["by the instalment", "flat", "penalty interest"],
)
def test_late_fees_are_flagged_though_few_loans_have_any(fees, none):
    reasons = found(np.where(WAS_LATE, fees, none))
    assert list(reasons) == ["x"]
    assert "a charge for paying late" in reasons["x"]


@pytest.mark.parametrize(
    "values",
    [
        WAS_LATE * TIMES,
        WAS_LATE * TIMES * 30,
        WAS_LATE * (900 * NOISE**3).round(2),
        WAS_LATE * AMOUNT * 0.02,
        WAS_LATE * AMOUNT * NOISE / 2,
        WAS_LATE[::-1] * (25 * NOISE).round(2),
    ],
    ids=["arrears", "worst days", "collections", "agreed fee", "refinanced", "harmless"],
)
def test_an_honest_field_that_few_loans_have_is_not(values):
    assert found(values.astype(float)) == {}


def test_names_of_later_fields_are_known_and_those_of_a_credit_history_are_not():
    later = (
        "total_pymnt total_rec_int InterestAndPenaltyPaymentsMade LP_CustomerPayments paid_to_date "
        "PrincipalBalance out_prncp last_pymnt_amnt latest_score months_on_book WriteOffAmount "
        "LoanCurrentDaysDelinquent recovery_rate late_fees amount_repaid"
    )
    honest = (
        "PAY_AMT1 revol_bal mths_since_last_delinq chargeoff_within_12_mths monthly_payment "
        "PreviousRepaymentsBeforeLoan cb_person_default_on_file down_payment interest_rate "
        "TotalProsperPaymentsBilled years_at_current_address prior_writeoffs payment_to_income"
    )
    assert list(leaks_by_name(f"{later} {honest}".split(), in_panel=False)) == later.split()
    assert list(leaks_by_name(["loan_age", "out_prncp", "lgd"], in_panel=True)) == ["lgd"]


def test_inits_guard_reads_no_outcome_of_the_test_set(tmp_path):
    loans = dated_loans(intercept=-1.5)
    is_marked = (loans.status == "bad") & loans.issued.between("2022-07-01", "2022-12-31")
    init(tmp_path, loans.assign(mark=is_marked * 1), *DATED)
    assert "mark" in read_params(tmp_path).portfolios["book"].features.use
