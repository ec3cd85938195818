import numpy as np
import pytest
from scipy.special import logit
from sklearn.metrics import roc_auc_score

from benchmarks.public.payoff_accuracy import payoff_table
from pipelines import (
    LoanlensError,
    MultinomialLogit,
    PrepaymentHybrid,
    PrepaymentNet,
    load,
    simulate_mortgage,
)
from pipelines.loans.simulators.mortgage import MONTHLY_RATES

pytestmark = pytest.mark.xdist_group("prepayment")


def features(panel):
    return panel[["borrower_age", "house_price_ratio"]].assign(
        rate_incentive=panel.rate - panel.market_rate,
        remaining_fixed_period=(panel.fixed_until - panel.month).dt.days / 30,
    )


@pytest.fixture(scope="module")
def hybrid(panel):
    network = PrepaymentNet(widths=(16,), members=4, max_epochs=12, learning_rate=0.01)
    held = simulate_mortgage(200, months=48, seed=1)
    model = PrepaymentHybrid(network=network, share=0.5)
    return model.fit(features(panel), panel.event, validation=(features(held), held.event))


@pytest.fixture(params=["network_", "logit_", "hybrid"])
def model(request, hybrid):
    return getattr(hybrid, request.param, hybrid)


def test_each_kinds_rate_is_the_true_one_within_sampling_error(model, panel):
    new = simulate_mortgage(1400, months=48, seed=2)
    predicted = model.predict_events(features(new))
    np.testing.assert_allclose(predicted.sum(axis=1), 1)
    assert (predicted > 0).all(axis=None)
    for event in MONTHLY_RATES:
        error = 1 / np.sqrt(panel[f"true_{event}"].sum())
        assert predicted[event].mean() == pytest.approx(new[f"true_{event}"].mean(), rel=3 * error)
    assert np.corrcoef(predicted.refinancing, new.true_refinancing)[0, 1] > 0.7


def test_undersampling_is_undone_before_any_levelling(hybrid):
    """Without the correction, levelling would have to move each log-odds by 2 or more."""
    assert np.abs(hybrid.network_.shifts_).max() < 0.5


def test_a_hybrids_held_out_row_is_wholly_one_parts():
    rows = simulate_mortgage(400, months=36)
    model = PrepaymentHybrid(network=PrepaymentNet(widths=(8,), max_epochs=2), share=0.3)
    blend = model.fit(features(rows), rows.event).held_out_predictions()
    is_networks, is_logits = (
        (blend == part.over_all_years().held_out_predictions()).all(axis=1)
        for part in (model.network_, model.logit_)
    )
    assert (is_networks ^ is_logits).all()
    assert is_networks.mean() == pytest.approx(0.3, abs=0.01)


def test_a_row_gets_the_same_alone_and_after_reloading(model, panel, tmp_path):
    X = features(panel)[::200]
    model.save(tmp_path / "model")
    again, rates = load(tmp_path / "model"), model.predict_proba(X)[:, 1]
    np.testing.assert_allclose(again.predict_proba(X[7:8])[:, 1], rates[7:8], atol=1e-14, rtol=0)
    np.testing.assert_allclose(again.explain(X).sum(axis=1), logit(rates), atol=1e-5)
    np.testing.assert_allclose(again.predict_speed(X).cpr, 1 - (1 - rates) ** 12)


def test_the_logit_is_statsmodels_but_for_its_slight_ridge(panel):
    from statsmodels.api import MNLogit, add_constant

    rows = panel[panel.event.isin(["none", "refinancing", "relocation"])]
    peer = MNLogit(rows.event.to_numpy(str), add_constant(features(rows))).fit(disp=0).predict()
    model = MultinomialLogit(shrinkage="none").fit(features(rows), rows.event)
    own = model.predict_events(features(rows))
    np.testing.assert_allclose(own[["none", "refinancing", "relocation"]], peer, rtol=0.06)


@pytest.mark.parametrize("method", ["intercept", "platt", "isotonic"])
def test_recalibration_brings_each_event_to_its_rate_and_is_saved(method, panel, tmp_path):
    rows = panel[panel.event.isin(["none", "refinancing", "relocation"])]
    inflated = rows[(rows.event != "none") | (rows.index % 3 == 0)]
    model = MultinomialLogit().fit(features(inflated), inflated.event)
    model.recalibrate(features(rows), rows.event, method=method).save(tmp_path / "model")
    model, X = load(tmp_path / "model"), features(rows)
    rates = model.predict_events(X)
    observed = rows.event.value_counts(normalize=True)
    np.testing.assert_allclose(rates.mean()[observed.index], observed, rtol=0.05)
    prepaid = logit(model.predict_proba(X[:50])[:, 1])
    np.testing.assert_allclose(model.explain(X[:50]).sum(axis=1), prepaid, atol=1e-6)


def test_the_logit_is_shrunk_by_default_as_in_a_refit():
    rng = np.random.default_rng(0)
    noise, events = rng.normal(size=(2000, 20)), rng.random(2000) < 0.05
    shrunk, plain = (
        model.fit(noise, events).decision_function(noise).std()
        for model in (MultinomialLogit(), MultinomialLogit(shrinkage="none"))
    )
    assert shrunk < 0.8 * plain


def test_events_without_a_prepayment_are_refused(panel):
    with pytest.raises(LoanlensError, match="rows with a prepayment"):
        MultinomialLogit().fit(features(panel)[:4], ["none", "default"] * 2)


@pytest.mark.slow
def test_the_network_beats_the_logit_on_a_fold_of_the_public_panel(data):
    X, events, fold = payoff_table(data)
    assert (len(X), (events == "payoff").sum()) == (62_140, 2625)
    paid, aucs = events[fold == 0] == "payoff", []
    for model in (MultinomialLogit(periods_a_year=4), PrepaymentNet(periods_a_year=4, members=4)):
        rates = model.fit(X[fold > 0], events[fold > 0]).predict_proba(X[fold == 0])[:, 1]
        assert rates.sum() == pytest.approx(paid.sum(), rel=0.1)
        aucs.append(roc_auc_score(paid, rates))
    assert 0.69 < aucs[0] < aucs[1] - 0.01
