"""What a bundle of format 3 could hold that the saved workspaces do not."""

from dataclasses import replace

import numpy as np

from pipelines import DropoutNet, Scorecard, WoeEncoder, load
from pipelines.models.base.bundle import write_bundle
from pipelines.models.dropout import ensemble as dropout
from pipelines.models.neural import ensemble


def test_settings_that_are_gone_do_not_keep_a_model_from_loading(loans, tmp_path):
    encoder = WoeEncoder(overrides={"income": {"shape": "falling"}})
    card = Scorecard(encoder=encoder, preparation={"outliers": "iqr"}, shrinkage="none").fit(*loans)
    bundle = card.to_bundle()
    settings = bundle.settings
    settings["l1_ratio"] = 1.0
    settings["preparation"] |= {"iqr_factor": 1.5, "seed": 4}
    settings["encoder"] |= {"keep_rare": False, "candidates": 20}
    settings["encoder"]["overrides"]["income"]["max_bins"] = 3
    write_bundle(replace(bundle, format_version=3), tmp_path / "old")

    old = load(tmp_path / "old")
    np.testing.assert_array_equal(old.predict_proba(loans[0]), card.predict_proba(loans[0]))
    assert old.encoder.overrides == {"income": {"shape": "falling"}}
    assert old.fit(*loans).has_points


def test_a_network_keeps_the_ramps_and_masks_that_it_was_saved_with(loans, tmp_path, monkeypatch):
    X, y = loans[0][:800], loans[1][:800]
    with monkeypatch.context() as earlier:
        earlier.setattr(ensemble, "_PIECES", 5)
        earlier.setattr(dropout, "_MASKS", 7)
        model = DropoutNet(widths=(4,), members=1, max_epochs=1).fit(X, y)
    bundle = model.to_bundle()
    bundle.settings.update(pieces=5, passes=7, optimizer="nadam")
    bundle.weights["average_loan"] = bundle.weights.pop("origins")[:, :, :1]
    write_bundle(replace(bundle, format_version=3), tmp_path / "old")

    old = load(tmp_path / "old")
    assert old.predict_interval(X).equals(model.predict_interval(X))
    assert old.explain(X[:20]).equals(model.explain(X[:20]))
