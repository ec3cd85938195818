import numpy as np
import pytest
import torch

from pipelines import TLFN, DropoutNet, LoanlensError, load
from pipelines.models.neural import training

SMALL = {"widths": (16, 8), "max_epochs": 3, "members": 1}


def test_training_stops_when_the_held_out_loans_stop_gaining(loans):
    model = TLFN(members=1, learning_rate=0.02, patience=2).fit(loans[0][:1500], loans[1][:1500])
    curve = model.history_.validation_deviance
    assert len(curve) == curve.idxmin() + 2 < model.max_epochs


def test_a_network_that_overfits_stops_before_its_patience_runs_out(loans):
    curve = TLFN(patience=9).fit(loans[0][:1500], loans[1][:1500]).history_.validation_deviance
    assert (curve.diff() > 0).iloc[-6:].tolist() == [False] + [True] * 5
    assert len(curve) < curve.idxmin() + 9


@pytest.mark.parametrize("network", [TLFN, DropoutNet])
def test_a_large_books_epoch_is_a_new_draw_and_every_loan_is_still_held_out(
    network, loans, monkeypatch
):
    whole = network(widths=(16, 8), max_epochs=3).fit(*loans)
    monkeypatch.setattr(training, "_MOST_IN_AN_EPOCH", 1000)
    monkeypatch.setattr(training, "_MOST_JUDGED", 500)
    seen, loss = [], training.Learner._loss
    monkeypatch.setattr(
        training.Learner, "_loss", lambda self, rows: seen.extend(rows[0]) or loss(self, rows)
    )
    drawn = network(widths=(16, 8), max_epochs=3).fit(*loans)
    assert len(seen) == 3000
    assert len(np.unique(seen)) > 1500
    assert len(drawn.held_out_) == len(whole.held_out_) == len(loans[0])
    assert np.corrcoef([own.decision_function(loans[0]) for own in (drawn, whole)])[0, 1] > 0.98


def test_the_seed_decides_the_fit_and_torchs_own_is_left_alone(loans):
    state = torch.get_rng_state()
    one, other = (
        TLFN(**SMALL, random_state=seed).fit(*loans).predict_proba(loans[0]) for seed in (1, 2)
    )
    assert np.abs(one - other).max() > 1e-3
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize("precision", ["64-true", "bf16-mixed"])
def test_other_precisions_train_to_nearly_the_same_loss(precision, loans):
    plain, other = (TLFN(**SMALL, precision=p).fit(*loans).history_ for p in ("32-true", precision))
    assert not plain.equals(other)
    np.testing.assert_allclose(other, plain, atol=0.01)


@pytest.mark.skipif(torch.cuda.is_available() or torch.mps.is_available(), reason="there is a GPU")
def test_asking_for_a_gpu_that_is_not_there_is_a_plain_error(loans):
    with pytest.raises(LoanlensError, match="accelerator gpu"):
        TLFN(**SMALL, accelerator="gpu").fit(*loans)


def test_intervals_hold_the_pd_and_widen_with_the_level(loans):
    model, X = DropoutNet(max_epochs=3).fit(*loans), loans[0][:100]
    narrow, wide = model.predict_interval(X, level=0.5), model.predict_interval(X, level=0.95)
    assert list(wide) == ["pd", "sd", "low", "high"]
    np.testing.assert_allclose(wide.pd, model.predict_proba(X)[:, 1])
    assert ((wide.low < narrow.low) & (narrow.low <= narrow.pd)).all()
    assert ((wide.high > narrow.high) & (narrow.high >= narrow.pd)).all()


def test_balanced_training_gives_pds_on_the_true_scale(loans, book):
    model = TLFN(balance=True, members=3, shrinkage="none").fit(*loans)
    pds = model.predict_proba(loans[0])[:, 1]
    assert model.history_.train_deviance[1] > 1.2
    assert pds.mean() == pytest.approx(loans[1].mean(), rel=1e-3)
    assert np.abs(pds - book.true_pd).mean() < 0.025


@pytest.mark.parametrize("kind", [TLFN, DropoutNet])
def test_balanced_training_is_balanced_by_held_out_loans_too(kind, loans):
    pds = kind(balance=True, members=5).fit(*loans).predict_proba(loans[0])[:, 1]
    assert pds.mean() == pytest.approx(loans[1].mean(), rel=0.05)


def test_cross_validation_chooses_the_widths_that_can_learn_the_pattern(tmp_path):
    X = np.random.default_rng(0).normal(size=(1500, 2))
    choices = {"width_choices": [(1,), (24, 12)], "learning_rate": 0.01}
    TLFN(**SMALL | {"max_epochs": 8}, **choices).fit(X, X[:, 0] * X[:, 1] > 0).save(
        tmp_path / "model"
    )
    model = load(tmp_path / "model")
    assert model.width_search_.widths.tolist() == [(24, 12), (1,)]
    assert model.score(X, X[:, 0] * X[:, 1] > 0) > 0.9


@pytest.mark.parametrize(
    "settings",
    [{"architecture": "thesis"}, {"widths": (30,)}, {"widths": (32,) * 20}],
    ids=["thesis", "1", "20"],
)
def test_other_depths_learn(settings, loans, book):
    model = TLFN(members=1, max_epochs=6, learning_rate=1e-3, **settings).fit(*loans)
    assert np.corrcoef(model.decision_function(loans[0]), np.log(book.true_pd))[0, 1] > 0.7
