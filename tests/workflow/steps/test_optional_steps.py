import json

import pandas as pd
import pytest
from mlflow import MlflowClient

from pipelines import load
from pipelines.workflow.workspace.params import read_params
from tests.support.stories import stories, write_vectors
from tests.support.workspaces import call, edit, make_workspace, refit_month, run, run_steps

pytestmark = pytest.mark.slow


def test_a_refit_reuses_the_tuning_of_an_earlier_month_only(workspace):
    edit(
        workspace,
        {".models": ["tlfn"], ".tuning": {"trials": 3}, "models.tlfn.learning_rate": 1e-6},
    )
    edit(workspace, {".features.use": ["bureau_score", "utilisation"]})
    refit_month(workspace, "2023-06")
    first = workspace / "refits/book/2023-06"
    tuned = json.loads((first / "tuning/tlfn.json").read_text())
    assert load(first / "models/tlfn").learning_rate == tuned["best"]["learning_rate"] > 1e-6
    assert read_params(first).refit.tuned["tlfn"].best == tuned["best"]
    assert "Tuned over 3 trials in 2023-06" in (first / "report.html").read_text()
    assert "up to date" in run(workspace, "dvc", "status", first / "dvc.yaml")

    runs = MlflowClient(f"sqlite:///{workspace}/mlruns/mlflow.db").search_runs(["1"])
    parent = next(run.info.run_id for run in runs if run.info.run_name == "tune_tlfn 2023-06")
    assert sum(run.data.tags.get("mlflow.parentRunId") == parent for run in runs) == 3

    def searched_in(month):
        folder = run_steps(
            workspace, "raw_loans", "validated_loans", "woe_features", "tune_tlfn", month=month
        )
        return json.loads((folder / "tuning/tlfn.json").read_text())["month"]

    assert (searched_in("2023-12"), searched_in("2023-03")) == ("2023-06", "2023-03")
    edit(workspace, {".tuning.every": 6})
    assert (searched_in("2023-11"), searched_in("2023-12")) == ("2023-06", "2023-12")


def test_text_and_its_vectors_go_through_a_refit_a_rebuild_and_scoring(book, tmp_path):
    root = make_workspace(tmp_path, book.assign(story=stories(book.status == "default")))
    write_vectors(root / "my vectors.txt")
    features = {"use": ["bureau_score", "utilisation"], "text": ["story"]}
    text = {"vectors": "my vectors.txt", "dimensions": 4, "max_words": 6}
    edit(root, {".models": ["localglmnet"], ".features": features, "models.localglmnet.text": text})
    call(root, "sync")
    assert "work/book/predictions" in run(root, "dvc", "dag", "--outs", "--dot")
    refit_month(root, "2023-12")
    folder = root / "refits/book/2023-12"
    assert "Map of the words in story" in (folder / "report.html").read_text()

    before = (folder / "predictions/localglmnet.parquet").read_bytes()
    (root / "my vectors.txt").unlink()
    run(root, "dvc", "repro", "--force", "--single-item", f"{folder}/dvc.yaml:localglmnet")
    assert (folder / "predictions/localglmnet.parquet").read_bytes() == before
    call(root, "score", "loans.csv", "--out", "scores.csv", "--model", "localglmnet")
    assert "story" in set(pd.read_csv(root / "scores.csv").reason_1)
