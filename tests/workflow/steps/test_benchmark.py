"""LightGBM is compared with, and becomes champion only by hand."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

from pipelines import LoanlensError, compare_aucs
from tests.support.books import DATED, dated_loans, init
from tests.support.workspaces import call, edit, read_params, refit_month, stored


@pytest.fixture
def root(tmp_path):
    """Most of the risk lies in an interaction, which a scorecard cannot see."""
    loans = dated_loans(8000, intercept=-1.5)
    rng = np.random.default_rng(1)
    a, agrees = rng.choice([-1, 1], len(loans)), rng.random(len(loans)) < 0.75
    b = a * np.where(agrees == (loans.status == "bad"), 1, -1)
    init(tmp_path, loans.assign(a=a, b=b), *DATED)
    assert read_params(tmp_path)["portfolios"]["book"]["models"][-1] == "lightgbm"
    trees = {"leaves": [8]}
    edit(tmp_path, {".models": ["scorecard", "lightgbm"], "models.lightgbm": trees})
    return tmp_path


@pytest.mark.slow
def test_a_better_benchmark_is_reported_and_not_promoted(root):
    refit_month(root, "2023-12")
    assert stored(root, "champion.json")["model"] == "scorecard"
    ours, theirs = (
        pd.read_parquet(root / f"refits/book/2023-12/predictions/{name}.parquet").query(
            "split == 'test'"
        )
        for name in ("scorecard", "lightgbm")
    )
    gap = compare_aucs(ours.bad, ours.pd, theirs.pd)
    said = f"its AUC is {-gap.value:.4f} lower ({gap.low:+.4f} to {gap.high:+.4f}), a loss"
    assert said in (root / "refits/book/2023-12/report.html").read_text().split("<h2>")[0]

    printed = call(root, "backtest", "--from", "2022-09", "--to", "2022-09", "--ahead", 3)
    (month,) = json.loads((root / "backtests/book.json").read_text())["months"]
    assert month["champion"] == "scorecard of 2022-09"
    loss = month["models"]["lightgbm"]["auc"] - month["models"]["champion"]["auc"]
    for text in (printed, (root / "backtests/book.html").read_text()):
        assert f"The champion against the benchmark, LightGBM: its AUC is {loss:.4f} lower" in text

    call(root, "promote", "--model", "lightgbm")
    assert "with lightgbm" in call(root, "score", "loans.csv", "--out", "scores.csv")
    call(root, "export", "--format", "mlflow", "--out", "served")
    assert "lightgbm==" in (root / "served/requirements.txt").read_text()
    with pytest.raises(LoanlensError, match="no ONNX form"):
        call(root, "export", "--format", "onnx", "--out", "model.onnx")


def test_without_the_extra_a_refit_stops_at_once_and_init_leaves_it_out(root, monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    with pytest.raises(LoanlensError, match='Run `pip install "lightgbm'):
        refit_month(root, "2023-12")
    assert not (root / "refits").exists()
    init(root / "other", dated_loans(2000, intercept=-1.5), *DATED)
    assert "lightgbm" not in read_params(root / "other")["portfolios"]["book"]["models"]
