import json

import pytest

from tests.support.workspaces import edit, make_workspace, run_steps

STEPS = ("raw_loans", "validated_loans", "woe_features", "scorecard", "calibration_report")
pytestmark = pytest.mark.slow


def open_report(page, folder):
    """The page's text, once each picture has been drawn without a request to anywhere."""
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((folder / "report.html").as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert len([url for url in requests if not url.startswith("data:")]) == 1
    return page.inner_text("body")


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
        "WOE of age",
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


def test_text_from_the_file_stays_text_and_the_warnings_come_first(book, tmp_path, page):
    markup = '<img src=x onerror="document.title=1"> $\\frac{$ & 住'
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
    text = open_report(page, run_steps(root, *STEPS))
    assert markup in text
    assert page.locator("img[src=x]").count() == 0
    assert page.get_by_alt_text("Default rate by region").count() == 1
    for warning in ("not usable for decisions", "lifetime outcome that is not point in time"):
        assert page.get_by_text(warning).bounding_box()["y"] < 400
