"""Names and addresses only. No test contacts Databricks."""

import psutil
import pytest

from pipelines import LoanlensError
from pipelines.workflow.integrations.mlflow_store import FOLDER_ENV, SCHEMA_ENV, Store
from pipelines.workflow.integrations.tracking import _create_database
from pipelines.workflow.workspace.paths import Workspace

TRACKING, REGISTRY = "MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"
NAMED = {FOLDER_ENV: "/Users/ada/", SCHEMA_ENV: "risk.models"}


@pytest.fixture
def store_with(tmp_path, monkeypatch):
    def store(variables, root=tmp_path):
        for name in (TRACKING, REGISTRY, *NAMED):
            monkeypatch.delenv(name, raising=False)
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        return Store.of(Workspace(root))

    return store


@pytest.mark.parametrize("profile", ["", "://work"])
def test_databricks_gets_a_path_and_a_name_of_three_parts(store_with, profile):
    store = store_with(NAMED | {TRACKING: f"databricks{profile}"})
    assert store.experiment_name("book") == "/Users/ada/book"
    assert store.model_name("book") == "risk.models.book"
    assert store.registry_uri == f"databricks-uc{profile}"
    assert store.is_hosted


@pytest.mark.parametrize(
    ("variables", "advice"),
    [
        ({TRACKING: "databricks"}, {FOLDER_ENV: "/Shared", SCHEMA_ENV: "a.b"}),
        ({REGISTRY: "databricks-uc"}, {SCHEMA_ENV: "a.b"}),
        ({SCHEMA_ENV: "models"}, {SCHEMA_ENV: "a.b"}),
        (NAMED | {REGISTRY: "databricks"}, {REGISTRY: "databricks-uc"}),
    ],
)
def test_what_a_store_would_not_take_is_refused_with_advice_that_works(
    store_with, variables, advice
):
    with pytest.raises(LoanlensError, match=f"Set {next(iter(advice))} to"):
        store_with(variables)
    assert store_with(variables | advice).model_name("book").count(".") == 2


def test_only_a_server_places_the_artifacts_itself(store_with):
    uris = {"https://mlflow.invalid": True, "postgresql+psycopg://host/db": False, "": False}
    assert {uri: store_with({TRACKING: uri}).is_hosted for uri in uris} == uris


def test_only_dvcs_own_copy_of_a_workspace_logs_into_the_original(store_with, tmp_path):
    under_dvc = {"DVC_ROOT": str(tmp_path)}
    assert store_with(under_dvc, tmp_path / ".dvc/tmp/exps/tmp1").home == tmp_path / "mlruns"
    assert store_with(under_dvc, tmp_path / "other").home == tmp_path / "other/mlruns"


def test_a_new_database_is_closed_when_it_is_moved_into_place(tmp_path):
    _create_database(tmp_path / "mlflow.db")
    assert (tmp_path / "mlflow.db").stat().st_size
    assert [file for file in psutil.Process().open_files() if str(tmp_path) in file.path] == []
