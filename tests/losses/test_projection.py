import numpy as np
import pandas as pd
import pytest

from pipelines import LoanlensError, MultinomialLogit, project_pool, simulate_mortgage
from pipelines.losses.cash_flows import Effects, run_off, scheduled_share
from pipelines.workflow.init.simulated import simulated_portfolios

PANEL = simulated_portfolios()["mortgage"].panel


def one_loan(chance, effect, *, months=360, rates=(6.0, 6.0)):
    periods = [
        (
            np.full((2, 1, 1, 1), chance),
            scheduled_share(np.array(rates)[:, None], months - n, 1),
            np.array([False]),
        )
        for n in range(months)
    ]
    return run_off(np.array([100.0]), periods, Effects(*np.array([effect], float).T))


def annuity(month, rate=0.005):
    return 100 * (1 - ((1 + rate) ** month - 1) / ((1 + rate) ** 360 - 1))


@pytest.mark.parametrize(
    ("effect", "kept", "prepaid"),
    [((1, 0, 0), 0.99, 0.01), ((0.2, 0, 0), 0.998, 0.002), ((0, 0, 1), 1, 0), ((0, 1, 0), 0.99, 0)],
    ids=["ends", "repays_part", "resets_rate", "default"],
)
def test_each_event_has_its_own_effect_on_an_annuitys_balance(effect, kept, prepaid):
    run, months = one_loan(0.01, effect), np.arange(1, 361)
    balances = annuity(months) * kept**months
    np.testing.assert_allclose(run.balance[:, 0], balances, atol=1e-9)
    np.testing.assert_allclose(run.cpr(12)[:300, 0], 1 - (1 - prepaid) ** 12, atol=1e-12)
    assert run.average_life(12)[0] == pytest.approx((100 + balances.sum()) / 1200)


def test_a_reset_to_a_lower_rate_repays_sooner():
    run = one_loan(1.0, (0, 0, 1), rates=(6.0, 3.0))
    assert run.balance[119, 0] == pytest.approx(annuity(120, 0.0025), rel=1e-3)


def with_features(panel):
    def months(start, end):
        return ((panel[end] - panel[start]).dt.days / 30.44).round()

    return panel.assign(
        rate_incentive=panel.rate - panel.market_rate,
        loan_age=months("origination_date", "month"),
        remaining_fixed_period=months("month", "fixed_until"),
    )


@pytest.fixture(scope="module")
def model(panel):
    X = with_features(panel)[
        ["rate_incentive", "loan_age", "remaining_fixed_period", "borrower_age"]
    ]
    return MultinomialLogit().fit(X, panel.event)


@pytest.fixture(scope="module")
def future():
    return with_features(simulate_mortgage(6000, months=48, seed=4))


def test_a_projected_year_is_the_simulators_and_lower_rates_shorten_a_pools_life(model, future):
    pool = future[future.month == "2020-07"]
    found = project_pool(
        model, pool, PANEL, shifts=[-100, 0, 100], months=12, most_loans=400
    ).summary
    left = future[(future.month == "2021-07") & future.loan_id.isin(pool.loan_id)].balance.sum()
    assert pool.balance.sum() - found.balance[1] == pytest.approx(
        pool.balance.sum() - left, rel=0.15
    )
    assert found.wal.is_monotonic_increasing
    assert found.cpr[0] / 1.05 > found.cpr[1] > found.cpr[2]


def test_a_draw_stands_for_the_whole_pool(model, future):
    pool = future[future.month == "2020-07"][:1500]
    whole, drawn = (
        project_pool(model, pool, PANEL, shifts=[0], months=12, most_loans=n) for n in (None, 300)
    )
    pd.testing.assert_frame_equal(drawn.summary, whole.summary, rtol=0.04)


def test_a_loan_without_a_balance_is_named(model, future):
    with pytest.raises(LoanlensError, match="the first is row 2"):
        project_pool(model, future[:2].assign(balance=[1, np.nan]), PANEL)
