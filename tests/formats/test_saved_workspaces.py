import shutil
from pathlib import Path

import pandas as pd
import pytest

from pipelines.workflow.dvc_files import require_current_pipeline
from pipelines.workflow.params import FORMAT_VERSION
from pipelines.workflow.working import run_stage
from tests.support.workspaces import call


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def saved(request, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name(f"workspace-{request.param}.zip"), tmp_path)
    return tmp_path


def test_each_saved_model_scores_as_it_did(saved):
    files = list(saved.glob("scores/*.csv"))
    assert len(files) >= 4
    for file in files:
        call(saved, "score", "new.csv", "--model", file.stem, "--out", "now.csv")
        then = pd.read_csv(file)
        pd.testing.assert_frame_equal(pd.read_csv(saved / "now.csv")[list(then)], then, atol=1e-9)


def test_a_saved_refit_still_rebuilds(saved):
    require_current_pipeline(saved)
    refit = next(saved.glob("refits/book/20*"))
    then = pd.read_parquet(refit / "predictions/scorecard.parquet")
    for step in ("raw_loans", "validated_loans", "woe_features", "scorecard", "calibration_report"):
        run_stage(step, None, refit)
    pd.testing.assert_frame_equal(
        pd.read_parquet(refit / "predictions/scorecard.parquet"), then, atol=1e-7
    )
