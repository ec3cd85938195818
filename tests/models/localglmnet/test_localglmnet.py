"""LocalGLMnet's options and explanations, mostly on the example whose truth is known."""

from itertools import combinations
from math import factorial

import numpy as np
import pandas as pd
import pytest

from benchmarks.simulated.known_truth import simulate
from pipelines import TLFN, LoanlensError, LocalGLMnet, LocalGLMnetRegressor, load, waterfall

SMALL = {"widths": (16, 8), "max_epochs": 4, "members": 2}
QUICK = {"widths": (32, 32), "members": 3, "max_epochs": 12, "batch_size": 256}


@pytest.fixture(scope="module")
def truth():
    X, y, _ = simulate(30_000, 0)
    return X.assign(branch=np.random.default_rng(1).choice(list("abcd"), len(X))), y


@pytest.fixture(scope="module")
def fitted(truth):
    return LocalGLMnetRegressor(**QUICK).fit(*truth)


@pytest.mark.slow
@pytest.mark.xdist_group("truth")
class TestKnownTruth:
    def test_the_function_is_recovered(self, fitted):
        X, _, mean = simulate(5000, 1)
        assert np.mean((fitted.predict(X.assign(branch="a")) - mean) ** 2) < 0.03

    def test_effects_stay_with_their_own_features(self, fitted, truth):
        X = truth[0][:2000]
        terms = fitted.explain(X)
        assert fitted.attentions(X).x1.mean() == pytest.approx(0.5, abs=0.04)
        assert (terms.x2 + X.x2**2 / 4).std() < 0.06
        assert (terms.x4 + terms.x5 + terms.x6 - X.x4 * X.x5 / 2 - X.x5**2 * X.x6 / 8).std() < 0.15
        assert set(fitted.importance(X).index[-3:]) == {"x7", "x8", "branch"}

    def test_the_true_interactions_are_the_strongest(self, fitted, truth):
        pairs = fitted.interactions(truth[0])
        assert pairs[["feature", "other"]][:2].to_numpy().tolist() == [["x4", "x5"], ["x5", "x6"]]
        assert pairs.strength[0] == pytest.approx(0.5, abs=0.1)
        assert fitted.interaction_curves(truth[0], "x1").abs().max().max() < 0.05

    @pytest.mark.parametrize("selection", ["noise", "dropout"])
    def test_selection_drops_the_idle_features_whole(self, selection, truth, tmp_path):
        LocalGLMnetRegressor(**QUICK, selection=selection).fit(*truth).save(tmp_path / "model")
        model, X = load(tmp_path / "model"), truth[0][:50]
        assert model.selection_.query("not kept").index.tolist() == ["x7", "x8", "branch"]
        assert (model.explain(X)[["x7", "x8", "branch"]] == 0).all().all()
        np.testing.assert_array_equal(model.predict(X.assign(x7=3, branch="d")), model.predict(X))


@pytest.mark.slow
def test_backward_elimination_keeps_what_the_deviance_needs(loans):
    X = loans[0][["bureau_score", "utilisation", "region"]]
    X = X.assign(noise=np.random.default_rng(0).normal(size=len(X)))
    model = LocalGLMnet(**SMALL | {"members": 5}, selection="backward").fit(X, loans[1])
    assert model.selection_.query("kept").index.tolist() == ["bureau_score", "utilisation"]


@pytest.mark.parametrize(
    "settings",
    [
        {"inputs": "woe"},
        {"inputs": "minmax"},
        {"inputs": "standard"},
        {"stacks": 3},
        {"architecture": "thesis", "widths": None},
    ],
    ids=str,
)
def test_every_variant_learns_explains_exactly_and_reloads(settings, loans, book, tmp_path):
    LocalGLMnet(**SMALL | settings).fit(*loans).save(tmp_path / "model")
    model, X = load(tmp_path / "model"), loans[0][:500]
    log_odds = model.decision_function(X)
    np.testing.assert_allclose(model.explain(X).sum(axis=1), log_odds, atol=1e-10)
    np.testing.assert_allclose(model.shapley(X[:5]).sum(axis=1), log_odds[:5], atol=1e-10)
    assert np.corrcoef(log_odds, np.log(book.true_pd[:500]))[0, 1] > 0.7


def test_a_saved_model_names_its_architecture_in_full(loans, tmp_path):
    LocalGLMnet(architecture="thesis", members=1, max_epochs=1).fit(*loans).save(tmp_path / "model")
    model = load(tmp_path / "model")
    assert (model.inputs, model.widths) == ("minmax", [28, 23, 59, 19, 39, 51])


@pytest.mark.parametrize("network", [LocalGLMnet, TLFN])
def test_shapley_values_are_near_those_from_every_coalition(network, loans):
    X = loans[0][["bureau_score", "utilisation", "inquiries", "purpose"]]
    model, loan, background = network(**SMALL).fit(X, loans[1]), X.iloc[0], X[1:41]

    def worth(names):
        return model.decision_function(background.assign(**loan[list(names)])).mean()

    exact = {
        name: sum(
            factorial(size) * factorial(3 - size) / 24 * (worth([*others, name]) - worth(others))
            for size in range(4)
            for others in combinations(X.columns.drop(name), size)
        )
        for name in X
    }
    found = model.shapley(X[:1], background).iloc[0]
    assert found.to_dict() == pytest.approx(exact | {"intercept": worth([])}, abs=0.005)


def test_a_waterfall_ends_at_the_loans_log_odds(loans):
    model, loan = LocalGLMnet(**SMALL).fit(*loans), loans[0][:1]
    steps = waterfall(model.explain(loan).iloc[0], most=4)
    assert (len(steps), steps.index[-1]) == (5, "9 more")
    assert steps.end.iloc[-1] == pytest.approx(model.decision_function(loan)[0])


def test_a_round_amount_with_its_own_risk_is_learned():
    rng = np.random.default_rng(0)
    amount = np.where(rng.random(6000) < 0.1, 5000, rng.integers(1000, 9000, 6000))
    bad = rng.random(6000) < np.where(amount == 5000, 0.5, 0.1)
    model = LocalGLMnet(**SMALL | {"max_epochs": 15}, preparation={"heaps": True})
    model.fit(pd.DataFrame({"amount": amount}), bad)
    pds = model.predict_proba(pd.DataFrame({"amount": [4990, 5000, 5010]}))[:, 1]
    assert pds.tolist() == pytest.approx([0.1, 0.5, 0.1], abs=0.08)
    model.set_params(preparation=None).fit(pd.DataFrame({"amount": amount}), bad)
    assert model.features_.encoders["smooth"].columns == [("amount", "value")]


def test_backward_selection_needs_members_to_compare(loans):
    with pytest.raises(LoanlensError, match="at least 3"):
        LocalGLMnet(selection="backward", members=1).fit(*loans)
