import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from pipelines.workflow.dvc_files import require_current_pipeline
from pipelines.workflow.params import FORMAT_VERSION
from pipelines.workflow.working import run_stage
from tests.support.workspaces import call


def examples(name, first):
    return [f"{name}-{version}" for version in range(first, FORMAT_VERSION + 1)]


def unpacked(name, folder):
    shutil.unpack_archive(Path(__file__).with_name(f"{name}.zip"), folder)
    return folder


@pytest.fixture(params=[*examples("workspace", 1), *examples("prepayment", 2)])
def saved(request, tmp_path):
    return unpacked(request.param, tmp_path)


def test_each_saved_model_scores_as_it_did(saved):
    files = list(saved.glob("scores/*.csv"))
    assert len(files) == len(list(saved.glob("refits/book/20*/models/*/"))) >= 3
    for file in files:
        call(saved, "score", "new.csv", "--model", file.stem, "--out", "now.csv")
        then = pd.read_csv(file)
        pd.testing.assert_frame_equal(pd.read_csv(saved / "now.csv")[list(then)], then, atol=1e-9)


def test_a_saved_refit_still_rebuilds(saved):
    require_current_pipeline(saved)
    refit = next(saved.glob("refits/book/20*"))
    then = pd.read_parquet(refit / "predictions/scorecard.parquet")
    verdicts = [json.loads(file.read_text()) for file in refit.glob("verdicts.json")]
    for step in ("raw_loans", "validated_loans", "woe_features", "scorecard", "calibration_report"):
        run_stage(step, None, refit)
    pd.testing.assert_frame_equal(
        pd.read_parquet(refit / "predictions/scorecard.parquet"), then, atol=1e-7
    )
    assert verdicts in ([], [json.loads((refit / "verdicts.json").read_text())])


@pytest.mark.parametrize("name", examples("mlflow-model", 2))
def test_a_saved_mlflow_model_predicts_as_it_did(name, tmp_path):
    import mlflow.pyfunc

    model = mlflow.pyfunc.load_model(str(unpacked(name, tmp_path) / "model"))
    loans = pd.read_csv(tmp_path / "new.csv")[model.metadata.get_input_schema().input_names()]
    now = model.predict(loans.astype(dict.fromkeys(loans.select_dtypes("number"), float)))
    figures = ["pd", "score", "grade", "pd_low", "pd_high"]
    then = pd.read_csv(tmp_path / "hybrid.csv")
    pd.testing.assert_frame_equal(now[figures], then[figures], atol=1e-9, check_dtype=False)
