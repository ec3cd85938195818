"""Prices against numpy-financial's cash flows, and cut-offs against sums by hand."""

import numpy as np
import numpy_financial as npf
import pandas as pd
import pytest
from scipy.special import logit

from pipelines.calibration.clocks.hazards import Effect, Hazards
from pipelines.lending.cutoffs import Limits, Past, Ranking, cutoff_table
from pipelines.lending.profit import prices, so_far
from pipelines.lending.settings import LendingSettings
from pipelines.losses.engine import Engine
from pipelines.losses.settings import Scenario
from pipelines.losses.severity import Severity
from pipelines.losses.terms import Terms

DEFAULT, PAYOFF, LGD, MISSED = 0.01, 0.02, 0.6, 3
COSTS = LendingSettings(funding=0.04, cost=0.02)
ENGINE = Engine(
    terms=Terms(balance="amount", rate="rate", rate_unit="fraction", term="term"),
    severity=Severity(lgd=LGD, source="stated", missed=MISSED),
    hazards=Hazards(
        horizon=12,
        seen=60,
        default={"ahead": Effect(knots=[0], values=[logit(DEFAULT)])},
        payoff={"ahead": Effect(knots=[0], values=[logit(PAYOFF)])},
    ),
)
BASELINE, STAYS = ENGINE.outlook(Scenario()), (1 - DEFAULT) * (1 - PAYOFF)


def book_of(rate, term, amount=10_000.0):
    rows = pd.DataFrame({"amount": amount, "rate": np.atleast_1d(rate), "term": term})
    pd_12 = DEFAULT * sum(STAYS**month for month in range(min(term, 12)))
    return ENGINE.terms.book(rows, np.full(len(rows), pd_12), BASELINE.paths)


def profit_of(rate, term, month, *, defaults, amount=10_000.0):
    """All that comes back from a loan that ends so, less the amount and the costs."""
    instalment, paid = -npf.pmt(rate / 12, term, amount), max(month - MISSED * defaults, 0)
    owed = [-npf.fv(rate / 12, n, -instalment, amount) for n in range(paid + 1)]
    back = paid * instalment + owed[-1] * (1 - LGD * defaults)
    return back - amount - COSTS.funding / 12 * sum(owed[:-1]) - COSTS.cost * amount


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("rate", "term"), [(0.12, 36), (0.0, 36), (0.29, 60), (0.08, 2)])
def test_the_expected_profit_is_that_of_every_ending_by_its_chance(rate, term):
    expected = STAYS**term * profit_of(rate, term, term, defaults=False)
    for month in range(1, term + 1):
        lost, repaid = (profit_of(rate, term, month, defaults=is_so) for is_so in (True, False))
        expected += STAYS ** (month - 1) * (DEFAULT * lost + (1 - DEFAULT) * PAYOFF * repaid)
    found = prices(ENGINE, book_of(rate, term), BASELINE, COSTS).iloc[0]
    assert found.expected_profit == pytest.approx(expected, abs=1e-3)
    assert found.pd_lifetime == pytest.approx(DEFAULT * (1 - STAYS**term) / (1 - STAYS))


@pytest.mark.parametrize("term", [6, 36, 360])
def test_the_break_even_rate_gives_no_profit_whatever_rate_was_offered(term):
    even = prices(ENGINE, book_of([0, 0.1, 0.5], term), BASELINE, COSTS).break_even_rate
    assert even.nunique() == 1
    again = prices(ENGINE, book_of(even[0], term), BASELINE, COSTS)
    assert again.expected_profit[0] == pytest.approx(0, abs=0.01)


def test_past_loans_count_for_the_months_that_have_been_seen():
    owed = -npf.fv(0.01, 10 - MISSED, npf.pmt(0.01, 36, 10_000), 10_000)
    lives = pd.DataFrame(
        {"months": [10, 5, 14], "defaulted": [1, 0, 0], "repaid": [0, 1, 0], "seen": 14}
    ).assign(loss=[LGD * owed, 0, 0])
    found = so_far(ENGINE, book_of([0.12] * 3, 36), BASELINE, COSTS, lives)
    ends = [(10, True), (5, False), (14, False)]
    real = [profit_of(0.12, 36, month, defaults=is_so) for month, is_so in ends]
    assert found.profit.tolist() == pytest.approx(real)
    whole = so_far(ENGINE, book_of([0.12] * 3, 36), BASELINE, COSTS, lives.assign(seen=99))
    life = prices(ENGINE, book_of(0.12, 36), BASELINE, COSTS)
    assert found.expected_loss[0] < whole.expected_loss[0] == pytest.approx(life.expected_loss[0])
    assert whole.expected_profit[0] == pytest.approx(life.expected_profit[0])


@pytest.fixture(scope="module")
def loans():
    rng = np.random.default_rng(0)
    pds, amount = rng.uniform(0.01, 0.3, 4000), rng.uniform(500, 5000, 4000)
    bad, rate = rng.random(4000) < pds, rng.uniform(0.05, 0.25, 4000)
    table = pd.DataFrame({"pd": pds, "weight": 1.0, "amount": amount, "bad": bad})
    return table.assign(
        margin=rate - pds,
        expected_loss=pds * amount,
        expected_profit=(rate - pds) * amount,
        loss=bad * amount,
        profit=(rate - bad) * amount,
    )


def best_of(loans, **limits):
    table = cutoff_table(loans, Past(loans), LendingSettings(), Limits(**limits))
    return table[table.is_best].squeeze()


def test_the_best_cutoff_takes_every_loan_that_pays_and_keeps_to_its_limits(loans):
    best, paying = best_of(loans), loans[loans.margin >= 0]
    assert (best.rule, best.cutoff) == ("profit", 0)
    assert (best.profit, best.volume) == pytest.approx(paying[["expected_profit", "amount"]].sum())
    assert (best.past_profit, best.past_bad_rate) == pytest.approx(
        (paying.profit.sum(), paying.bad.mean())
    )
    assert best_of(loans, least_approval=0.8).approval_rate == pytest.approx(0.8, abs=0.002)
    assert 0.9e6 < best_of(loans, most_volume=1e6).volume <= 1e6
    assert 0.045 < best_of(loans, most_bad_rate=0.05).bad_rate <= 0.05
    assert best_of(loans, most_bad_rate=0.001).empty
    assert best_of(loans.assign(expected_profit=-1.0)).empty


def test_without_amounts_only_a_limit_makes_a_cutoff_the_best(loans):
    counted = loans[["pd", "weight", "bad"]]
    assert best_of(counted).empty
    best = best_of(counted, most_bad_rate=0.1)
    assert best.bad_rate == pytest.approx(counted.pd[counted.pd <= best.cutoff].mean())
    assert 0.098 < best.bad_rate <= 0.1


def test_a_coarse_grade_approves_a_part_of_each_loan_that_it_cannot_tell_apart(loans):
    assert Ranking.of([1, 2, 2, 3], np.ones(4)).approved(0.5).tolist() == [1, 0.5, 0.5, 0]
    groups = {"age": pd.Categorical(np.where(loans.pd > 0.2, "young", "old"))}
    past = Past(loans, lender=np.zeros(len(loans)), traits=groups)
    table = cutoff_table(loans, past, LendingSettings(cutoff=0.25), Limits())
    chosen, taken = table.iloc[-1], loans[loans.pd <= 0.25]
    at_random = len(taken) / len(loans) * loans.profit.sum()
    assert chosen.gain == pytest.approx(taken.profit.sum() - at_random)
    assert 0 < chosen.gain_low < chosen.gain < chosen.gain_high
    assert chosen.against_bad_rate == pytest.approx(loans.bad.mean())
    assert chosen.swap_in_bad_rate < chosen.swap_out_bad_rate
    young = (loans.pd[loans.pd > 0.2] <= 0.25).mean()
    assert (chosen["impact: age"], chosen["impact on: age"]) == (pytest.approx(young), "young")
