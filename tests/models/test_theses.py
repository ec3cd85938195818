"""Rusiñol's widths, activations and points table, and Verberne's network for each event."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.special import expit

from pipelines import TLFN, DropoutNet, LoanlensError, PrepaymentNet, distil, load
from pipelines.models.neural.layers import new_activation
from pipelines.models.tlfn.estimator import widths_by_rule
from tests.support.monotone import DIRECTIONS, awkward_loans, worst_step
from tests.support.workspaces import call

SMALL = {"widths": (12, 6), "members": 2, "max_epochs": 3}


def test_the_rules_give_the_theses_widths_and_stay_bounded():
    assert len(widths_by_rule(9)) == 16
    assert {(30, 511), (8, 58)} <= set(widths_by_rule(9))
    assert {second for _, second in widths_by_rule(2000)} == {30, 511}


def test_the_tlfn_searches_the_widths_of_its_number_of_features():
    X, y = awkward_loans(400)
    model = TLFN(width_choices="rules", members=1, max_epochs=1).fit(X[["debt"]], y)
    assert set(model.width_search_.widths) == {(a, b) for a in (1, 3, 30) for b in (1, 3, 30)}


def test_the_leaky_activations_are_torchs():
    h = torch.linspace(-2, 2, 12).reshape(2, 3, 2)
    assert torch.equal(new_activation("leaky_relu", 2)(h), torch.nn.LeakyReLU()(h))
    assert torch.equal(new_activation("prelu", 2)(h), torch.nn.PReLU()(h))


@pytest.mark.parametrize("resample", [False, True])
def test_each_member_learns_its_own_slope_and_its_passes_use_it(resample):
    X, y = awkward_loans(1000)
    options = {"activation": "prelu", "resample": resample, "pass_precision": "float64"}
    model = DropoutNet(**SMALL, **options, learning_rate=0.05).fit(X, y)
    slopes = model.network_.activation.slope.flatten().tolist()
    assert len({0.25, *slopes}) == 3
    x = model.fit_.tensor(model.fit_.background)
    assert model.network_.quick_passes(x).numpy() == pytest.approx(model.network_.passes(x).numpy())


def test_each_event_can_have_its_own_network(tmp_path, messages):
    X, y = awkward_loans(1500)
    events = np.where(y, np.where(X.debt > 0, "moving", "refinancing"), "none")
    own = {"moving": {"widths": (7, 5, 3), "activation": "tanh"}, "mowing": {"keep": 0.5}}
    model = PrepaymentNet(**SMALL, events=own).fit(X, events)
    model.save(tmp_path / "model")
    again = load(tmp_path / "model")
    widths = {kind: fit.network.widths for kind, fit in again.ensembles_.items()}
    assert widths == {"moving": [7, 5, 3], "refinancing": [12, 6]}
    pd.testing.assert_frame_equal(again.predict_events(X), model.predict_events(X))
    assert "settings for 'mowing'" in messages.text


def test_an_additive_network_is_distilled_closely_and_an_interaction_is_not():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(4000, 2)), columns=["a", "b"])
    found = []
    for odds in (X.a - X.b / 2, 1.5 * X.a * X.b):
        y = rng.random(len(X)) < expit(odds - 1.5)
        network = TLFN(members=1, max_epochs=6, learning_rate=0.02).fit(X, y)
        found.append(distil(network, X))
        if len(found) == 1:
            card = found[0].scorecard
            pds = [model.predict_proba(X)[:, 1] for model in (card, network)]
            assert np.abs(pds[0] - pds[1]).mean() == pytest.approx(found[0].mean_pd_gap, rel=0.2)
            assert set(card.points_table().feature) == {"a", "b"}
    assert found[1].r_squared < 0.2 < 0.9 < found[0].r_squared
    with pytest.raises(LoanlensError, match="needs 100 loans"):
        distil(network, X[:50])


def test_a_distilled_table_keeps_the_directions():
    X, y = awkward_loans()
    card = distil(TLFN(**SMALL, monotonic_cst=DIRECTIONS).fit(X, y), X).scorecard
    assert worst_step(card, X[:100]) == 0
    assert card.features_.directions.keys() == DIRECTIONS.keys()


@pytest.mark.xdist_group("refitted")
def test_export_writes_a_networks_points_table(refitted, tmp_path):
    options = ("export", "--format", "csv", "--model", "tlfn", "--out", tmp_path / "points.csv")
    with pytest.raises(LoanlensError, match="--distil"):
        call(refitted, *options)
    assert "loans that it never saw" in call(refitted, *options, "--distil")
    table = pd.read_csv(tmp_path / "points.csv").set_index("feature")
    assert table.points["bureau_score"].nunique() > 3
