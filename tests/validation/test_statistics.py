import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import log_loss, roc_auc_score
from statsmodels.stats.proportion import proportion_confint

from pipelines.validation.calibration import deviance, hosmer_lemeshow, pooled, reliability
from pipelines.validation.discrimination import auc, auc_interval
from pipelines.validation.stability import migration, psi, score_psi

rng = np.random.default_rng(0)
P = rng.beta(1, 8, 2000).round(2).clip(0.01)
BAD, WEIGHT = rng.random(2000) < P, rng.integers(1, 4, 2000)


def test_auc_and_deviance_are_scikit_learns_with_ties_and_weights():
    assert auc(BAD, P, weight=WEIGHT) == pytest.approx(roc_auc_score(BAD, P, sample_weight=WEIGHT))
    assert deviance(BAD, P, weight=WEIGHT) == pytest.approx(
        2 * log_loss(BAD, P, sample_weight=WEIGHT)
    )


def test_limits_are_jeffreys():
    row = pooled(np.arange(1000) < 15, np.full(1000, 0.01), np.zeros(1000)).iloc[0]
    assert (row.low, row.high) == pytest.approx(proportion_confint(15, 1000, method="jeffreys"))


def test_hosmer_lemeshow_is_pearsons_statistic_on_the_groups():
    p = np.repeat([0.1, 0.3, 0.6], 100)
    bad = np.concatenate([np.arange(100) < events for events in (14, 25, 60)])
    expected = stats.chisquare([14, 86, 25, 75, 60, 40], [10, 90, 30, 70, 60, 40]).statistic
    for in_sample, freedom in ((False, 3), (True, 1)):
        test = hosmer_lemeshow(reliability(bad, p), in_sample=in_sample)
        assert (test.statistic, test.degrees_of_freedom) == (pytest.approx(expected), freedom)
        assert test.p_value == pytest.approx(stats.chi2.sf(expected, freedom))


def test_frequency_weights_are_repeated_rows():
    weighted, repeated = (
        reliability(BAD, P, weight=WEIGHT),
        reliability(BAD.repeat(WEIGHT), P.repeat(WEIGHT)),
    )
    np.testing.assert_allclose(weighted.drop(columns="rows"), repeated.drop(columns="rows"))


def test_true_pds_on_a_sample_drawn_by_outcome_are_rejected_about_as_often_as_stated():
    rng, rejected = np.random.default_rng(0), []
    for _ in range(200):
        p = rng.beta(2, 15, 10_000)
        bad = rng.random(len(p)) < p
        weight = np.where(bad, 2.0, 10.0)
        kept = rng.random(len(p)) < 1 / weight
        table = reliability(bad[kept], p[kept], weight=weight[kept], sampled=True)
        rejected.append(hosmer_lemeshow(table).p_value < 0.05)
    assert 0.015 <= np.mean(rejected) <= 0.1


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([80, 920], [920, 80]),
        ([920, 80], [80, 920]),
        ([40, 900, 60], [500, 100, 400]),
        ([300, 50, 650], [300, 650, 50]),
    ],
)
def test_the_psi_of_tied_scores_is_that_of_their_counts(before, after):
    scores = [0.02, 0.08, 0.3][: len(before)]
    shares = np.array([before, after]) / 1000
    expected = (shares[1] - shares[0]) @ np.log(shares[1] / shares[0])
    assert score_psi(np.repeat(scores, before), np.repeat(scores, after)) == pytest.approx(expected)
    weighted = score_psi(scores, scores, reference_weight=before, weight=after)
    assert weighted == pytest.approx(expected)


@pytest.mark.parametrize("later", [0.01, 0.2])
def test_the_psi_sees_scores_leave_a_single_value(later):
    assert score_psi([0.05] * 500, [later] * 500) > 1
    assert score_psi([0.05] * 500, [0.05] * 300) == 0


def test_counts_in_another_order_are_matched_by_their_bins():
    before, after = pd.Series({"A": 80, "B": 20}), pd.Series({"B": 80, "A": 20})
    assert psi(before, after) == pytest.approx(1.2 * np.log(4))


def test_series_in_another_order_are_aligned_by_index():
    rng = np.random.default_rng(0)
    pds = pd.Series(rng.random(1000))
    bad, weight = rng.random(1000) < pds, 1 + 9 * pds
    moved = pds.sample(frac=1, random_state=0)
    assert auc(bad, moved, weight=weight[::-1]) == pytest.approx(auc(bad, pds, weight=weight))
    assert score_psi(pds, moved, reference_weight=weight, weight=weight) == pytest.approx(0)
    grade = (pds > 0.5).map({True: "B", False: "A"})
    assert np.trace(migration(grade, grade[moved.index], ["A", "B"])) == 1000


def test_weights_that_sum_to_one_leave_an_interval_as_it_is():
    rng = np.random.default_rng(0)
    pds = rng.random(1000)
    bad = rng.random(1000) < pds
    weighted = auc_interval(bad, pds, weight=np.full(1000, 0.001))
    assert weighted.std_error == pytest.approx(auc_interval(bad, pds).std_error)
