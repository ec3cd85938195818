import json

import numpy as np
import pandas as pd
import pytest

from pipelines import LoanlensError, load
from tests.support.forks import finish, start_refit
from tests.support.workspaces import call, edit, run, snapshot

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("refitted")]
SEALED = "refits/book/2023-12"


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({".source.path": "gone.csv"}, {"replace": True}, "gone.csv does not exist"),
        ({".features.use": ["salary"]}, {"replace": True}, "no column 'salary'"),
        ({"models.tlfn.widht": 1}, {}, "unknown key models.tlfn.widht"),
        ({}, {"month": "2020-06"}, "Too few loans have matured"),
        ({}, {"month": "12/2023"}, "Write it as 2012-12"),
        ({}, {"first": "2023-06", "last": "2023-01"}, "which is after 2023-01"),
        ({"training.random_state": 1}, {}, "is sealed, and stays as it is"),
    ],
)
def test_a_mistake_gives_one_message_and_leaves_earlier_results(
    own_refitted, changes, options, cause
):
    edit(own_refitted, changes)
    before = snapshot(own_refitted / "refits")
    code, output = finish(*start_refit(own_refitted, **options))
    assert (code, "Traceback" in output) == (1, False)
    assert output.count("Error") == 1
    assert cause in output.splitlines()[-1]
    assert snapshot(own_refitted / "refits") == before


def test_a_sealed_month_is_left_alone_unless_it_is_replaced(own_refitted):
    root = own_refitted
    before = snapshot(root / "refits")
    edit(root, {"schedule.day": 9})
    assert "from the same loans and settings" in run(root, "loanlens", "refit")
    assert snapshot(root / "refits") == before
    edit(root, {".models": ["scorecard"], ".features.use": ["bureau_score", "utilisation"]})
    assert finish(*start_refit(root, replace=True))[0] == 0
    assert list(json.loads((root / SEALED / "metrics.json").read_text())) == ["scorecard"]
    assert json.loads((root / "refits/book/champion.json").read_text())["model"] == "scorecard"


def test_score_uses_the_champion_and_gives_the_refits_own_pds(refitted, tmp_path):
    call(refitted, "score", "loans.csv", "--out", tmp_path / "out.csv")
    scores = pd.read_csv(tmp_path / "out.csv", index_col="loan_id")
    champion = json.loads((refitted / "refits/book/champion.json").read_text())["model"]
    fitted = load(refitted / SEALED / f"models/{champion}")
    assert scores.index.tolist() == pd.read_csv(refitted / "loans.csv").loan_id.tolist()
    prices = ["pd_lifetime", "expected_loss", "expected_profit", "break_even_rate"]
    reasons = [f"reason_{rank}" for rank in range(1, 5)]
    assert list(scores)[:11] == ["pd", "score", "grade", *prices, *reasons]
    np.testing.assert_allclose(
        scores.pd, fitted.predict_table(pd.read_csv(refitted / "loans.csv")).pd, atol=1e-11
    )
    assert "Credit bureau score" in set(scores.reason_1)


def test_export_writes_each_format(refitted, tmp_path):
    for kind in ("csv", "sql", "onnx"):
        call(refitted, "export", "--format", kind, "--model", "scorecard", "--out", tmp_path / kind)
    points = load(refitted / SEALED / "models/scorecard").points_table().points
    assert pd.read_csv(tmp_path / "csv").points.tolist() == points.tolist()
    assert 'FROM "loans"' in (tmp_path / "sql").read_text()
    assert b"loanlens_scorecard" in (tmp_path / "onnx").read_bytes()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("score loans.csv --out x.csv --model forest", "no model 'forest'"),
        ("score loans.csv --out x.csv --month 2020-01", "no refit for '2020-01'"),
        ("score loans.csv --out x.csv --portfolio other", "none of 'other'"),
        ("score loans.csv --out x.doc", "must end in"),
        (f"score loans.csv --out {SEALED}/quarantine.csv", "belongs to the workspace"),
        ("export --format pmml --model tlfn --out x.pmml", "Only the scorecard"),
        ("export --format mlflow --out .", "is not an MLflow model"),
    ],
)
def test_score_and_export_name_a_mistake(refitted, command, cause):
    with pytest.raises(LoanlensError, match=cause):
        call(refitted, *command.split())
