"""Verdicts with a tolerance, and the early warning, on simulated books."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit, ndtr, ndtri

from benchmarks.simulated import early_warning, verdict_errors
from pipelines.validation.judgement.assessment import assess_calibration
from pipelines.validation.judgement.misfit import vintage_correlation
from pipelines.validation.judgement.settings import ValidationSettings
from pipelines.validation.judgement.verdicts import calibration_verdict


def verdict(wrong, *, loans=200_000, book_correlation=0, **settings):
    rng = np.random.default_rng(0)
    truth, region = expit(rng.normal(-3, 1, loans)), rng.choice(list("abcde"), loans)
    book = pd.DataFrame(
        {"bad": rng.random(loans) < truth, "pd": wrong(truth, region), "weight": 1.0}
    )
    found = assess_calibration(
        book, {"region": pd.Categorical(region)}, book_correlation=book_correlation
    )
    return calibration_verdict(found, ValidationSettings(**settings))


def test_a_significant_error_is_red_only_beyond_the_tolerance():
    colours = [
        verdict(lambda pds, _: 0.9 * pds, tolerance=tolerance).colour for tolerance in (0.2, 0.05)
    ]
    assert colours == ["green", "red"]


@pytest.mark.parametrize(
    ("wrong", "said", "unsaid"),
    [
        (lambda pds, _: expit(logit(pds) - 0.6), "The mean PD is wrong", "shape"),
        (lambda pds, _: expit(1.5 * logit(pds) + 1.05), "The shape is wrong", "mean PD is wrong"),
        (
            lambda pds, region: pds * np.where(region == "c", 0.6, 1),
            "low for region c",
            "mean PD is w",
        ),
    ],
)
def test_a_wrong_mean_pd_is_told_from_a_wrong_shape(wrong, said, unsaid):
    found = verdict(wrong)
    assert (found.colour, said in found.sentence, unsaid in found.sentence) == ("red", True, False)


def test_a_miss_within_the_books_variation_is_amber():
    found = verdict(lambda pds, _: 0.7 * pds, book_correlation=0.02)
    assert (found.colour, "vary that much" in found.sentence) == ("amber", True)


def test_few_defaults_cannot_tell():
    assert "cannot tell" in verdict(lambda pds, _: pds, loans=300).sentence


@pytest.mark.parametrize("correlation", [0, 0.03])
def test_the_books_correlation_is_that_of_its_one_factor(correlation):
    rng, quarter = np.random.default_rng(0), np.arange(120).repeat(2000)
    moved = ndtri(0.04) - correlation**0.5 * rng.normal(size=120)[quarter]
    bad = pd.Series(rng.random(len(quarter)) < ndtr(moved / (1 - correlation) ** 0.5))
    vintage = pd.Series((np.datetime64("1990-01") + 3 * quarter).astype("datetime64[s]"))
    loans = pd.DataFrame({"bad": bad, "pd": 0.04, "vintage": vintage, "weight": 1.0})
    found = vintage_correlation(loans, sampled=False)
    assert found == pytest.approx(correlation, rel=0.3, abs=0.001)


def test_a_cycle_is_rarely_red_and_hides_no_wrong_shape():
    books = pd.DataFrame(verdict_errors.colours(seed, has_cycle=True) for seed in range(20))
    ours = (books == "red").mean()
    assert ours["PDs right on average"] <= 0.15
    assert ours["Log-odds stretched by half"] == 1


@pytest.mark.slow
def test_a_doubling_is_flagged_within_six_months_and_a_stable_book_rarely():
    stable, doubled = (
        np.array(
            [early_warning.red_months(seed, 2000, doubles=doubles) for seed in range(100, 102)]
        )
        for doubles in (False, True)
    )
    assert stable.mean() <= 1 / 20
    assert doubled[:, early_warning.BREAK : early_warning.BREAK + 6].any(axis=1).all()
