"""The contest of a workspace of format 2, and what it shares with a refreshed champion."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from mlflow import MlflowClient

from pipelines import LoanlensError
from pipelines.workflow.artifacts.decisions import read_decisions
from pipelines.workflow.integrations.tracking import Tracker
from pipelines.workflow.workspace.paths import Workspace
from tests.support.breaks import book_with_break
from tests.support.browser import open_page
from tests.support.workspaces import call, edit, refit_month, run, small_workspace, snapshot, stored

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("champions")]
MONTHS = ("2022-12", "2023-03", "2023-09", "2024-12")
"""The break is in the loans of July 2022, which mature in July 2023."""


def outcomes(root):
    return [
        stored(root, file).get("outcome") for file in sorted(root.glob("refits/book/decisions/*"))
    ]


def score(root, *options):
    return call(root, "score", "loans.csv", "--out", "scores.csv", *options)


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """Sealed out of order, as a parallel backfill may."""
    root = tmp_path_factory.mktemp("break")
    changes = {
        "format_version": 2,
        ".validation.tolerance": None,
        ".calibration.method": "intercept",
    }
    small_workspace(root, book_with_break(start="2022-07"), changes)
    assert "waits" in refit_month(root, MONTHS[1], backfill=MONTHS).summary
    assert outcomes(root) == []
    for month in (MONTHS[0], *MONTHS[2:]):
        refit_month(root, month, backfill=MONTHS)
    return root


@pytest.fixture
def copy(history, tmp_path):
    return shutil.copytree(history, tmp_path / "copy", ignore=shutil.ignore_patterns("mlruns"))


def test_a_break_turns_monitoring_red_and_a_challenger_takes_over(history):
    assert outcomes(history) == ["promoted", "kept", "kept", "promoted"]
    _, calm, broken, last = (stored(history, f"decisions/{month}.json") for month in MONTHS)
    assert [own["backtests"][0]["colour"] for own in (calm, broken, last)] == [
        "green",
        "red",
        "red",
    ]
    assert (calm["backtests"][0]["rows"], calm["drift"]["colour"]) == (
        pytest.approx(1200, 0.1),
        "green",
    )
    assert (broken["challenger"], last["comparison"]["p_value"] < 0.001) == (None, True)
    assert "scorecard of book 2024-12" in score(history)
    moves = stored(history, "2024-12/report.json")["review"]["stability"]["migration"]
    assert (moves["month"], moves["worse"] > 0.5) == ("2023-09", True)


def test_the_history_page_and_status_show_each_month(history, page):
    text, status = open_page(page, history / "refits/book/history.html"), call(history, "status")
    for month in MONTHS:
        assert f"{month}: {stored(history, f'decisions/{month}.json')['outcome']}" in text
        assert month in status
    assert "the champion is scorecard of 2024-12" in status


def test_rollback_and_promote_move_the_file_the_alias_and_the_scores(copy):
    def alias():
        uri = f"sqlite:///{copy}/mlruns/mlflow.db"
        return MlflowClient(uri, uri).get_model_version_by_alias("book", "champion").tags["month"]

    call(copy, "rollback", "--reason", "Audit asked.")
    assert (alias(), stored(copy, "champion.json")["reason"][-12:]) == ("2022-12", "Audit asked.")
    refit_month(copy, MONTHS[-1])
    assert "2022-12" in score(copy)
    with pytest.raises(LoanlensError, match="no earlier champion"):
        call(copy, "rollback")
    with pytest.raises(LoanlensError, match=r"is red.*--force"):
        call(copy, "promote", "--month", "2023-09")
    call(copy, "promote", "--month", "2023-03")
    assert alias() == "2023-03"


def test_a_broken_challenger_is_not_promoted_and_a_late_month_changes_nothing(copy, webhook):
    book = pd.read_csv(copy / "loans.csv")
    book.assign(bureau_score=book.bureau_score[::-1].to_numpy()).to_csv(copy / "loans.csv")
    edit(copy, {".features.use": ["bureau_score", "utilisation"], ".calibration.floor": 0.4})
    result = refit_month(copy, MONTHS[-1], replace=True)
    decision = stored(copy, f"decisions/{MONTHS[-1]}.json")
    assert (decision["outcome"], decision["superseded"][0]["outcome"]) == ("kept", "promoted")
    assert {check.name for check in result.checks if check.stops} == {"backtest"}
    assert [(body["event"], body["month"]) for body in webhook] == [("red verdict", MONTHS[-1])]
    refit_month(copy, "2022-10")
    assert (outcomes(copy)[0], stored(copy, "champion.json")["month"]) == ("late", "2022-12")


def test_without_a_champion_score_says_so_until_one_is_approved(tmp_path):
    root = small_workspace(tmp_path, book_with_break(), {".promotion.approval": "manual"})
    refit_month(root, "2022-12")
    assert outcomes(root) == ["awaiting approval"]
    with pytest.raises(LoanlensError, match=r"no champion.*--model: 'scorecard'"):
        score(root)
    assert score(root, "--model", "scorecard")
    call(root, "promote")
    assert "2022-12" in score(root)


def test_new_grades_make_a_new_served_version_and_leave_the_old_one(copy):
    import mlflow.pyfunc

    def version():
        client = Tracker(Workspace(copy), "book").client
        return client.get_model_version_by_alias("book", "champion")

    def grades(version):
        loans = pd.read_csv(copy / "loans.csv", usecols=["bureau_score", "utilisation"])
        return mlflow.pyfunc.load_model(version.source).predict(loans).grade.tolist()

    refit_month(copy, MONTHS[-1])
    old = version()
    edit(copy, {"scoring.grades": {"low": 0.1, "high": 1.0}})
    refit_month(copy, MONTHS[-1], replace=True)
    score(copy)
    assert version().tags["bundle_checksum"] == old.tags["bundle_checksum"]
    assert grades(version()) == pd.read_csv(copy / "scores.csv").grade.tolist()
    assert set(grades(old)).isdisjoint({"low", "high"})


def test_score_fails_if_most_rows_have_no_score_and_says_why_in_its_file(copy):
    loans = pd.read_csv(copy / "loans.csv", dtype=str)[:100]
    loans.loc[:59, "utilisation"] = "lots"
    loans.to_csv(copy / "loans.csv", index=False)
    with pytest.raises(LoanlensError, match="60 of 100 rows could not be scored"):
        score(copy)
    assert pd.read_csv(copy / "scores.csv").error.count() == 60


def test_what_happened_after_the_month_leaves_its_model_unchanged(copy):
    book, later = pd.read_csv(copy / "loans.csv"), book_with_break(seed=1, start="2000-01")
    is_new = book.origination_date >= "2023"
    book.loc[is_new, ["bureau_score", "utilisation"]] = later[["bureau_score", "utilisation"]] * 7
    turned = (book.index % 3 == 0) & ~(book.default_date < "2023")
    book.loc[turned, "status"], book.loc[turned, "default_date"] = "default", "2024-12-01"
    book[:-2000].to_csv(copy / "loans.csv", index=False)
    before = snapshot(copy / "refits/book/2022-12/models")
    refit_month(copy, "2022-12", replace=True)
    assert snapshot(copy / "refits/book/2022-12/models") == before
    assert outcomes(copy) == ["promoted", "kept", "kept", "promoted"]


def test_a_colleague_scores_from_a_clone_and_the_remote(tmp_path):
    root = small_workspace(tmp_path / "first", book_with_break())
    run(root, "dvc", "remote", "add", "--default", "store", tmp_path / "remote")
    assert refit_month(root, "2022-12").metadata["pushed"]
    score(root)
    run(root, "git", "add", ".")
    run(
        root,
        "git",
        "-c",
        "user.name=T",
        "-c",
        "user.email=t@example.invalid",
        "commit",
        "-m",
        "Refit",
    )
    run(tmp_path, "git", "clone", root, "second")
    expected = (root / "scores.csv").read_bytes()
    shutil.rmtree(root)
    run(clone := tmp_path / "second", "dvc", "pull")
    score(clone)
    assert (clone / "scores.csv").read_bytes() == expected
    assert not (clone / "mlruns").exists()


def test_the_champion_of_a_format_1_workspace_is_carried_over(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[2] / "formats/workspace-1.zip", tmp_path)
    champion = stored(tmp_path, "champion.json")
    other = next(name for name in ("scorecard", "tlfn") if name != champion["model"])
    call(tmp_path, "promote", "--model", other)
    assert outcomes(tmp_path) == ["carried over"]
    assert f"{champion['model']} of {champion['month']}" in call(tmp_path, "rollback")


def test_a_decision_of_format_1_is_read_whole(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[2] / "formats/workspace-2.zip", tmp_path)
    ((month, decision),) = read_decisions(Workspace(tmp_path), "book").items()
    assert decision.model_dump(mode="json") == stored(tmp_path, f"decisions/{month}.json")
