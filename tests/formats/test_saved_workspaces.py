import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from pipelines import LoanlensError
from pipelines.workflow.artifacts.decisions import champion_of
from pipelines.workflow.champions.ledger import settle
from pipelines.workflow.integrations.dvc_files import require_current_pipeline
from pipelines.workflow.refit.monthly import MonthlyRefit
from pipelines.workflow.workspace.params import FORMAT_VERSION, read_params
from pipelines.workflow.workspace.paths import Workspace
from tests.support.workspaces import (
    call,
    edit,
    refit_month,
    run,
    snapshot,
    stored,
    with_mlflow_tables,
)


def examples(name, first):
    return [f"{name}-{version}" for version in range(first, FORMAT_VERSION + 1)]


def unpacked(name, folder):
    shutil.unpack_archive(Path(__file__).with_name(f"{name}.zip"), folder)
    return folder


SAVED = [*examples("workspace", 1), *examples("prepayment", 2), *examples("behavioural", 3)]


@pytest.fixture(params=SAVED)
def saved(request, tmp_path):
    return unpacked(request.param, tmp_path)


def test_a_saved_log_still_gives_its_decisions(tmp_path):
    root = unpacked("workspace-4", tmp_path)
    first = pd.read_csv(root / "scores/scorecard.csv").iloc[0]
    assert f"PD {first.pd:.2%}" in call(root, "explain", "--id", first.iloc[0])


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


@pytest.mark.parametrize("name", [name for name in SAVED if name[-1] != str(FORMAT_VERSION)])
def test_each_older_workspace_upgrades_refits_a_later_month_and_rolls_back(name, tmp_path):
    saved = unpacked(name, tmp_path)
    (refit,) = saved.glob("refits/book/20*")
    sealed, before, meaning = snapshot(refit), comments(saved), read_params(saved)
    call(saved, "upgrade")
    assert "already" in call(saved, "upgrade")
    assert (read_params(saved).model_dump(), comments(saved)) == (meaning.model_dump(), before)
    require_current_pipeline(saved, meaning)
    assert refit.name in call(with_mlflow_tables(saved), "status")

    # The examples are so small that not every one has a model that is shown to rank.
    by_hand = ("--model", "scorecard", "--force", "--reason", "A test.")
    if champion(saved) != (refit.name, "scorecard"):
        call(saved, "promote", *by_hand)
    month = add_a_month(saved, refit.name)
    edit(saved, {".models": ["scorecard"]})
    refit_month(saved, month)
    decision = stored(saved, f"decisions/{month}.json")
    assert decision["incumbent"] == {"month": refit.name, "model": "scorecard"}
    if decision["challenger"] and name == "behavioural-3":
        # Its champion reads features that the upgrade has replaced, and cannot be compared with.
        assert (decision["outcome"], decision["shift"]) == ("refreshed", None)
    elif decision["challenger"]:
        assert decision["shift"]["before"] == pytest.approx(decision["shift"]["after"], rel=0.5)
    else:
        call(saved, "promote", *by_hand)
    assert champion(saved) == (month, "scorecard")

    assert f"scorecard of {refit.name}" in call(saved, "rollback")
    call(saved, "score", "new.csv", "--out", "now.csv")
    then = pd.read_csv(saved / "scores/scorecard.csv")
    pd.testing.assert_frame_equal(pd.read_csv(saved / "now.csv")[list(then)], then, atol=1e-9)
    card = stored(saved, f"cards/{refit.name}/scorecard.json")
    assert card["promotion"]["events"][-1]["what"] == "restored by a rollback"
    assert snapshot(refit) == sealed


def champion(root):
    found = champion_of(Workspace(root), "book")
    return found and (found.month, found.model)


def add_a_month(root, month):
    """The file's last month happens once more, and its loans stay as they were."""
    portfolio = read_params(root).portfolios["book"]
    file, month = root / portfolio.source.path, str(pd.Period(month) + 1)
    is_text = file.suffix == ".csv"
    rows = pd.read_csv(file, dtype=str) if is_text else pd.read_parquet(file)
    clock = "month" if "month" in rows else "origination_date"
    dates = pd.to_datetime(rows[clock])
    new = rows[dates.dt.to_period("M") == dates.max().to_period("M")]
    new = new.assign(**{clock: f"{month}-01" if is_text else pd.Timestamp(month)})
    if "event" in rows:
        new = new[new.event == "none"]
    elif "days_past_due" in rows:
        new = new[~new.status.isin(["paid", "written off"])]
    else:
        new = new.assign(loan_id=new.loan_id + "b", status="performing", default_date=None)
    rows = pd.concat([rows, new], ignore_index=True)
    rows.to_csv(file, index=False) if is_text else rows.to_parquet(file)
    return month


def test_a_setting_that_is_gone_is_named_before_and_by_the_upgrade(tmp_path, messages):
    root, key = unpacked("workspace-3", tmp_path), "portfolios.book.split.final_fit"
    edit(root, {".split.final_fit": False, ".validation.tolerance": None})
    with pytest.raises(LoanlensError, match=f"waits for `loanlens upgrade`.*{key}"):
        MonthlyRefit(Workspace(root), "book", "2022-05", is_scheduled=True).run("raw_loans")
    MonthlyRefit(Workspace(root), "book", "2022-05").run("raw_loans")
    assert key in messages.text
    assert {key, "portfolios.book.validation.tolerance"} < set(call(root, "upgrade").split())
    assert "final_fit" not in (root / "params.yaml").read_text()


def test_the_champion_of_format_1_is_carried_over(tmp_path):
    root = with_mlflow_tables(unpacked("workspace-1", tmp_path))
    month, model = champion(root)
    assert "carried over" in call(root, "status")
    call(root, "promote", "--model", "scorecard" if model != "scorecard" else "tlfn")
    assert stored(root, f"decisions/{month}.json")["outcome"] == "carried over"
    assert f"{model} of {month}" in call(root, "rollback")


@pytest.mark.parametrize("name", ["workspace-1", "workspace-2", "prepayment-2"])
def test_a_month_without_final_fits_can_be_decided_again(name, tmp_path):
    root = unpacked(name, tmp_path)
    for file in [*root.glob("refits/book/decisions/*"), *root.glob("refits/book/champion.json")]:
        file.unlink()
    ((month, decision),) = settle(Workspace(root), "book").items()
    assert decision.outcome in ("promoted", "no champion")
    assert champion(root) == (decision.challenger and (month, decision.challenger.model))
    assert stored(root, f"cards/{month}/scorecard.json")["evidence"]["fit"] == "this fit"


def test_an_upgrade_lets_a_tape_tell_its_lgd(tmp_path):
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
