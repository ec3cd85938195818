import pandas as pd
import pytest

from pipelines.loans.meanings.rate_units import loan_rate_unit, market_rate_unit
from pipelines.loans.meanings.status_words import Meaning, meaning_of
from pipelines.plumbing.errors import LoanlensError

WORDS = {
    Meaning.RUNNING: "Current|In Grace Period|Late (16-30 days)|30 DPD|1 month behind|Al día|正常",
    Meaning.REPAID: "Fully Paid|P I F|PAID_OFF|Remboursé|Not in the policy. Status:Fully Paid",
    Meaning.GOOD: "good|Non-default|NotDefaulted|no arrears|nondefault|未逾期",
    Meaning.DEFAULT: "Default|non-performing|Bankrupt|Foreclosure|Inadimplente|Défaut|违约",
    Meaning.WRITTEN_OFF: "Charged Off|CHGOFF|write-off|Chargedoff|Castigado|Prejuízo",
    Meaning.NO_LOAN: "Declined|CANCELLED|withdrawn by applicant|Not disbursed|Rechazado|Refusé",
    Meaning.ARREARS: "120 days late|31-120 days|90+ DPD|Overdue (>120)|Late|En mora|Arrears 3",
    Meaning.DOUBT: "In collections|Sold|Restructured|Not paid|Settled for less|Default - cured",
    Meaning.UNKNOWN: "A|7|Relocation|Stage 3|Translated",
}


@pytest.mark.parametrize("meaning", WORDS)
def test_a_status_is_known_by_its_words(meaning):
    found = {status: meaning_of(status) for status in WORDS[meaning].split("|")}
    assert found == dict.fromkeys(found, meaning)


@pytest.mark.parametrize(
    ("rate", "unit"), [(0.045, "fraction"), (0.2599, "fraction"), (1.5, "percent"), (36, "percent")]
)
def test_a_loan_rate_of_a_usual_size_has_one_unit(rate, unit):
    assert loan_rate_unit(pd.Series([0, 0, 0, rate, None]), section="tape") == unit


@pytest.mark.parametrize(("rate", "other"), [(0.6, "60%"), (450, "4.5%")])
def test_a_loan_rate_with_two_readings_is_refused_with_both(rate, other):
    with pytest.raises(LoanlensError, match=f"{rate}% or {other} a year.*--rate-unit"):
        loan_rate_unit(pd.Series([rate]), section="tape")


def test_a_market_rate_near_zero_is_judged_beside_the_loans():
    def unit(market, loans, written):
        return market_rate_unit(pd.Series([market]), loans_percent=loans, loans_unit=written)

    assert unit(0.2, 2.5, "percent") == unit(0.2, 2.5, "fraction") == "percent"
    assert unit(0.04, 4.5, "fraction") == "fraction"
    for doubtful in ((0.04, 4.5, "percent"), (0.08, 4.5, "fraction")):
        with pytest.raises(LoanlensError, match="--market-rate-unit"):
            unit(*doubtful)
