import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from model_diagnostics import scoring
from scipy import stats
from scipy.special import expit, logit
from sklearn.isotonic import IsotonicRegression
from sklearn.metrics import brier_score_loss

import pipelines as ll
from pipelines.calibration.scale import RatingScale
from pipelines.validation.judgement.assessment import assess_calibration
from pipelines.validation.judgement.settings import ValidationSettings
from pipelines.validation.judgement.verdicts import calibration_verdict

rng = np.random.default_rng(0)
P = expit(rng.normal(-2, 1, 3000)).round(3).clip(0.001)
BAD, WEIGHT = (rng.random(3000) < P**0.9).astype(int), rng.integers(1, 4, 3000)


def test_the_published_values_of_the_rate_tests():
    assert ll.jeffreys_test(15, 1000, 0.01) == pytest.approx(0.06323, abs=5e-6)
    found = [ll.critical_defaults(1000, 0.01, correlation=r) for r in (0, 0.05, 0.1, 0.15, 0.2)]
    assert found == [19, 35, 49, 63, 77]
    expected = stats.binomtest(15, 1000, 0.01, alternative="greater").pvalue
    assert ll.binomial_test(15, 1000, 0.01) == pytest.approx(expected)


def test_slope_and_intercept_are_statsmodels():
    line, options = ll.calibration_line(BAD, P, weight=WEIGHT), {"freq_weights": WEIGHT}
    both = sm.GLM(BAD, sm.add_constant(logit(P)), sm.families.Binomial(), **options).fit()
    level = sm.GLM(BAD, np.ones(3000), sm.families.Binomial(), offset=logit(P), **options).fit()
    assert (line.slope, line.slope_error) == pytest.approx((both.params[1], both.bse[1]), 1e-5)
    assert (line.intercept, line.intercept_error) == pytest.approx(
        (*level.params, *level.bse), 1e-5
    )


@pytest.mark.parametrize(
    ("score", "theirs", "factor"),
    [("brier", scoring.SquaredError(), 1), ("deviance", scoring.LogLoss(), 2)],
)
def test_the_decomposition_is_model_diagnostics(score, theirs, factor):
    expected = scoring.decompose(BAD, P, WEIGHT, scoring_function=theirs).to_dicts()[0]
    found = vars(ll.decompose(BAD, P, weight=WEIGHT, score=score))
    assert found == pytest.approx({name: factor * expected[name] for name in found})


def test_the_curve_and_the_brier_score_are_scikit_learns():
    curve = ll.reliability_curve(BAD, P, weight=WEIGHT)
    expected = IsotonicRegression().fit(P, BAD, WEIGHT).predict(curve["first"])
    np.testing.assert_allclose(curve.observed, expected, atol=1e-12)
    assert ll.brier_score(BAD, P, weight=WEIGHT) == pytest.approx(
        brier_score_loss(BAD, P, sample_weight=WEIGHT)
    )


def test_the_band_holds_the_true_curve_and_not_a_wrong_one():
    def holds(factor, seed):
        draw = np.random.default_rng(seed)
        p = expit(draw.normal(-3.5, 1, 20_000))
        band = ll.simultaneous_band(draw.random(len(p)) < factor * p, p)
        return ((band.low <= band["last"]) & (band["first"] <= band.high)).all()

    assert sum(holds(1, seed) for seed in range(20)) >= 19
    assert not holds(2, 0)


@pytest.mark.parametrize("method", ["intercept", "platt", "isotonic"])
def test_recalibration_brings_new_loans_to_their_true_pds(method):
    z = np.random.default_rng(1).normal(-3, 1, 200_000)
    bad = np.random.default_rng(2).random(len(z)) < expit(z)
    wrong = expit((z - 0.7) * (1 if method == "intercept" else 1.3))
    mended = ll.Recalibration.fit(bad[:100_000], wrong[:100_000], method=method)(wrong[100_000:])
    assert np.abs(mended - expit(z[100_000:])).mean() < 0.004 < np.abs(wrong - expit(z)).mean() / 4


def verdict(seed, *, loans=20_000, wrong=lambda z: expit(z), sampled=False, correlation=0):
    """Of a book with a 3% default rate, whose log-odds have a standard deviation of 1."""
    draw = np.random.default_rng(seed)
    z = draw.normal(-3.93, 1, loans)
    bad = draw.random(loans) < expit(z)
    weight = np.where(bad, 1.5, 10.0) if sampled else np.ones(loans)
    book = pd.DataFrame({"bad": bad, "pd": wrong(z), "weight": weight})
    book = book[draw.random(loans) < 1 / weight]
    groupings = {
        "grade": pd.Categorical(RatingScale().grade(book.pd)),
        "vintage": pd.Categorical(draw.integers(6, size=len(book))),
    }
    found = assess_calibration(book, groupings, sampled=sampled, correlation=correlation)
    return calibration_verdict(found, ValidationSettings())


def stretched(z):
    return ll.through_the_cycle(expit(1.5 * z), expit(z).mean())


@pytest.mark.parametrize(
    ("book", "least", "most"),
    [
        ({}, 0, 0.04),
        ({"sampled": True}, 0, 0.04),
        ({"wrong": lambda z: 0.7 * expit(z)}, 0.95, 1),
        ({"wrong": stretched}, 0.95, 1),
    ],
    ids=["true", "true and sampled", "30% too low", "stretched"],
)
def test_the_share_of_100_books_that_is_red(book, least, most):
    share = np.mean([verdict(seed, **book).colour == "red" for seed in range(100)])
    assert least <= share <= most


def test_a_verdict_says_what_is_wrong_and_is_never_green_on_few_defaults():
    assert "too low" in verdict(0, wrong=lambda z: 0.7 * expit(z)).sentence
    assert "too far apart" in verdict(0, wrong=stretched).sentence
    assert verdict(0, wrong=lambda z: 0.7 * expit(z), correlation=0.1).colour == "green"
    few = verdict(0, loans=600)
    assert (few.colour, few.sentence[:16]) == ("amber", "Too few defaults")


@pytest.mark.parametrize(
    ("bad", "p", "cause"),
    [
        ([0, 2], [0.1, 0.2], "1 for a bad"),
        ([0, 1], [0.1, 20], "from 0 to 1"),
        ([0], [0.1, 0.2], "shapes"),
    ],
)
def test_wrong_arrays_are_refused(bad, p, cause):
    with pytest.raises(ll.LoanlensError, match=cause):
        ll.brier_score(bad, p)
