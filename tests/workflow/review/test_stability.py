import html

import numpy as np
import pandas as pd
import pytest

from pipelines.validation.judgement.stability import feature_psi
from tests.support.books import DATED, dated_loans, init
from tests.support.workspaces import call, edit, refit_month, stored

LABELS = pd.Series(np.random.default_rng(0).integers(60, size=3000).astype(str), dtype="str")
NUMBERS = pd.Series(np.random.default_rng(0).normal(size=3000))


@pytest.mark.parametrize(
    ("before", "new"),
    [(LABELS, "new"), (LABELS, None), (NUMBERS, np.inf), (NUMBERS, None), (NUMBERS * np.nan, 1.0)],
)
def test_a_feature_has_moved_if_half_its_values_are_new_and_not_by_chance(before, new):
    then, now = before[:2700], before[2700:]
    assert feature_psi(then, now) < 0.1
    assert feature_psi(then, now.mask(now.index % 2 == 0, new)) > 0.25


def test_a_feature_that_was_constant_is_watched_and_its_shift_has_one_colour(tmp_path):
    loans = dated_loans(9000, intercept=-2.2)
    loans["term"] = np.where((loans.issued >= "2023") & (loans.index % 2 == 0), 60, 36)
    init(tmp_path, loans, *DATED)
    edit(tmp_path, {".models": ["scorecard"], ".features.use": ["debt", "income", "term"]})
    checks = {check.name: check for check in refit_month(tmp_path, "2023-12").checks}
    verdict = stored(tmp_path, "2023-12/verdicts.json")["scorecard"]["stability"]
    assert (verdict["colour"], "term (PSI" in verdict["sentence"]) == ("amber", True)
    report = (tmp_path / "refits/book/2023-12/report.html").read_text()
    assert verdict["sentence"] in html.unescape(report)
    card = stored(tmp_path, "cards/2023-12/scorecard.json")
    assert card["evidence"]["verdicts"]["stability"] == verdict
    assert call(tmp_path, "status").splitlines()[2].endswith("amber")
    assert (checks["drift"].severity, checks["drift"].findings) == (
        "warning",
        [verdict["sentence"]],
    )
