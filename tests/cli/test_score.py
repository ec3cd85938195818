"""What a machine needs in order to score with a refit's model."""

import shutil

import pandas as pd
import pytest

from pipelines import LoanlensError, simulate_tape
from pipelines.production.scorer import Scorer
from tests.support.panels import make_panel_workspace
from tests.support.tapes import tape_workspace
from tests.support.workspaces import MONTH, call, edit, refit_month, small_workspace

pytestmark = pytest.mark.slow
NEEDED = {"models", "metrics.json", "dvc.lock"}


@pytest.mark.parametrize("kind", ["application", "prepayment", "behavioural"])
def test_score_needs_no_training_loans_and_no_settings(kind, tmp_path, book, panel):
    if kind == "application":
        small_workspace(tmp_path, book, {".rating.derive": 4, ".reasons.baseline": "cutoff"})
        file = "loans.csv"
    elif kind == "prepayment":
        edit(make_panel_workspace(tmp_path, panel), {".models": ["scorecard"]})
        file = "panel.csv"
    else:
        tape_workspace(tmp_path, simulate_tape(1500, months=48))
        file = "tape.parquet"
    refit_month(tmp_path, MONTH)
    command = ("score", file, "--model", "scorecard", "--out")
    call(tmp_path, *command, "before.csv")

    refit = tmp_path / "refits/book" / MONTH
    for path in [tmp_path / ".dvc", *refit.iterdir()]:
        if path.name not in NEEDED:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    (tmp_path / "params.yaml").write_text("[not settings")
    call(tmp_path, *command, "after.csv")
    assert (tmp_path / "after.csv").read_bytes() == (tmp_path / "before.csv").read_bytes()
    scores = pd.read_csv(tmp_path / "after.csv").dropna(subset="grade")
    assert {"application": "pd", "prepayment": "cpr", "behavioural": "ecl"}[kind] in scores
    said = call(tmp_path, "explain", file, "--model", "scorecard", "--id", scores.loan_id.iloc[-1])
    assert f"grade {scores.grade.iloc[-1]}" in said

    export = ("export", "--format", "sql", "--out", "card.sql")
    if kind == "prepayment":
        with pytest.raises(LoanlensError, match="exports only with --format mlflow"):
            call(tmp_path, *export)
    else:
        assert "Exported scorecard" in call(tmp_path, *export)

    alone = shutil.copytree(refit / "models", tmp_path / "elsewhere")
    assert set(scores.grade) <= set(Scorer.load(alone / "scorecard").policy.scoring.grades)
    (refit / "models/policy.json").write_text("{")
    with pytest.raises(LoanlensError, match=r"policy\.json is missing or damaged"):
        call(tmp_path, *command, "after.csv")
    (refit / "models/policy.json").unlink()
    with pytest.raises(LoanlensError, match="Get them with `dvc checkout`"):
        call(tmp_path, *command, "after.csv")
