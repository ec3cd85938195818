"""The terminal repeats the report's warnings, and following their advice works."""

import re

import pandas as pd

from pipelines.workflow.review.report_warnings import report_warnings
from pipelines.workflow.workspace.params import read_params
from tests.support.breaks import book_with_break
from tests.support.workspaces import edit, run_steps, small_workspace

STEPS = (
    "raw_loans",
    "validated_loans",
    "woe_features",
    "scorecard",
    "losses",
    "calibration_report",
)


def warnings_of(root):
    folder = run_steps(root, *STEPS, month="2024-12")
    return " ".join(report_warnings(folder, read_params(root).portfolios["book"]))


def test_a_method_that_is_advised_mends_the_calibration(tmp_path):
    # Only loans with two faults are risky, which no sum of points can say.
    book = book_with_break(loans=16_000)
    is_risky = (book.bureau_score < 690) & (book.utilisation > 0.5) & (book.index % 2 == 0)
    is_bad = (is_risky | (book.index % 25 == 0)) & (book.origination_date < "2024-07")
    book["status"] = is_bad.map({True: "default", False: "performing"})
    book["default_date"] = (book.origination_date + pd.DateOffset(months=6)).where(is_bad)
    root = small_workspace(tmp_path, book)
    said = warnings_of(root)
    assert "The loans are simulated." in said
    assert "The calibration of scorecard is red" in said
    edit(root, {".calibration.method": re.search(r"set calibration.method to (\w+)", said)[1]})
    assert "calibration" not in warnings_of(root)


def test_no_method_is_advised_for_a_change_that_only_the_test_loans_show(tmp_path):
    book = book_with_break(start="2023-07", loans=16_000)
    root = small_workspace(tmp_path, book, {".calibration.method": "platt"})
    said = warnings_of(root)
    assert "calibration.method is platt already, and no other mends that" in said
    assert "`loanlens backtest`" in said
