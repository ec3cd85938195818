import shutil

import numpy as np
import pandas as pd
import pytest

from pipelines import LoanlensError, load
from pipelines.workflow.integrations.tracking import Tracker
from pipelines.workflow.workspace.paths import Workspace
from tests.support.breaks import book_with_break
from tests.support.browser import open_page
from tests.support.workspaces import (
    call,
    edit,
    make_workspace,
    refit_month,
    run,
    run_steps,
    small_workspace,
    snapshot,
    stored,
    with_mlflow_tables,
)

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("champions")]
MONTHS = ("2022-06", "2022-12", "2023-09", "2024-06")
"""The break is in the loans of January 2023, which default from July."""


def decision(root, month):
    return stored(root, f"decisions/{month}.json")


def outcomes(root):
    return [
        stored(root, file).get("outcome") for file in sorted(root.glob("refits/book/decisions/*"))
    ]


def score(root, *options):
    return call(root, "score", "loans.csv", "--out", "scores.csv", *options)


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """Sealed out of order, as a parallel backfill may."""
    root = small_workspace(tmp_path_factory.mktemp("fresh"), book_with_break(start="2023-01"))
    assert "waits" in refit_month(root, MONTHS[1], backfill=MONTHS[:-1]).summary
    assert outcomes(root) == []
    for month in (MONTHS[0], MONTHS[2]):
        refit_month(root, month, backfill=MONTHS[:-1])
    return root


@pytest.fixture
def copy(history, tmp_path):
    root = shutil.copytree(history, tmp_path / "copy", ignore=shutil.ignore_patterns("mlruns"))
    return with_mlflow_tables(root)


def test_each_month_refreshes_and_a_break_is_flagged_before_its_loans_mature(history, page):
    calm, broken = (decision(history, month) for month in MONTHS[1:3])
    assert outcomes(history) == ["promoted", *["refreshed"] * 2]
    assert broken["early_warning"]["colour"] == "red" != calm["early_warning"]["colour"]
    vintages = pd.DataFrame(broken["early_warning"]["vintages"]).set_index("vintage")
    assert vintages.champion[["2022-12", "2023-01"]].tolist() == [
        "scorecard of 2022-06",
        "scorecard of 2022-12",
    ]
    assert (vintages.observed > vintages.high)[["2022-10", "2023-02"]].tolist() == [False, True]
    # Only the three matured vintages that no champion had learned from when it scored them.
    assert broken["backtests"][0]["rows"] == vintages.rows[:"2022-09"].sum()
    assert broken["early_warning"]["sentence"] in open_page(
        page, history / "refits/book/history.html"
    )
    assert broken["early_warning"]["sentence"] in call(history, "status")


def test_the_final_fit_scores_and_the_check_fit_is_the_evidence(history, messages):
    folder, book = history / "refits/book/2023-09", pd.read_csv(history / "loans.csv")
    final, check = (load(folder / f"{fit}models/scorecard") for fit in ("", "check/"))
    call(history, "score", "loans.csv", "--out", "scores.csv")
    np.testing.assert_allclose(
        pd.read_csv(history / "scores.csv").pd, final.predict_proba(book)[:, 1]
    )
    assert "early warning of 2023-09 is red" in messages.text
    test = pd.read_parquet(folder / "predictions/scorecard.parquet").query("split == 'test'")
    tested = book.set_index("loan_id").loc[test.id]
    np.testing.assert_allclose(test.pd, check.predict_proba(tested)[:, 1])
    known = (book.default_date < "2023-10").sum()
    assert sum(final.features_.bins["bureau_score"].bads) == known
    young = pd.read_parquet(folder / "losses.parquet").query("vintage >= '2023-09'")
    valued = book.set_index("loan_id").loc[young.id]
    np.testing.assert_allclose(young.pd, final.predict_proba(valued)[:, 1])


def test_a_large_shift_can_wait_for_approval_and_a_wrong_mean_pd_stops_nothing(copy, webhook):
    edit(copy, {".promotion.approval": "large_shift", ".promotion.large_shift": 0.02})
    assert "large shift" in refit_month(copy, MONTHS[-1]).summary
    assert (
        "mean PD is wrong"
        in stored(copy, "2024-06/verdicts.json")["scorecard"]["calibration"]["sentence"]
    )
    assert decision(copy, MONTHS[-1])["outcome"] == "awaiting approval"
    assert {body["event"] for body in webhook} == {"red verdict", "large shift"}
    assert decision(copy, MONTHS[-1])["backtests"][0]["colour"] == "red"
    moves = stored(copy, "2024-06/report.json")["review"]["stability"]["migration"]
    assert (moves["month"], moves["worse"] > moves["better"]) == ("2023-09", True)
    assert stored(copy, "champion.json")["month"] == "2023-09"
    assert "scorecard of 2024-06" in call(copy, "promote")
    book = pd.read_csv(copy / "loans.csv").query("'2023' <= origination_date < '2024-06'")
    after = load(copy / "refits/book/2024-06/models/scorecard").predict_proba(book)[:, 1].mean()
    assert after == pytest.approx(book.default_date.notna().mean(), rel=0.1)


def test_a_replacement_that_is_worse_is_not_used_and_a_late_month_changes_nothing(copy):
    book = pd.read_csv(copy / "loans.csv")
    book.assign(bureau_score=book.bureau_score[::-1].to_numpy()).to_csv(copy / "loans.csv")
    refit_month(copy, "2023-09", replace=True)
    found = decision(copy, "2023-09")
    assert (found["outcome"], found["superseded"][0]["outcome"]) == ("kept", "refreshed")
    assert "worse, so it is not used" in " ".join(found["reasons"])
    refit_month(copy, "2022-10")
    assert outcomes(copy) == ["promoted", "late", "refreshed", "kept"]
    assert stored(copy, "champion.json")["month"] == "2022-12"


def test_pure_noise_has_no_champion(tmp_path):
    rng = np.random.default_rng(0)
    book = pd.DataFrame(rng.normal(size=(8000, 2)), columns=["debt", "income"])
    book["status"] = np.where(rng.random(len(book)) < 0.1, "default", "paid")
    root = make_workspace(tmp_path, book, ("--target", "status", "--bad", "default"))
    refit_month(root, "2024-12")
    assert decision(root, "2024-12")["outcome"] == "no champion"
    assert "A champion needs evidence that it ranks" in call(root, "status")
    report = (root / "refits/book/2024-12/report.html").read_text()
    assert "No model is proposed" in report
    with pytest.raises(LoanlensError, match="no champion"):
        call(root, "score", "loans.csv", "--out", "scores.csv")
    with pytest.raises(LoanlensError, match="no better than chance"):
        call(root, "promote", "--model", "scorecard")


def test_what_happened_after_the_month_moves_none_of_its_predictions(workspace, book):
    def fitted():
        models = ("scorecard", "localglmnet", "tlfn", "dropout")
        steps = ("raw_loans", "validated_loans", "woe_features", *models)
        folder = run_steps(workspace, *steps, month="2022-12")
        return [snapshot(folder / name) for name in ("models", "check", "predictions")]

    before, changed = fitted(), book.copy()
    is_open = ~(book.default_date < "2023")
    changed.loc[is_open, ["status", "default_date"]] = "performing", pd.NaT
    turned = is_open & (book.index % 3 == 0)
    changed.loc[turned, "status"] = "default"
    changed.loc[turned, "default_date"] = book.origination_date.clip(lower=pd.Timestamp("2023-01"))
    changed.loc[book.origination_date >= "2023", ["unemployment", "income"]] *= 2
    changed[:-500].to_csv(workspace / "loans.csv", index=False)
    assert fitted() == before


def test_the_history_page_and_status_show_each_month(history, page):
    text, status = open_page(page, history / "refits/book/history.html"), call(history, "status")
    for month in MONTHS[:-1]:
        assert f"{month}: {decision(history, month)['outcome']}" in text
        assert month in status
    assert "the champion is scorecard of 2023-09" in status


def test_rollback_and_promote_move_the_file_the_alias_and_the_scores(copy):
    def alias():
        client = Tracker(Workspace(copy), "book").client
        return client.get_model_version_by_alias("book", "champion").tags["month"]

    call(copy, "rollback", "--reason", "Audit asked.")
    assert (alias(), stored(copy, "champion.json")["reason"][-12:]) == ("2022-12", "Audit asked.")
    refit_month(copy, "2023-09")
    assert "2022-12" in score(copy)
    assert "2022-06" in call(copy, "rollback")
    with pytest.raises(LoanlensError, match="no earlier champion"):
        call(copy, "rollback")
    call(copy, "promote", "--month", "2023-09")
    assert alias() == "2023-09"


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

    refit_month(copy, "2023-09")
    old = version()
    edit(copy, {"scoring.grades": {"low": 0.1, "high": 1.0}})
    refit_month(copy, "2023-09", replace=True)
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
    assert outcomes(copy) == ["promoted", "refreshed", "refreshed"]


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
    needed = [f"refits/book/2022-12/models/{name}" for name in ("scorecard", "policy.json")]
    run(clone := tmp_path / "second", "dvc", "pull", *needed)
    score(clone)
    assert (clone / "scores.csv").read_bytes() == expected
    assert not (clone / "refits/book/2022-12/validated").exists()
    run(clone, "dvc", "pull")
    assert not (clone / "mlruns").exists()
