import numpy as np
import pytest
from scipy.special import logit

from pipelines.features.ridge import Prior, fit_ridge


@pytest.mark.parametrize("rate", [0.1, 0.3, 0.5, 0.7, 0.95])
def test_the_flag_of_a_rare_and_risky_group_settles_at_its_log_odds(rate):
    loans, rare = 50_000, 200
    matrix, bad, ones = np.zeros((loans, 1), np.float32), np.zeros(loans), np.ones(loans)
    matrix[:rare] = 1
    bad[: round(rate * rare)] = 1
    bad[rare::50] = 1
    ridge = fit_ridge(matrix, bad, ones, Prior(np.array([1.0]), np.array([0])), seen=ones)
    assert ridge.intercept == pytest.approx(logit(0.02), abs=0.01)
    assert ridge.intercept + ridge.slopes[0] == pytest.approx(logit(rate), abs=0.1)
