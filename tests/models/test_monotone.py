"""No step in a feature with a direction moves any loan's PD the other way."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pipelines
from pipelines import (
    TLFN,
    BoostedTrees,
    DropoutNet,
    Hybrid,
    LoanlensError,
    LocalGLMnet,
    Scorecard,
    WoeEncoder,
    load,
)
from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.features.settings import BinningSettings, PreparationSettings
from pipelines.loans.derived import Ratio
from tests.support.monotone import DIRECTIONS, GRADES, STEPS, awkward_loans, worst_step

SMALL = {"widths": (12, 6), "members": 3, "max_epochs": 3, "learning_rate": 0.03}
MODELS = {
    "scorecard": Scorecard(),
    "scorecard on values": Scorecard(inputs="raw"),
    "bins set by hand": Scorecard(encoder=WoeEncoder(overrides={"debt": {"edges": [-1, 0, 1]}})),
    "blanks by regression": Scorecard(preparation={"impute": "regression"}),
    "blanks by drawing": Scorecard(preparation={"impute": "draw"}),
    "localglmnet": LocalGLMnet(**SMALL, preparation={"heaps": True}),
    "deep localglmnet": LocalGLMnet(**SMALL, stacks=2, inputs="minmax"),
    "tlfn": TLFN(**SMALL, activation="prelu"),
    "tlfn on woe": TLFN(**SMALL, inputs="woe", shrinkage="none"),
    "dropout": DropoutNet(**SMALL),
    "plain dropout": DropoutNet(**SMALL, resample=False),
    "hybrid": Hybrid(network=DropoutNet(**SMALL), share=0.5),
    "lightgbm": BoostedTrees(leaves=(8,), max_trees=60),
}


@pytest.fixture(scope="module")
def loans():
    return awkward_loans()


@pytest.mark.parametrize("name", MODELS)
def test_every_model_keeps_its_directions(name, loans, tmp_path):
    X, y = loans
    model = MODELS[name].set_params(monotonic_cst=DIRECTIONS).fit(X[:2000], y[:2000])
    assert worst_step(model, X[2000:2150]) == 0
    assert pipelines.auc(y[2000:], model.predict_proba(X[2000:])[:, 1]) > 0.6
    some = X[2000:2020]
    assert model.explain(some).sum(axis=1).to_numpy() == pytest.approx(
        model.decision_function(some)
    )
    model.recalibrate(X[2000:], y[2000:], method="isotonic", floor=0.02).save(tmp_path / "model")
    again = load(tmp_path / "model")
    assert again.predict_proba(some) == pytest.approx(model.predict_proba(some), abs=1e-12)
    assert again.monotonic_cst == DIRECTIONS
    assert worst_step(again, X[2000:2050]) == 0


@pytest.mark.parametrize("model", [Scorecard(), LocalGLMnet(**SMALL)], ids=lambda m: m.name)
def test_without_directions_these_loans_lead_a_model_the_wrong_way(model, loans):
    X, y = loans
    assert worst_step(model.fit(X[:2000], y[:2000]), X[2000:2150]) > 0.01


def test_a_direction_that_the_loans_deny_leaves_the_feature_flat(loans):
    X, y = loans
    model = LocalGLMnet(**SMALL, monotonic_cst={"score": 1}).fit(X, y)
    low, high = (model.decision_function(X[:50].assign(score=value)) for value in (-2, 2))
    assert (high - low).min() >= 0
    assert (high - low).max() < 0.1


def test_a_monotone_localglmnet_still_has_attentions_and_shapley_values(loans):
    X, y = loans
    model = LocalGLMnet(**SMALL, monotonic_cst=DIRECTIONS).fit(X, y)
    attentions = model.attentions(X[:200])
    assert attentions.debt.min() >= 0
    assert attentions.score.max() < 0
    assert model.shapley(X[:20]).sum(axis=1).to_numpy() == pytest.approx(
        model.decision_function(X[:20])
    )
    # The values need no mending to add up, so they come from the same function.
    fit = model.fit_
    x, owner = fit.tensor(fit.background), fit.features.positions(fit.owners)
    parts = model.network_.parts(x, owner, len(X.columns)).sum(dim=1)
    assert model.network_.from_parts(parts).numpy() == pytest.approx(model.network_(x).numpy())


def test_a_special_code_lies_outside_the_order():
    rng = np.random.default_rng(0)
    years = np.where(rng.random(4000) < 0.2, 999, rng.uniform(0, 30, 4000))
    y = rng.random(4000) < np.where(years == 999, 0.5, expit(-1 - years / 10))
    options = {"encoder": WoeEncoder(overrides={"years": {"special": [999]}})}
    for kind in (Scorecard, BoostedTrees, lambda **more: TLFN(**SMALL, **more)):
        model = kind(**options, monotonic_cst={"years": -1}).fit(pd.DataFrame({"years": years}), y)
        new, old, coded = model.predict_proba(pd.DataFrame({"years": [1, 29, 999]}))[:, 1]
        assert old < new < coded


def test_an_ordered_categorical_and_a_list_of_signs_will_do(loans):
    X, y = loans
    X = X[["debt", "grade"]].astype({"grade": pd.CategoricalDtype(GRADES, ordered=True)})
    model = Scorecard(monotonic_cst=[0, 1]).fit(X, y)
    pds = model.predict_proba(pd.DataFrame({"debt": 0.0, "grade": GRADES}))[:, 1]
    assert (np.diff(pds) >= 0).all()
    assert pds[-1] > pds[0]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"dept": 1}, "'dept', which is not a feature. Did you mean 'debt'"),
        ({"region": 1}, "'region' cannot have a direction, since its levels have no order"),
        ({"issued": 1}, "'issued' is a date"),
        ({"debt": ["a", "b"]}, "'debt' holds numbers"),
        ({"debt": 2}, "debt: '2' is no direction"),
        ({"grade": ["A", "B"]}, "direction of 'grade' does not place"),
        ([1, 0], "for each of the 7 columns"),
    ],
)
def test_a_direction_that_cannot_hold_is_refused_by_name(asked, message, loans):
    X, y = loans
    with pytest.raises(LoanlensError, match=message):
        Scorecard(monotonic_cst=asked).fit(X.assign(issued=pd.Timestamp("2020-01-01")), y)


def test_a_ratio_takes_the_direction_that_its_columns_need(loans):
    X, y = loans
    sample = Sample.of(X.assign(payment=X.debt.abs() + 1), y)

    def fitted(directions):
        return FeatureSet.fit(
            sample,
            binning=BinningSettings(),
            preparation=PreparationSettings(),
            features=["income", "burden"],
            derived={"burden": Ratio(rule="ratio", of=["payment", "income"])},
            directions=directions,
        )

    assert fitted({"income": -1}).directions == {"income": -1, "burden": 1}
    with pytest.raises(LoanlensError, match="'income' needs 1 for 'burden'"):
        fitted({"income": -1, "burden": -1})


def test_a_hybrid_takes_its_parts_directions(loans):
    X, y = loans
    model = Hybrid(network=DropoutNet(**SMALL, monotonic_cst={"debt": 1}), share=0.5).fit(X, y)
    assert worst_step(model, X[:100], {"debt": 1}) == 0
    with pytest.raises(LoanlensError, match="give 'debt' different directions"):
        model.set_params(monotonic_cst={"debt": -1}).fit(X, y)


@pytest.mark.parametrize(
    "model",
    [
        pipelines.MultinomialLogit(),
        pipelines.PrepaymentTrees(leaves=(6,), max_trees=30),
        pipelines.PrepaymentHybrid(network=pipelines.PrepaymentNet(**SMALL), share=0.5),
    ],
    ids=lambda model: model.name,
)
def test_a_panels_rate_of_prepayment_keeps_its_directions(model, loans):
    X, y = loans
    # Defaults rise so steeply with debt that they would crowd the prepayments out.
    rng = np.random.default_rng(1)
    events = np.where(y, rng.choice(["moving", "refinancing"], len(y)), "none")
    events = np.where(rng.random(len(y)) < expit(3 * X.debt - 3), "default", events)
    model = model.set_params(monotonic_cst=DIRECTIONS).fit(X, events)
    assert worst_step(model, X[:100]) < 1e-15
    assert pipelines.auc(y, model.predict_proba(X)[:, 1]) > 0.6
    if hasattr(model, "network_"):
        assert worst_step(model.network_, X[:100]) < 1e-15


def test_regressors_keep_their_directions(loans):
    X, y = loans
    options = SMALL | {"monotonic_cst": {"debt": 1}}
    amounts = 100 * np.exp(np.sin(2 * X.debt) + X.debt / 2)
    for model in (
        pipelines.LocalGLMnetRegressor(**options).fit(X, amounts),
        pipelines.DropoutRegressor(**options).fit(X, amounts),
        pipelines.FrequencySeverityNet(**options).fit(X, y, y * amounts),
    ):
        means = np.array([model.predict(X[:30].assign(debt=value)) for value in STEPS["debt"]])
        assert np.diff(means, axis=0).min() >= 0
        assert (means[-1] - means[0]).mean() > 20


def test_one_dollar_beside_a_round_amount_moves_no_pd_by_default():
    rng = np.random.default_rng(0)
    is_round = rng.random(6000) < 0.05
    X = pd.DataFrame({"income": np.where(is_round, 60_000, rng.lognormal(11, 0.5, 6000).round())})
    y = rng.random(6000) < np.where(is_round, 0.3, 0.1)
    probes = pd.DataFrame({"income": [59_999, 60_000, 60_001]})
    usual, heaped = (
        np.ptp(LocalGLMnet(**SMALL, preparation=steps).fit(X, y).predict_proba(probes)[:, 1])
        for steps in (None, {"heaps": True})
    )
    assert usual < 0.002 < 0.05 < heaped
