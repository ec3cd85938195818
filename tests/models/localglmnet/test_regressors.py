import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import mean_tweedie_deviance
from sklearn.model_selection import cross_val_score

from pipelines import FrequencySeverityNet, LoanlensError, LocalGLMnetRegressor, load
from pipelines.models.neural.families import Gaussian, Tweedie

SMALL = {"widths": (16, 8), "max_epochs": 4, "members": 2}
rng = np.random.default_rng(0)
N = 8000
X = pd.DataFrame(
    {"a": rng.normal(size=N), "b": rng.normal(size=N), "kind": rng.choice(["p", "q"], N)}
)
YEARS = rng.uniform(0.2, 2, N)
FREQUENCY, SEVERITY = np.exp(0.5 * X.a - 0.4 * (X.kind == "q") - 0.5), 2000 * np.exp(0.4 * X.b)
COUNTS = rng.poisson(FREQUENCY * YEARS)
AMOUNTS = rng.gamma(2 * COUNTS, SEVERITY / 2)
CASES = {
    "gaussian": (SEVERITY + rng.normal(0, 500, N), None, SEVERITY),
    "poisson": (COUNTS, YEARS, FREQUENCY),
    "gamma": (rng.gamma(2, SEVERITY / 2), None, SEVERITY),
    "tweedie": (AMOUNTS, YEARS, FREQUENCY * SEVERITY),
}


def relative_error(found, truth):
    return np.abs(found - truth).mean() / truth.mean()


@pytest.mark.parametrize("power", [0, 1, 1.5, 2])
def test_deviances_are_scikit_learns(power):
    y, mean = np.array([0.0 if power < 2 else 0.1, 1, 7.5]), np.array([0.4, 2, 5])
    family, eta = (Tweedie(power), np.log(mean)) if power else (Gaussian(), mean)
    found = family.deviance(torch.tensor(eta), torch.tensor(y)).mean()
    assert float(found) == pytest.approx(mean_tweedie_deviance(y, mean, power=power))


@pytest.mark.parametrize("family", CASES)
def test_each_family_finds_the_true_mean_and_is_balanced(family, tmp_path):
    y, exposure, truth = CASES[family]
    LocalGLMnetRegressor(family=family, **SMALL).fit(X, y, exposure=exposure).save(
        tmp_path / "model"
    )
    model = load(tmp_path / "model")
    mean = model.predict(X)
    assert relative_error(mean, truth) < 0.1
    assert model.predict(X, exposure).sum() == pytest.approx(y.sum(), rel=1e-9)
    linear = mean if family == "gaussian" else np.log(mean)
    np.testing.assert_allclose(model.explain(X).sum(axis=1), linear, atol=1e-8)


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
def test_the_currency_does_not_change_the_fit(family):
    y = CASES[family][0]
    one, other = (
        LocalGLMnetRegressor(family=family, stacks=2, **SMALL).fit(X, y * unit)
        for unit in (1, 1024)
    )
    np.testing.assert_allclose(other.predict(X) / 1024, one.predict(X), rtol=1e-6)


def test_the_double_network_parts_frequency_from_severity(tmp_path):
    FrequencySeverityNet(**SMALL).fit(X, COUNTS, AMOUNTS, exposure=YEARS).save(tmp_path / "model")
    model = load(tmp_path / "model")
    parts, terms = model.predict_parts(X), model.explain_parts(X)
    assert relative_error(parts.frequency, FREQUENCY) < 0.08
    assert relative_error(parts.severity, SEVERITY) < 0.08
    assert model.predict(X, YEARS).sum() == pytest.approx(AMOUNTS.sum(), rel=0.03)
    assert [terms[part].std().idxmax() for part in parts] == ["a", "b"]
    np.testing.assert_allclose(terms["severity"].sum(axis=1), np.log(parts.severity))
    np.testing.assert_allclose(model.explain(X).sum(axis=1), np.log(model.predict(X)))


def test_the_regressor_works_in_scikit_learn():
    assert (
        cross_val_score(LocalGLMnetRegressor(**SMALL), X, CASES["gaussian"][0], cv=2) > 0.7
    ).all()


@pytest.mark.parametrize(
    ("settings", "y", "exposure", "cause"),
    [
        ({"family": "gamma"}, COUNTS, None, "above zero"),
        ({"family": "poisson"}, -COUNTS, None, "not negative"),
        ({"family": "poisson"}, COUNTS, YEARS * COUNTS, "exposure must be above zero"),
        ({"family": "tweedie", "power": 3}, COUNTS, None, "power is '3'"),
        ({"family": "cauchy"}, COUNTS, None, "family is 'cauchy'"),
        ({}, np.ones(N), None, "same in every row"),
        ({}, np.full(N, np.nan), None, "must be finite"),
    ],
)
def test_a_response_that_the_family_cannot_have_is_refused(settings, y, exposure, cause):
    with pytest.raises(LoanlensError, match=cause):
        LocalGLMnetRegressor(**settings).fit(X, y, exposure=exposure)
