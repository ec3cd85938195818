import shutil

import numpy as np
import pandas as pd
import pytest

from pipelines import LoanlensError, load
from tests.support.breaks import book_with_break
from tests.support.browser import open_page
from tests.support.workspaces import (
    call,
    edit,
    make_workspace,
    refit_month,
    run_steps,
    small_workspace,
    snapshot,
    stored,
)

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("fresh champion")]
MONTHS = ("2022-06", "2022-12", "2023-09", "2024-06")
"""The break is in the loans of January 2023, which default from July."""


def decision(root, month):
    return stored(root, f"decisions/{month}.json")


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    root = small_workspace(tmp_path_factory.mktemp("fresh"), book_with_break(start="2023-01"))
    for month in MONTHS[:-1]:
        refit_month(root, month)
    return root


@pytest.fixture
def copy(history, tmp_path):
    return shutil.copytree(history, tmp_path / "copy", ignore=shutil.ignore_patterns("mlruns"))


def test_each_month_refreshes_and_a_break_is_flagged_before_its_loans_mature(history, page):
    first, calm, broken = (decision(history, month) for month in MONTHS[:-1])
    assert [own["outcome"] for own in (first, calm, broken)] == ["promoted", *["refreshed"] * 2]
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
    young = pd.read_parquet(folder / "losses.parquet").query("book == 'young'")
    valued = book.set_index("loan_id").loc[young.id]
    np.testing.assert_allclose(young.pd, final.predict_proba(valued)[:, 1])


def test_a_large_shift_can_wait_for_approval_and_a_wrong_level_stops_nothing(copy, webhook):
    edit(copy, {".promotion.approval": "large_shift", ".promotion.large_shift": 0.15})
    assert "large shift" in refit_month(copy, MONTHS[-1]).summary
    assert (
        "level is wrong"
        in stored(copy, "2024-06/verdicts.json")["scorecard"]["calibration"]["sentence"]
    )
    assert decision(copy, MONTHS[-1])["outcome"] == "awaiting approval"
    assert "large shift" in [body["event"] for body in webhook]
    assert stored(copy, "champion.json")["month"] == "2023-09"
    assert "scorecard of 2024-06" in call(copy, "promote")
    book = pd.read_csv(copy / "loans.csv").query("'2023' <= origination_date < '2024-06'")
    before, after = (
        load(copy / f"refits/book/{month}/models/scorecard").predict_proba(book)[:, 1].mean()
        for month in MONTHS[-2:]
    )
    # Half of the loans since the break are immature, so the level has gone most of the way.
    assert 2 / 3 < (after - before) / (book.default_date.notna().mean() - before) < 1.1


def test_a_fit_that_is_worse_than_the_one_in_use_is_not_used(copy):
    book = pd.read_csv(copy / "loans.csv")
    book.assign(bureau_score=book.bureau_score[::-1].to_numpy()).to_csv(copy / "loans.csv")
    refit_month(copy, "2023-10")
    found = decision(copy, "2023-10")
    assert (found["outcome"], stored(copy, "champion.json")["month"]) == ("kept", "2023-09")
    assert "worse, so it is not used" in " ".join(found["reasons"])


@pytest.mark.parametrize("final_fit", [True, False])
def test_pure_noise_has_no_champion(final_fit, tmp_path):
    rng = np.random.default_rng(0)
    book = pd.DataFrame(rng.normal(size=(8000, 2)), columns=["debt", "income"])
    book["status"] = np.where(rng.random(len(book)) < 0.1, "default", "paid")
    root = make_workspace(tmp_path, book, ("--target", "status", "--bad", "default"))
    if not final_fit:
        edit(root, {".split.final_fit": False, ".models": ["scorecard"]})
    refit_month(root, "2024-12")
    assert decision(root, "2024-12")["outcome"] == "no champion"
    assert "A champion needs evidence that it ranks" in call(root, "status")
    report = (root / "refits/book/2024-12/report.html").read_text()
    assert ("No model is put forward" in report) == final_fit
    with pytest.raises(LoanlensError, match="no champion"):
        call(root, "score", "loans.csv", "--out", "scores.csv")
    with pytest.raises(LoanlensError, match="no better than chance"):
        call(root, "promote", "--model", "scorecard")


def test_what_happened_after_the_month_moves_none_of_its_predictions(workspace, book):
    def fitted():
        models = ("scorecard", "localglmnet", "tlfn", "dropout", "hybrid")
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
