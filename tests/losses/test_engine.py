"""Running a book forward, and what a default costs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipelines.calibration.clocks.fitting import prior_hazards
from pipelines.calibration.clocks.hazards import Effect
from pipelines.loans.economy.history import Economy, Series
from pipelines.loans.economy.paths import Paths
from pipelines.loans.economy.settings import EconomySettings
from pipelines.loans.meanings.closing_dates import likely_closing_dates
from pipelines.losses.engine import Engine
from pipelines.losses.forecast import forecast
from pipelines.losses.provision.exposure_checks import observed_ccf
from pipelines.losses.settings import Scenario
from pipelines.losses.severity import Severity, fit_lgd
from pipelines.losses.terms import Terms

NOW = 2024 * 12
HISTORY = {"unemployment": 5.0, "house_prices": 5.3, "growth": 2.0}
ECONOMY = Economy(
    month=NOW,
    series={k: Series(kind=k, names=[k], values={"": [v] * 60}) for k, v in HISTORY.items()},
)
TERMS = Terms(
    balance="amount",
    term="term",
    rate="rate",
    rate_unit="percent",
    economy=EconomySettings(ltv="ltv"),
)
BASELINE = Paths.of(ECONOMY)


def mortgage_engine():
    """Its hazard starts late and rises steeply, which is hardest on the order of losses."""
    hazards = prior_hazards(BASELINE, 12)
    rising = {"ahead": Effect(knots=[3, 12, 36], values=[-12, -3, -1])}
    default = hazards.default | rising | {"loan to value": Effect(knots=[0], values=[1])}
    payoff = hazards.payoff | {"ahead": Effect(knots=[0], values=[-4])}
    hazards = hazards.model_copy(
        update={"default": default, "payoff": payoff, "usual_log_ltv": 4.4}
    )
    severity = Severity(
        source="observed", slopes={"loan to value": 2}, centres={"loan to value": 4.4}
    )
    return Engine(hazards=hazards, economy=ECONOMY, terms=TERMS, severity=severity)


def book_of(count=3, **known):
    rows = pd.DataFrame({"amount": 1000.0, "term": 120.0, "rate": 6.0, "ltv": 80.0}, range(count))
    return TERMS.book(rows, np.full(count, 0.01), BASELINE, **known)


def paths(low, high):
    return st.lists(st.floats(low, high), min_size=8, max_size=8).map(lambda x: np.repeat(x, 6))


@given(st.sampled_from(list(HISTORY)), paths(-2, 2), paths(0, 3), st.integers(0, 40))
def test_a_worse_economy_never_lowers_a_loss(driver, path, worsening, since):
    engine, unit = (
        mortgage_engine(),
        {"unemployment": 1, "house_prices": -0.08, "growth": -1}[driver],
    )
    book = book_of(1, since=since)
    book.loans.__dict__["month"] = book.loans.month - since
    better, worse = (
        forecast(engine, book, engine.outlook(Scenario(economy="file"), future)).periods
        for change in (path, path + worsening)
        for future in [{driver: {"": (HISTORY[driver] + unit * change).tolist()}}]
    )
    assert (worse.cumulative_loss >= better.cumulative_loss * (1 - 1e-9)).all()


def test_the_ready_recession_and_a_shock_to_a_driver_raise_the_loss():
    engine = mortgage_engine()
    boom, baseline, *bad = (
        forecast(engine, book_of(), engine.outlook(Scenario(**scenario))).periods.loss.sum()
        for scenario in (
            {"features": {"unemployment": {"add": -1}}},
            {},
            {"features": {"unemployment": {"add": 3}}},
            {"features": {"hpi": {"times": 0.8}}},
            {"economy": "severe"},
            {"factor": -2},
        )
    )
    assert boom < baseline < min(bad) / 1.1


def test_the_balance_follows_the_schedule_and_a_shorter_forecast_is_the_start_of_the_whole():
    engine = mortgage_engine()
    baseline = engine.outlook(Scenario())
    whole, year = (forecast(engine, book_of(), baseline, n).periods for n in (None, 12))
    pd.testing.assert_frame_equal(year, whole[:12])
    assert (year.period[0], year.defaults.sum()) == ("2024-02", pytest.approx(0.03))
    running = 3 - year.defaults.sum() - year.prepayments.sum()
    owed = 1000 * (1.005**120 - 1.005**12) / (1.005**120 - 1)
    assert (year.balance[11], whole.balance.iloc[-1]) == pytest.approx((running * owed, 0))
    short = forecast(engine, book_of(), baseline, 5).periods
    pd.testing.assert_frame_equal(short, whole[:5])


def test_an_open_workout_is_censored_and_not_cheap():
    rng, count = np.random.default_rng(0), 4000
    takes, elapsed = rng.geometric(1 / 15, count), rng.integers(36, size=count)
    lgd, is_over = 0.85 - 0.7 * np.exp(-takes / 12) + rng.normal(0, 0.05, count), takes <= elapsed
    workouts = pd.DataFrame({"(owed)": 1000.0, "(loss)": np.where(is_over, 1000 * lgd, np.nan)})
    workouts = workouts.assign(**{"(months)": np.minimum(takes, elapsed), "(delay)": 0.0})
    defaults = Terms().book(workouts, np.zeros(count), BASELINE)
    found = fit_lgd(defaults, np.zeros(count), workouts, BASELINE)
    assert lgd[is_over].mean() < lgd.mean() - 0.08
    assert found["lgd"] == pytest.approx(lgd.mean(), abs=0.03)
    assert fit_lgd(defaults.take(slice(19)), np.zeros(19), workouts[:19], BASELINE) == {}


def test_recoveries_are_discounted_from_their_own_month():
    assert Severity(delay=12).discounted(np.array(0.4), 0.12) == pytest.approx(1 - 0.6 / 1.01**12)


def test_the_share_of_a_limit_that_is_drawn_is_taken_from_the_defaults():
    cards = pd.DataFrame({"balance": 400.0, "limit": 1000.0, "(owed)": [700.0, 820.0] * 10})
    earlier = Terms(balance="balance", limit="limit").book(cards, np.zeros(20), BASELINE)
    assert observed_ccf(earlier, cards).ratio.value == pytest.approx(0.6)


def test_repaid_loans_without_dates_are_given_ones_at_the_true_pace():
    rng, end = np.random.default_rng(0), pd.Timestamp("2023-12-31")
    age, lasts = rng.integers(1, 1500, 20_000), rng.exponential(900, 20_000)
    start = pd.Series(end - pd.to_timedelta(age, "D"))
    days = (likely_closing_dates(start, lasts <= age, end) - start).dt.days
    assert days.notna().tolist() == (lasts <= age).tolist()
    assert days.mean() == pytest.approx(lasts[lasts <= age].mean(), rel=0.04)
