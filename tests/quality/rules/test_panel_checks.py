from datetime import date

import pandas as pd
import pytest

from pipelines.loans.inputs import Inputs
from pipelines.loans.reading import LoanTable
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import Split
from pipelines.quality.intake import take_in
from pipelines.quality.settings import CheckSettings

EVENTS = {"refinancing": {"labels": ["refinancing", "relocation"]}}
SPEC = LoanSpec.model_validate(
    {
        "source": {"path": "panel.csv"},
        "outcome": {"id": "loan_id", "target": "event", "bad": ["default"], "good": ["none"]},
        "panel": {"period": "month", "origination": "origination_date", "events": EVENTS}
        | {"rate": "rate", "market_rate": {"column": "market_rate"}},
        "features": {"use": ["rate_incentive", "loan_age"]},
    }
)


@pytest.fixture
def rows(panel):
    known = panel.event.isin(["refinancing", "relocation", "default"])
    return panel.assign(event=panel.event.where(known, "none"))


def taken(rows, month=None, **split):
    rows = rows.reset_index(drop=True)
    origin = pd.DataFrame({"file": "panel.csv", "line": rows.index + 2, "fault": ""})
    table = LoanTable(rows[list(SPEC.typed_columns())], origin, SPEC.typed_columns())
    return take_in(
        Inputs(table, {}),
        SPEC,
        Split(**split),
        CheckSettings(),
        month=month,
        today=date(2025, 1, 1),
    )


def test_faulty_rows_go_to_quarantine_and_a_gap_is_counted(rows):
    ended = rows[(rows.event == "refinancing") & (rows.month < "2023-01")].iloc[[0]]
    running = rows[rows.loan_id == rows.loan_id.value_counts().index[0]]
    added = [
        running.iloc[[1]],
        running.iloc[[3]].assign(rate=9.0),
        ended.assign(month=ended.month + pd.DateOffset(months=1), event="none"),
    ]
    intake = taken(pd.concat([rows.drop(running.index[10:12]), *added]))
    reasons = intake.quarantine.reason.str.extract("(duplicate|differ|after it ended)")[0]
    assert reasons.value_counts().to_dict() == {"differ": 2, "duplicate": 1, "after it ended": 1}
    found = intake.summary.panel
    assert (intake.summary.ledger.used, found.gaps) == (len(rows) - 3, 2)
    assert found.censored == (rows.groupby("loan_id").event.last() == "none").sum()


def test_a_month_knows_nothing_of_later_periods(rows):
    later = rows.month > "2022-06"
    changed = rows.assign(event=rows.event.mask(later, "default"), rate=rows.rate.mask(later, 0.01))
    one, other = taken(rows, "2022-06"), taken(changed, "2022-06")
    pd.testing.assert_frame_equal(one.outcomes, other.outcomes)
    assert one.summary == other.summary
    assert len(one.outcomes) == (~later).sum()


@pytest.mark.parametrize(("by", "whole"), [("period", "vintage"), ("loan", "id")])
def test_a_split_keeps_periods_or_loans_whole(rows, by, whole):
    outcomes = taken(rows, by=by).outcomes
    assert outcomes.split.nunique() == 3
    assert outcomes.groupby(whole).split.nunique().max() == 1
