"""The hazards, and the level that they give."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.books import dated
from pipelines import Scorecard, follow_up, load
from pipelines.calibration.clocks.fitting import Lives, fit_hazards
from pipelines.calibration.clocks.hazards import Loans
from pipelines.loans.economy.history import Economy, Series
from pipelines.loans.economy.paths import Paths
from pipelines.losses.engine import Engine
from pipelines.losses.settings import Scenario
from pipelines.losses.terms import Terms


def lives(count, calendar, *, economy=None):
    """Granted evenly over the `calendar`, which multiplies a hazard of 0.5%. 2% are repaid."""
    rng, months = np.random.default_rng(0), len(calendar)
    start, ages = rng.integers(months - 1, size=count), np.arange(1, 37)
    hazard = 0.005 * np.r_[calendar, np.zeros(36)][start[:, None] + ages]
    draws = rng.random(hazard.shape)
    ends = np.c_[draws < hazard + 0.02, np.ones(count, bool)].argmax(axis=1)
    seen = np.minimum(months - 1 - start, 36)
    is_over = ends < seen
    is_default = is_over & np.take_along_axis(draws < hazard, ends.clip(max=35)[:, None], 1)[:, 0]
    loans = Loans.of(np.full(count, 0.0524), month=start - months + 1, remaining=36.0)
    ended = np.minimum(ends + 1, seen), is_default, is_over & ~is_default
    return Lives(loans, *ended, np.ones(count), 12, paths=Paths.of(economy or Economy()))


def test_constant_hazards_are_found_again_from_censored_loans():
    engine = Engine(hazards=fit_hazards(lives(60_000, np.ones(25))), terms=Terms(term="term"))
    baseline = engine.outlook(Scenario())
    book = engine.terms.book(pd.DataFrame({"term": [36.0]}), [0.0524], baseline.paths)
    found = engine.sums(book, baseline).iloc[0]
    assert found.pd == pytest.approx(0.0524)
    assert found.pd_lifetime == pytest.approx(0.119611, rel=0.06)
    assert engine.hazards.months_beyond(book.loans, engine.lives(book)).tolist() == [12]


@pytest.mark.parametrize("effect", [0.25, -0.25])
def test_the_data_move_a_drivers_coefficient_and_never_turn_its_sign(effect):
    unemployment = 6 + 2 * np.sin(np.arange(180) / 14)
    series = Series(kind="unemployment", names=["u"], values={"": unemployment.tolist()})
    economy = Economy(series={"unemployment": series})
    hazards = fit_hazards(lives(60_000, np.exp(effect * (unemployment - 6)), economy=economy))
    terms = {name: hazards.default[name](0) for name in hazards.errors.terms}
    assert min(terms.values()) > 0
    # The prior is 0.05, with a standard deviation of 0.03. The terms of a rise share the effect.
    level = terms["unemployment: level"]
    assert level > 0.05 + 3 * 0.03 if effect > 0 else level < 0.05


def fitted(loans_a_month, factor):
    book = dated(1, loans_a_month=loans_a_month, months=60, rate=0.05, factor=factor)
    known = follow_up(book.vintage, book.default_date, as_of="2022-12-31", horizon=12)
    return Scorecard().fit(book[["debt", "income"]], known.bad, follow_up=known)


def test_the_same_rise_is_credible_on_many_defaults_and_not_on_few():
    rise = np.where(np.arange(60) >= 42, 0.3, 0.0)
    assert abs(fitted(1500, 0 * rise).recalibration.recent_shift) < 0.04
    assert abs(fitted(30, rise).recalibration.recent_shift) < 0.1
    assert fitted(1500, rise).recalibration.recent_shift == pytest.approx(0.21, abs=0.08)


def test_a_calibration_prints_its_steps_and_is_saved_with_its_hazards(tmp_path):
    model = fitted(200, np.arange(60) / 60)
    model.save(tmp_path / "model")
    line = load(tmp_path / "model").recalibration
    assert line.hazards == model.hazards is not None
    assert f"Add {line.recent_shift:+.4g}, for the age, vintage and calendar" in str(line)
