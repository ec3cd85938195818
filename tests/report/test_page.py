import json

import pandas as pd
import pytest

from pipelines.workflow.artifacts.sealed import policy_of
from tests.support.browser import MARKUP, open_page
from tests.support.workspaces import call, edit, make_workspace, run_steps

STEPS = (
    "raw_loans",
    "validated_loans",
    "woe_features",
    "scorecard",
    "losses",
    "calibration_report",
)
pytestmark = pytest.mark.slow


def open_report(page, folder):
    return open_page(page, folder / "report.html")


@pytest.mark.xdist_group("refitted")
def test_the_report_shows_the_figures_of_metrics_json(refitted, page):
    folder = refitted / "refits/book/2023-12"
    text = open_report(page, folder)
    rows = page.locator("#summary table").first.locator("tbody tr").all_inner_texts()
    metrics = json.loads((folder / "metrics.json").read_text())
    for row, splits in zip(rows, metrics.values(), strict=True):
        test = splits["test"]
        assert (
            f"{test['auc']:.4f}\t{test['deviance']:.4f}\t{test['observed']:.2%}\t{test['predicted']:.2%}"
            in row
        )
    assert page.get_by_alt_text("Reliability diagram").count() == 5
    for picture in (
        "default rate by vintage",
        "Rank correlations",
        "Odds of default by purpose",
        "WOE of income",
    ):
        assert page.get_by_alt_text(picture).count() == 1
    assert page.get_by_alt_text("Shapley values of").count() == 3
    for picture in (
        "Importance",
        "Waterfall",
        "Attention of",
        "Contribution of",
        "Interactions of",
    ):
        assert page.get_by_alt_text(picture).count() > 0
    assert "within the grey band" in text
    assert "The loans are simulated" in text
    assert "not point in time" not in text
    verdicts = json.loads((folder / "verdicts.json").read_text())
    lead = json.loads((folder / "report.json").read_text())["review"]["lead"]
    for area, verdict in verdicts[lead].items():
        card = page.locator(f"#verdict-{area}")
        assert verdict["colour"].capitalize() in card.inner_text()
        assert verdict["sentence"] in card.inner_text()
    assert page.locator("#committee .verdicts").bounding_box()["y"] < 600


def test_text_from_the_file_stays_text_and_the_warnings_come_first(book, tmp_path, page):
    markup = MARKUP
    states = ["CA", "NY", "TX", "FL", "WA", "OH"] * (len(book) // 6)
    table = book.assign(region=states, leak=book.default_date.notna() * book.amount)
    table = table[["status", "income", "purpose", "region", "leak"]].replace(
        {"purpose": {"car": markup + "\x01"}}
    )
    root = make_workspace(
        tmp_path,
        table.rename(columns={"income": markup}),
        ("--target", "status", "--bad", "default"),
    )
    edit(root, {".models": ["scorecard"], ".features.allow": ["leak"]})
    edit(
        root, {".validation.segments": ["purpose", markup], "scoring.grades": {markup: 0.1, "B": 1}}
    )
    text = open_report(page, run_steps(root, *STEPS))
    assert markup in text
    assert page.get_by_alt_text("Default rate by region").count() == 1
    for warning in ("not usable for decisions", "lifetime outcome that is not point in time"):
        assert page.get_by_text(warning).bounding_box()["y"] < 400


def test_losses_stress_grades_and_validate_follow_the_settings(workspace, book):
    shock = {"Recession": {"features": {"unemployment": {"add": 2}}}, "Haircut": {"lgd": 0.8}}
    settings = {".losses": {"exposure": "amount", "ead": 0.9, "lgd": 0.4, "scenarios": shock}}
    settings |= {".models": ["scorecard"], ".rating.derive": 5, ".calibration.method": "platt"}
    edit(workspace, settings | {".features.use": ["bureau_score", "utilisation", "unemployment"]})
    folder = run_steps(workspace, *STEPS)
    figures = json.loads((folder / "report.json").read_text())
    loans = pd.read_parquet(folder / "predictions/scorecard.parquet")
    held, test = (
        pd.read_parquet(folder / "held_out/scorecard.parquet"),
        loans.query("split == 'test'"),
    )
    assert held.pd @ held.weight == pytest.approx(held.bad @ held.weight, 1e-3)

    amounts = 0.9 * 0.4 * book.set_index("loan_id").amount[test.id].to_numpy()
    totals = figures["losses"]["books"][0]
    assert totals["expected_loss"] == pytest.approx(amounts @ test.pd)
    assert totals["realised_loss"] == pytest.approx(amounts @ test.bad)
    each = pd.read_parquet(folder / "losses.parquet")
    assert set(each.id[each.book == "test"]) == set(test.id)
    is_running = (book.origination_date >= "2023") & book.default_date.isna()
    assert set(each.id[each.book == "running"]) >= set(book.loan_id[is_running])
    base, recession, haircut = (
        row["cumulative_loss"] for row in figures["forecast"]["totals"][::3]
    )
    assert (recession > 1.1 * base, haircut) == (True, pytest.approx(2 * base))

    grades = json.loads((folder / "grades.json").read_text())
    assert policy_of(folder).scoring.grades == grades == figures["review"]["grades"]
    test.to_csv(workspace / "test.csv")
    options = [f"--grade={name}={limit}" for name, limit in grades.items()]
    call(
        workspace,
        "validate",
        "test.csv",
        "--pd=pd",
        "--target=bad",
        "--date=vintage",
        "--out=v.html",
        *options,
    )
    outside = json.loads((workspace / "v.json").read_text())["review"]["verdicts"]["model"]
    for area in ("calibration", "discrimination"):
        # A refit's advice goes on to name a setting, which `validate` does not have.
        inside = figures["review"]["verdicts"]["scorecard"][area]
        assert outside[area]["colour"] == inside["colour"]
        assert inside["sentence"].startswith(outside[area]["sentence"].removesuffix("."))


@pytest.mark.xdist_group("refitted")
def test_the_report_is_folded_opens_by_its_contents_and_prints_whole(refitted, page):
    def printed_pages():
        return page.pdf().count(b"/Type /Page\n")

    page.goto((refitted / "refits/book/2023-12/report.html").as_uri())
    assert page.locator("#calibration").is_visible()
    assert not page.locator("#losses").is_visible()
    folded, pages = page.evaluate("document.body.scrollHeight"), printed_pages()
    page.locator("nav").get_by_text("Losses").click()
    assert page.locator("#losses").is_visible()
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert page.evaluate("document.body.scrollHeight") > 4 * folded
    assert printed_pages() == pytest.approx(pages, abs=1)
    assert pages > 10
