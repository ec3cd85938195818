import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import log_loss, roc_auc_score

from pipelines import LoanlensError, load
from pipelines.workflow.backtest import replay
from tests.support.breaks import book_with_break
from tests.support.browser import MARKUP, open_page
from tests.support.workspaces import call, edit, refit_month, small_workspace, snapshot

pytestmark = pytest.mark.xdist_group("backtest")
MONTHS = ("--from", "2019-06", "--to", "2025-06", "--every", 12, "--ahead", 6)
COLUMNS = ("--score", "bureau_score", "--score", MARKUP, "--pd", "old_pd")


def figures(root):
    return json.loads((root / "backtests/book.json").read_text())


@pytest.fixture(scope="module")
def book():
    book = book_with_break(loans=12_000)
    grades = np.where(book.bureau_score > 690, "A", "B")
    return book.assign(
        old_pd=(0.2 * book.utilisation).mask(book.index % 50 == 0), **{MARKUP: grades}
    )


@pytest.fixture(scope="module")
def root(tmp_path_factory, book):
    root = small_workspace(tmp_path_factory.mktemp("backtest"), book)
    refit_month(root, "2022-06")
    before = snapshot(root / "refits"), snapshot(root / "mlruns")
    (root / "printed").write_text(call(root, "backtest", *MONTHS, *COLUMNS))
    assert (snapshot(root / "refits"), snapshot(root / "mlruns")) == before
    return root


def test_a_month_is_the_real_refit_judged_on_the_next_loans(root, book):
    month = next(own for own in figures(root)["months"] if own["month"] == "2022-06")
    loans = book[book.origination_date.between("2022-07", "2022-12")]
    past, bad = book[book.origination_date <= "2021-06"], loans.status == "default"
    rate = (past.status == "default").mean()
    expected = {
        "champion": load(root / "refits/book/2022-06/models/scorecard").predict_proba(loans)[:, 1],
        "constant": np.full(len(loans), rate),
        "old_pd": loans.old_pd.fillna(rate),
    }
    for name, pds in expected.items():
        own = month["models"][name]
        assert [own["auc"], own["deviance"]] == pytest.approx(
            [roc_auc_score(bad, pds), 2 * log_loss(bad, pds)]
        )
    ranked = roc_auc_score(bad, -loans.bureau_score)
    assert month["models"]["bureau_score"]["auc"] == pytest.approx(ranked)


def test_a_month_that_cannot_be_judged_says_why_and_the_rest_go_on(root, page):
    notes = {own["month"]: own["note"] for own in figures(root)["months"]}
    assert "no loans in the months that follow" in notes["2019-06"]
    assert "refit failed" in notes["2020-06"]
    assert (notes["2022-06"], notes["2023-06"]) == ("", "")
    assert "no outcomes yet" in notes["2024-06"]
    assert "the file ends on 2024-12" in notes["2025-06"]
    text, printed = open_page(page, root / "backtests/book.html"), (root / "printed").read_text()
    assert MARKUP in text
    for shown in (notes["2024-06"], f"{figures(root)['means']['champion']['auc']:.4f}"):
        assert shown in text
        assert shown in printed


def test_an_interrupted_backtest_goes_on_where_it_was(tmp_path, book, root, monkeypatch):
    own, ran, run_step = small_workspace(tmp_path, book), [], replay.run_step

    def interrupted_once(step, params, *others, **tags):
        ran.append((params.refit.month, step))
        if ran[-1] == ("2023-06", "scorecard") and ran.count(ran[-1]) == 1:
            raise KeyboardInterrupt
        return run_step(step, params, *others, **tags)

    monkeypatch.setattr(replay, "run_step", interrupted_once)
    with pytest.raises(AssertionError):
        call(own, "backtest", *MONTHS, *COLUMNS)
    call(own, "backtest", *MONTHS, *COLUMNS)
    assert (ran.count(("2022-06", "scorecard")), ran.count(("2023-06", "woe_features"))) == (1, 1)
    assert figures(own) == figures(root)

    edit(own, {".binning.max_bins": 2})
    call(own, "backtest", "--from", "2022-06", "--to", "2022-06")
    assert ran.count(("2022-06", "scorecard")) == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--from", "2022-13"), "Write it as 2012-12"),
        (("--from", "2030-01"), "which is after"),
        (("--every", 0), "--every is 0"),
        (("--score", "bureau_scor"), "no column 'bureau_scor'"),
        (("--pd", "bureau_score"), "Name it with --score"),
        (("--out", "refits/page.html"), "Choose another --out"),
    ],
)
def test_a_wrong_option_is_refused(root, options, cause):
    with pytest.raises(LoanlensError, match=cause):
        call(root, "backtest", *MONTHS, *options)


def test_loans_without_dates_of_default_are_refused(tmp_path, book):
    pd.DataFrame(book[["bureau_score", "status"]]).to_csv(tmp_path / "loans.csv", index=False)
    call(tmp_path, "init", ".", "--loans", "loans.csv", "--target", "status", "--bad", "default")
    with pytest.raises(LoanlensError, match=r"outcome\.event_date"):
        call(tmp_path, "backtest", *MONTHS)
