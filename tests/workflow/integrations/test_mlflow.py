import hashlib
import json
import os
import urllib.request

import dagster as dg
import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient

from pipelines import load
from pipelines.workflow.artifacts.decisions import read_decisions
from pipelines.workflow.integrations import registry
from pipelines.workflow.workspace.paths import Workspace
from tests.support.servers import free_port, running
from tests.support.workspaces import BIN, ENVIRONMENT, call, run_steps

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("refitted")]


def client_of(root):
    uri = f"sqlite:///{root}/mlruns/mlflow.db"
    return MlflowClient(uri, uri)


def test_a_run_has_parameters_curves_metrics_the_datas_hash_and_the_bundle(refitted, tmp_path):
    client, folder = client_of(refitted), refitted / "refits/book/2023-12"
    runs = client.search_runs([client.get_experiment_by_name("book").experiment_id])
    runs = {run.data.tags["model"]: run for run in runs}
    metrics = json.loads((folder / "metrics.json").read_text())
    assert runs.keys() == metrics.keys()
    run = runs["tlfn"]
    assert (run.data.params["widths"], run.data.params["max_epochs"]) == ("(16, 8)", "4")
    assert run.data.metrics["test_auc"] == metrics["tlfn"]["test"]["auc"]
    assert (
        run.data.tags["data_sha256"]
        == hashlib.sha256((refitted / "loans.csv").read_bytes()).hexdigest()
    )
    curve = client.get_metric_history(run.info.run_id, "epoch_validation_deviance")
    logged = load(client.download_artifacts(run.info.run_id, "bundle", str(tmp_path)))
    assert [point.value for point in curve] == logged.history_.validation_deviance.tolist()


def test_the_alias_mirrors_the_champion_file(refitted):
    champion = json.loads((refitted / "refits/book/champion.json").read_text())
    tags = client_of(refitted).get_model_version_by_alias("book", "champion").tags
    assert (tags["month"], tags["model"]) == (champion["month"], champion["model"])


def test_a_registered_model_leads_to_its_runs_its_folder_and_its_data(refitted):
    client = client_of(refitted)
    version = client.get_model_version_by_alias("book", "champion")
    verdicts = json.loads((refitted / version.tags["refit"] / "verdicts.json").read_text())
    colour = verdicts[version.tags["model"]]["calibration"]["colour"]
    assert client.get_run(version.run_id).data.tags["verdict.calibration"] == colour
    data = hashlib.sha256((refitted / "loans.csv").read_bytes()).hexdigest()
    assert version.tags["data_sha256"] == data
    with dg.DagsterInstance.from_config(str(refitted / ".dagster")) as instance:
        assert instance.get_run_by_id(version.tags["dagster_run"]).is_success


def test_mlflow_tracking_uri_is_honoured(workspace, tmp_path, monkeypatch):
    uri = f"sqlite:///{tmp_path}/elsewhere.db"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    run_steps(workspace, "raw_loans", "validated_loans", "woe_features", "scorecard")
    assert len(MlflowClient(uri).search_runs(["1"])) == 1
    assert not (workspace / "mlruns/mlflow.db").exists()


def test_models_go_to_the_registry_that_is_named_under_their_full_name(own_refitted, monkeypatch):
    root, names = own_refitted, {"FOLDER": "/Users/ada", "SCHEMA": "risk.models"}
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", uri := f"sqlite:///{root}/registry.db")
    for name, value in names.items():
        monkeypatch.setenv(f"LOANLENS_MLFLOW_{name}", value)
    monkeypatch.setattr(registry, "_PAGE", 1)
    first, again = (
        registry.register_refit(Workspace(root), "book", "2023-12", ["scorecard", "tlfn"])
        for _ in range(2)
    )
    assert first == again
    registry.mirror_champion(Workspace(root), "book", read_decisions(Workspace(root), "book"))
    champion = MlflowClient(uri, uri).get_model_version_by_alias("risk.models.book", "champion")
    local = client_of(root)
    experiment = local.get_experiment(local.get_run(champion.run_id).info.experiment_id)
    assert experiment.name == "/Users/ada/book"
    assert local.search_registered_models() == []


@pytest.mark.parametrize("model", ["dropout", "scorecard"])
def test_the_served_model_answers_as_score_does(model, refitted, book, tmp_path):
    call(refitted, "export", "--format", "mlflow", "--model", model, "--out", tmp_path / "model")
    loans = (
        book[:40]
        .loc[:, "amount":"unemployment"]
        .replace({"purpose": {"car": None, "home": "O'Hare"}})
    )
    loans.to_parquet(tmp_path / "in.parquet")
    call(
        refitted,
        "score",
        tmp_path / "in.parquet",
        "--model",
        model,
        "--out",
        tmp_path / "out.parquet",
    )
    expected, port = pd.read_parquet(tmp_path / "out.parquet"), free_port()

    def ask(rows):
        body = f'{{"dataframe_records": {rows.to_json(orient="records")}}}'.encode()
        request = urllib.request.Request(
            f"{url}/invocations", body, {"Content-Type": "application/json"}
        )
        with urllib.request.urlopen(request) as answer:
            return pd.DataFrame(json.load(answer, parse_constant=pytest.fail)["predictions"])

    url = f"http://127.0.0.1:{port}"
    command = [
        BIN / "mlflow",
        "models",
        "serve",
        "-m",
        tmp_path / "model",
        "--env-manager",
        "local",
        "-p",
        str(port),
    ]
    with running(command, f"{url}/ping", env=os.environ | ENVIRONMENT, cwd=tmp_path):
        served = ask(loans)
        blank = loans.index[loans.bureau_score.isna()][:1]
        assert ask(loans.loc[blank]).pd.tolist() == pytest.approx(expected.pd[blank].tolist())
    numbers = ["pd", "score", *(["pd_low", "pd_high"] if model == "dropout" else [])]
    np.testing.assert_allclose(served[numbers], expected[numbers].astype(float), atol=1e-9)
    words = ["grade", "reason_1", "reason_4"]
    assert (
        served[words].fillna("").to_numpy().tolist()
        == expected[words].fillna("").to_numpy().tolist()
    )
