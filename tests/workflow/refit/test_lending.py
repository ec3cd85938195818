"""From a loan file to prices, a cut-off and decisions, on a book whose hazards are known."""

import re
import shutil

import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest

from benchmarks.simulated.true_profit import COST, COSTS, FUNDING, applicants, history, judged
from pipelines import LoanlensError
from tests.support.books import UNDATED, init, undated_loans
from tests.support.browser import MARKUP, open_page
from tests.support.workspaces import ROLES, call, edit, refit_month, stored

pytestmark = pytest.mark.xdist_group("lending")
EARLIER, LAST = "2020-12", "2021-12"
PRICES = ["pd_lifetime", "expected_loss", "expected_profit", "break_even_rate"]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root, loans = tmp_path_factory.mktemp("lending"), history(30_000, 0)
    loans["grade"] = pd.cut(loans.rate, [0, 9, 11, 13, 99], labels=["A", "B", "C", MARKUP])
    loans["gender"] = np.where(loans.debt_ratio > 0.4, "<script>", "F")
    loans["granted_by"] = loans.origination_date - pd.to_timedelta(loans.index % 900, "D")
    init(root, loans, *ROLES, "--use=decision", "--currency=EUR")
    lending = {"cutoff": 0.1, "least_margin": 0, "funding": FUNDING, "cost": COST}
    tenure = {"tenure": {"rule": "months_between", "of": ["granted_by", "origination_date"]}}
    edit(root, {f".lending.{key}": value for key, value in lending.items()} | {".derive": tenure})
    use = ["bureau_score", "debt_ratio", "tenure"]
    edit(root, {".models": ["scorecard"], ".features.use": use, ".binning.max_bins": 16})
    for month in (EARLIER, LAST):
        refit_month(root, month)
    return root


def new_loans(count):
    return applicants(count, 100).assign(granted_by="2020-06-30")


def written(root, command, loans, *options):
    loans.to_csv(root / "new.csv", index=False)
    call(root, command, "new.csv", "--out=out.csv", *options)
    return pd.read_csv(root / "out.csv")


def test_the_best_cutoff_and_the_break_even_rates_are_near_the_truth(root):
    loans = new_loans(10_000)
    scores, cutoffs = (written(root, name, loans, *COSTS) for name in ("score", "cutoff"))
    share, even = judged(loans, scores, cutoffs)
    assert share >= 0.97
    assert abs(even) < 0.005
    chosen = cutoffs.query("rule == 'chosen'").iloc[0]
    assert chosen.profit == pytest.approx(scores.expected_profit @ (scores.decision == "approve"))
    assert chosen.past_profit == pytest.approx(chosen.past_expected_profit, rel=0.3, abs=50_000)
    assert scores.expected_loss.sum() == pytest.approx(written(root, "project", loans).loss.sum())


def test_every_decline_has_a_reason_and_a_recession_raises_each_price(root):
    loans = new_loans(500)
    scores = written(root, "score", loans)
    is_thin = (scores.expected_profit < 0) & (scores.pd <= 0.1)
    assert ((scores.decision == "decline") == (is_thin | (scores.pd > 0.1))).all()
    assert (scores.reason_1.str.startswith("The rate is too low") == is_thin).all()
    tight = written(root, "score", loans, "--cutoff=0.5%")
    assert tight.reason_1[tight.pd > 0.005].notna().all()
    severe = written(root, "score", loans, "--scenario=severe")
    assert (severe.break_even_rate > scores.break_even_rate).all()
    assert severe.pd.equals(scores.pd)


def test_bad_terms_cost_a_loan_its_price_and_not_its_pd(root):
    loans = new_loans(1).assign(bureau_score=750).loc[[0] * 9].reset_index(drop=True).astype(object)
    cells = [("amount", None), ("amount", -5), ("amount", "lots"), ("term", 0), ("term", 9999)]
    cells += [("rate", None), ("rate", -1), ("rate", 0)]
    for row, (name, value) in enumerate(cells, start=1):
        loans.loc[row, name] = value
    scores = written(root, "score", loans)
    assert scores.pd.tolist() == [scores.pd[0]] * 9
    assert scores.note[1:8].str.split(":").str[0].tolist() == [name for name, _ in cells[:7]]
    assert scores[PRICES][1:6].isna().all(axis=None)
    assert scores.expected_profit.notna().tolist() == [True, *[False] * 7, True]
    assert scores.break_even_rate[6:].tolist() == pytest.approx(
        [scores.break_even_rate[0]] * 3, 0.1
    )
    assert set(scores.decision[1:8]) == {"refer"}
    assert written(root, "score", loans.drop(columns="rate")).break_even_rate[0] > FUNDING
    assert not set(PRICES) & set(written(root, "score", loans.drop(columns="term")))
    with pytest.raises(LoanlensError, match=r"'rate' is typically 0\.11? where it has been 11"):
        written(root, "score", new_loans(100).eval("rate = rate / 100"))
    with pytest.raises(LoanlensError, match="--funding is '5'"):
        written(root, "score", loans, "--funding=5")


def test_an_applicant_needs_no_date_and_the_served_model_agrees(root):
    loans = new_loans(50)
    loans.loc[0, "amount"] = np.nan
    scores = written(root, "score", loans)
    for day in ("2021-12-31", None):
        assert written(root, "score", loans.assign(origination_date=day)).equals(scores)
    call(root, "export", "--format=mlflow", "--out=served")
    served = mlflow.pyfunc.load_model(str(root / "served")).predict(loans)
    assert served.expected_profit[0] is None
    np.testing.assert_allclose(served[["pd", *PRICES]].astype(float), scores[["pd", *PRICES]])
    assert served.decision.tolist() == scores.decision.tolist()


def test_kept_columns_come_as_they_were_written(root):
    loans = new_loans(3).assign(grade=["=1+1", "007", None], rate="9.50")
    written(root, "score", loans, "--keep=grade", "--keep=rate", "--keep=loan_id")
    scores = pd.read_csv(root / "out.csv", dtype="str", keep_default_na=False)
    assert scores["grade (file)"].tolist() == ["'=1+1", "007", ""]
    assert (list(scores)[-2:], scores.rate[0]) == (["grade (file)", "rate"], "9.50")
    with pytest.raises(LoanlensError, match="no column 'nothing'"):
        written(root, "score", loans, "--keep=nothing")


def test_the_cutoff_moves_on_its_page(root, page):
    said = call(root, "cutoff", "--out=cutoffs.html", "--most-bad-rate=3%")
    table = pd.read_excel(root / "cutoffs.xlsx")
    best = table[table.is_best].iloc[0]
    text = open_page(page, root / "cutoffs.html", scripts=1)
    assert f"{best.profit:,.0f}" in said
    assert all(words in text for words in ("<script>", "Amounts are in EUR", "declined applicants"))
    shown = page.locator(".position:visible")
    assert f"{best.profit:,.0f}" in shown.inner_text()
    page.get_by_label("By PD").check()
    page.locator("[type=range]").fill("90")
    row = table[(table.rule == "pd") & (table.approval_rate.round(2) == 0.9)].iloc[0]
    assert f"{row.profit:,.0f}" in shown.inner_text()
    assert "outside the limits" in shown.inner_text()
    assert row["impact: gender"] < 0.9
    assert row.swap_in_bad_rate < row.swap_out_bad_rate


def test_a_column_that_the_refit_did_not_keep_can_be_compared_with(root):
    call(root, "cutoff", "--out=one.csv", "--against=amount")
    call(root, "cutoff", "--out=other.csv", "--against=grade")
    by_amount, by_grade = (pd.read_csv(root / f"{name}.csv").iloc[49] for name in ("one", "other"))
    assert by_amount.against_bad_rate > by_grade.against_bad_rate > by_grade.past_bad_rate
    with pytest.raises(LoanlensError, match="nothing"):
        call(root, "cutoff", "--against=nothing")


def test_the_committee_gets_one_printed_page(root, page):
    open_page(page, root / f"refits/book/{LAST}/report.html")
    text, figures = page.inner_text("#committee"), stored(root, f"{LAST}/report.json")
    before = stored(root, f"{EARLIER}/report.json")["headline"]["loss_lifetime"]
    for amount in (
        figures["headline"]["loss_lifetime"],
        before,
        figures["cutoffs"]["best"]["profit"],
    ):
        assert f"EUR {amount:,.0f}" in text
    assert "grade of" in text
    page.evaluate(
        "document.querySelectorAll('#committee ~ *, #summary ~ *').forEach(n => n.remove())"
    )
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) == 1
    assert figures["learned"]["immature"] == figures["summary"]["ledger"]["immature"]


def test_the_cutoff_is_on_the_card_and_in_the_early_warning(root, page):
    card = open_page(page, root / f"refits/book/cards/{LAST}/scorecard.html")
    assert "approves a PD of up to 10% with an expected profit of at least 0%" in card
    warning = stored(root, f"decisions/{LAST}.json")["early_warning"]
    months = pd.DataFrame(warning["approved"])
    assert len(months) == 12
    expected = stored(root, f"{EARLIER}/report.json")["cutoffs"]["chosen"]["approval_rate"]
    assert months.approval_rate.mean() == pytest.approx(expected, abs=0.03)
    assert months.profit.sum() == pytest.approx(months.expected_profit.sum(), abs=100_000)
    assert "They have earned" in warning["sentence"]
    assert "under the cut-off of its day" in open_page(page, root / "refits/book/history.html")


def test_a_profit_that_falls_short_is_flagged(root, tmp_path):
    copy = shutil.copytree(root, tmp_path / "copy", ignore=shutil.ignore_patterns("mlruns"))
    loans = pd.read_csv(copy / "loans.csv")
    loans.loc[loans.origination_date > "2021", "loss"] *= 3
    loans.to_csv(copy / "loans.csv", index=False)
    refit_month(copy, LAST, replace=True)
    warning = stored(copy, f"decisions/{LAST}.json")["early_warning"]
    assert warning["colour"] == "amber"
    assert "too little to be chance" in warning["sentence"]


def test_a_portfolio_without_amounts_gets_cutoffs_by_counts(tmp_path, page):
    init(tmp_path, undated_loans().drop(columns="amount", errors="ignore"), *UNDATED)
    edit(tmp_path, {".models": ["scorecard"]})
    refit_month(tmp_path, "2026-01")
    assert "no cut-off is the best" in " ".join(call(tmp_path, "cutoff").split())
    call(tmp_path, "cutoff", "--least-approval=0.7", "--out=cutoffs.html")
    assert re.search("It approves 7[0-2]%", open_page(page, tmp_path / "cutoffs.html", scripts=1))
    with pytest.raises(LoanlensError, match="gives no prices"):
        call(tmp_path, "score", "loans.csv", "--out=scores.csv", "--least-margin=0")
