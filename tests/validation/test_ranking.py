import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

import pipelines as ll

rng = np.random.default_rng(0)
SCORE = rng.normal(size=400).round(1)
BAD, OTHER = rng.logistic(size=400) < SCORE - 1, SCORE + rng.normal(size=400)
WEIGHT = rng.integers(1, 4, 400)


def wins(score):
    return (np.sign(score[BAD, None] - score[~BAD]) + 1) / 2


def delong(pairs):
    return np.sqrt(sum(pairs.mean(axis=n).var(ddof=1) / pairs.shape[1 - n] for n in (0, 1)))


def test_delongs_errors_are_those_of_all_pairs():
    one, gap = ll.auc_interval(BAD, SCORE), ll.compare_aucs(BAD, SCORE, OTHER)
    assert (one.value, one.std_error) == pytest.approx((wins(SCORE).mean(), delong(wins(SCORE))))
    assert gap.std_error == pytest.approx(delong(wins(SCORE) - wins(OTHER)))


def test_frequency_weights_are_evidence_and_sampling_weights_are_not():
    repeated = ll.auc_interval(BAD.repeat(WEIGHT), SCORE.repeat(WEIGHT))
    assert vars(ll.auc_interval(BAD, SCORE, weight=WEIGHT)) == pytest.approx(vars(repeated))
    sampled = ll.auc_interval(BAD, SCORE, weight=np.where(BAD, 3, 50), sampled=True)
    assert vars(sampled) == pytest.approx(vars(ll.auc_interval(BAD, SCORE)))


def test_the_paired_deviance_has_the_paired_t_tests_error():
    p, q = stats.norm.cdf(SCORE / 2), stats.norm.cdf(OTHER / 2)
    gap = ll.compare_deviances(BAD, p, q)
    losses = (-stats.bernoulli.logpmf(BAD, own) for own in (p, q))
    assert gap.value / gap.std_error == pytest.approx(stats.ttest_rel(*losses).statistic)


def test_roc_ks_and_the_confusion_matrix_are_the_peers():
    curve = ll.roc_curve(BAD, SCORE, weight=WEIGHT)
    expected = metrics.roc_curve(BAD, SCORE, sample_weight=WEIGHT, drop_intermediate=False)
    np.testing.assert_allclose([curve.goods_caught, curve.bads_caught], expected[:2])
    assert ll.ks(BAD, SCORE) == pytest.approx(stats.ks_2samp(SCORE[BAD], SCORE[~BAD]).statistic)
    for row in ll.cutoff_table(BAD, SCORE, weight=WEIGHT).itertuples():
        matrix = metrics.confusion_matrix(BAD, row.cutoff < SCORE, sample_weight=WEIGHT)
        ours = [[row.goods_approved, row.goods_declined], [row.bads_approved, row.bads_declined]]
        assert matrix.tolist() == ours


def test_psi_is_finite_with_an_empty_bin_and_about_the_squared_shift():
    assert 0.25 < ll.psi([50, 50, 0], [0, 50, 50]) < np.inf
    before, after = np.random.default_rng(0).normal(size=(2, 100_000))
    assert ll.score_psi(before, after + 0.5) == pytest.approx(0.25, abs=0.02)


def test_concentration_and_migration():
    shares = np.array([0.5, 0.3, 0.2])
    squared_cv = 3 * ((shares - 1 / 3) ** 2).sum()
    assert ll.concentration(shares) == pytest.approx(1 + np.log((squared_cv + 1) / 3) / np.log(3))
    assert ll.migration(list("AAB"), list("ABB"), list("AB")).to_numpy().tolist() == [
        [1, 1],
        [0, 1],
    ]
