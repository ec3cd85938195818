import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from pipelines import simulate_consumer
from pipelines.workflow.integrations.dvc_files import require_current_pipeline
from pipelines.workflow.workspace.params import FORMAT_VERSION, read_params
from tests.support.workspaces import call, edit, refit_month, run, snapshot, stored


def examples(name, first):
    return [f"{name}-{version}" for version in range(first, FORMAT_VERSION + 1)]


def unpacked(name, folder):
    shutil.unpack_archive(Path(__file__).with_name(f"{name}.zip"), folder)
    return folder


@pytest.fixture(
    params=[*examples("workspace", 1), *examples("prepayment", 2), *examples("behavioural", 3)]
)
def saved(request, tmp_path):
    return unpacked(request.param, tmp_path)


def test_each_saved_model_scores_as_it_did(saved):
    files = list(saved.glob("scores/*.csv"))
    assert len(files) == len(list(saved.glob("refits/book/20*/models/*/"))) >= 2
    for file in files:
        call(saved, "score", "new.csv", "--model", file.stem, "--out", "now.csv")
        then = pd.read_csv(file)
        pd.testing.assert_frame_equal(pd.read_csv(saved / "now.csv")[list(then)], then, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "maker", "stage"),
    [
        ("workspace-1", "0.1.0", None),
        ("workspace-3", "0.3.0", "scorecard"),
        ("workspace-3", "0.3.0", "calibration_report"),
    ],
)
def test_a_later_version_refuses_to_rebuild_a_refit_and_loses_nothing(name, maker, stage, tmp_path):
    root = unpacked(name, tmp_path)
    refit = next(root.glob("refits/book/20*"))
    run(root, "git", "init")
    # The examples are saved without their report, and without the cache that sealing filled.
    (refit / "report.html").write_text("The report")
    run(root, "dvc", "commit", "--force", refit / "dvc.yaml")
    before = snapshot(refit)
    target = ["--single-item", f"{refit}/dvc.yaml:{stage}"] if stage else [refit / "dvc.yaml"]
    output = run(root, "dvc", "repro", "--force", *target, fails=True)
    assert f"made by Loanlens {maker}, and only that version rebuilds it" in output
    assert snapshot(refit) == before


def comments(root):
    return re.findall("# .*", (root / "params.yaml").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_an_old_workspace_keeps_its_meaning_until_one_command_moves_it_up(version, tmp_path):
    root = unpacked(f"workspace-{version}", tmp_path)
    sealed, before = snapshot(root / "refits"), comments(root)
    assert f"from format {version} to" in call(root, "upgrade")
    assert "already" in call(root, "upgrade")
    require_current_pipeline(root, read_params(root))
    assert comments(root) == before != []
    assert snapshot(root / "refits") == sealed

    simulate_consumer(2500, months=32).to_csv(root / "loans.csv", index=False)
    edit(root, {".models": ["scorecard"]})
    refit_month(root, "2022-08")
    assert (root / "refits/book/2022-08/check/models/scorecard").exists()
    assert stored(root, "champion.json")["month"] == "2022-08"


def test_an_upgrade_lets_a_tape_tell_its_own_lgd(tmp_path):
    root = unpacked("behavioural-3", tmp_path)
    said = call(root, "score", "new.csv", "--out", "now.csv")
    assert "The LGD is an assumed 45.0%" in said
    call(root, "upgrade")
    assert read_params(root).portfolios["book"].provision.lgd == "observed"


@pytest.mark.parametrize(
    "name",
    [
        *examples("mlflow-model", 2),
        *examples("mlflow-prepayment", 3),
        *examples("mlflow-behavioural", 3),
    ],
)
def test_a_saved_mlflow_model_predicts_as_it_did(name, tmp_path):
    import mlflow.pyfunc

    model = mlflow.pyfunc.load_model(str(unpacked(name, tmp_path) / "model"))
    loans = pd.read_csv(tmp_path / "new.csv")[model.metadata.get_input_schema().input_names()]
    now = model.predict(loans.astype(dict.fromkeys(loans.select_dtypes("number"), float)))
    (then,) = (pd.read_csv(file) for file in tmp_path.glob("*.csv") if file.stem != "new")
    then = then.filter(["pd", "score", "grade", "pd_low", "pd_high", "smm", "cpr"])
    assert then.shape[1] >= 2
    pd.testing.assert_frame_equal(now[list(then)], then, atol=1e-9, check_dtype=False)
