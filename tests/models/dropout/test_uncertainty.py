import numpy as np
import pandas as pd
import pytest
import torch

from benchmarks.books import linear
from benchmarks.simulated import gap_example
from pipelines import DropoutNet, DropoutRegressor, Hybrid, LoanlensError, load

pytestmark = pytest.mark.xdist_group("uncertainty")


def fitted(loans, **settings):
    X, truth = linear(loans, seed=0)
    return DropoutNet(**settings).fit(X, np.random.default_rng(1).random(loans) < truth)


@pytest.fixture(scope="module")
def model():
    return fitted(3000)


@pytest.mark.slow
def test_intervals_hold_most_true_pds_and_narrow_with_more_loans(model):
    X, truth = linear(3000, seed=5)
    few, many = model.predict_interval(X), fitted(15_000).predict_interval(X)
    for found in (few, many):
        assert 0.75 < ((found.low <= truth) & (truth <= found.high)).mean() < 0.995
    assert (many.high - many.low).mean() < 0.9 * (few.high - few.low).mean()


def test_only_the_randomness_of_outcomes_averages_out_in_a_pool(model):
    X = linear(200, seed=5)[0]
    small, large = (model.predict_pool(pd.concat([X] * n)).iloc[0] for n in (1, 100))
    assert large.model_sd == pytest.approx(small.model_sd)
    assert large.outcome_sd == pytest.approx(small.outcome_sd / 10)
    assert small.low < large.low < large.model_low < large.rate < large.model_high < large.high
    pds = model.predict_proba(X)[:, 1]
    assert small.outcome_sd == pytest.approx(np.sqrt(pds @ (1 - pds)) / 200, rel=0.02)


def test_a_loan_outside_the_training_data_is_flagged(model):
    X = linear(1000, seed=5)[0]
    assert model.outside(X).mean() < 0.03
    odd = X[:2].copy()
    odd.iloc[0, 0], odd.iloc[1] = 9, [2.4, -2.4] * 5
    assert model.outside(odd).all()


@pytest.mark.parametrize(
    ("activation", "members", "precision", "tolerance"),
    [("relu", 1, "float64", 1e-12), ("tanh", 2, "float32", 1e-5), ("sigmoid", 1, "bfloat16", 0.05)],
)
def test_quick_passes_are_the_plain_ones_in_any_batch(activation, members, precision, tolerance):
    settings = {"activation": activation, "members": members, "pass_precision": precision}
    model = fitted(600, **settings, resample=False, keep=0.75, max_epochs=2, widths=(20, 12, 9))
    X = linear(1500, seed=5)[0]
    x, network = torch.from_numpy(model.fit_.matrix(model.features_.prepare(X))), model.network_
    assert network.passes(x).std(dim=0).mean() > 1e-3
    np.testing.assert_allclose(network.quick_passes(x), network.passes(x), atol=tolerance)
    pd.testing.assert_frame_equal(
        model.predict_interval(X[1300:1301]),
        model.predict_interval(X)[1300:1301],
        atol=1e-15,
        rtol=0,
    )


def test_a_longer_length_scale_shrinks_the_weights():
    loose, tight = (fitted(600, members=1, max_epochs=8, length_scale=own) for own in (0, 30))
    assert tight.network_.layers[1].weight.norm() < 0.8 * loose.network_.layers[1].weight.norm()


@pytest.mark.slow
def test_the_default_method_is_less_sure_inside_a_gap(tmp_path):
    function, grid = list(gap_example.FUNCTIONS.values())[2], gap_example.GRID
    DropoutRegressor(max_epochs=150).fit(*gap_example.sample(function, 0)).save(tmp_path / "model")
    model = load(tmp_path / "model")
    assert gap_example.gap_ratio(model.predict_interval(grid)) > 2
    on_data = grid[~grid.x.between(*gap_example.GAP)]
    assert np.abs(model.predict(on_data) - function(on_data.x)).mean() < 0.1
    assert model.outside(pd.DataFrame({"x": [-1, 1]})).tolist() == [False, True]


def test_the_hybrid_gives_each_loan_to_one_part_by_a_stored_threshold(loans):
    network = DropoutNet(widths=(8,), members=3, max_epochs=3)
    model, X = Hybrid(network=network, share=0.6).fit(*loans), loans[0]
    is_sure, doubt = model.uses_network(X), model.network_.predict_table(X).doubt
    assert is_sure.mean() == pytest.approx(0.6, abs=0.01)
    assert doubt[is_sure].max() <= model.threshold_ < doubt[~is_sure].min()
    parts = (part.decision_function(X) for part in (model.network_, model.logit_))
    np.testing.assert_array_equal(model.decision_function(X), np.where(is_sure, *parts))


def test_the_hybrid_leaves_all_loans_to_the_logit_if_the_network_is_poor(loans):
    network = DropoutNet(widths=(2,), members=2, max_epochs=1, learning_rate=1e-6)
    assert Hybrid(network=network).fit(*loans).share_ <= 0.05


def test_a_level_outside_zero_and_one_is_refused(model):
    with pytest.raises(LoanlensError, match="level is 90"):
        model.predict_interval(linear(5, seed=0)[0], level=90)
