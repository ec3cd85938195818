"""Expectations on a panel's rows."""

from collections.abc import Iterator

import pandas as pd

from pipelines.loans.panels.settings import first_days
from pipelines.loans.panels.status import ends_the_loan
from pipelines.loans.panels.timeline import PanelTimeline
from pipelines.plumbing.errors import quoted
from pipelines.quality.rules.expectations import Rule, on_values
from pipelines.quality.rules.table import between
from pipelines.quality.settings import CheckSettings

JOINED = {"market_rate": "rate_incentive", "house_prices": "house_price_ratio"}
"""By series, the feature that reads it."""
_MOST_UNJOINED = 0.01


def panel_row_rules(timeline: PanelTimeline, rows: pd.DataFrame) -> Iterator[Rule]:
    keys, outcome, panel, today = timeline.keys, timeline.outcome, timeline.panel, timeline.today
    status_at_cutoff = timeline.status_at_cutoff[timeline.is_known].reindex(keys.index)
    ended = keys.month[ends_the_loan(status_at_cutoff.event, panel)].groupby(keys.loan).min()
    keys, status, ids = keys.reindex(rows.index), rows[outcome.target], rows[outcome.id]

    def none_of(is_wrong: pd.Series, fault: str) -> Rule:
        def reason(row: int) -> str:
            return f"loan {quoted(ids[row])} {fault}"

        return on_values("periods", is_wrong.astype("int8"), "be_between", reason, max_value=0)

    yield on_values("periods", ids, "not_be_null", lambda row: f"{quoted(outcome.id)} is blank")
    yield none_of(keys.month.isna(), f"has no period in {quoted(panel.period)}")
    yield none_of(first_days(keys.month) > pd.Timestamp(today), "has a row in the future")
    is_shared = keys.duplicated(keep=False) & keys.month.notna() & ids.notna()
    is_copy = rows[is_shared].duplicated().reindex(rows.index, fill_value=False)
    yield none_of(is_copy, "has a duplicate of an earlier row")
    differing = keys[is_shared & ~is_copy].duplicated(keep=False)
    is_torn = differing.reindex(rows.index, fill_value=False)
    yield none_of(is_torn, "has rows for one period that differ")
    yield none_of(keys.month > keys.loan.map(ended), "has a row after it ended")
    if panel.origination:
        is_early = keys.month < panel.months(rows[panel.origination])
        yield none_of(is_early, "has a row before its origination")
    yield on_values(
        "outcome_labels",
        (status_at_cutoff.event[rows.index].isna() & status.notna()).astype("int8"),
        "be_between",
        lambda row: f"the status {quoted(status[row])} is not listed under panel.events or outcome",
        max_value=0,
    )


def panel_rules(timeline: PanelTimeline, used: pd.Index, settings: CheckSettings) -> Iterator[Rule]:
    panel, found = timeline.panel, timeline.summary(used)
    rows = timeline.frame.filter(JOINED.values()).reindex(used)
    count = sum(found.events[name] for name in panel.events)
    message = (
        f"The panel is too small to fit on: {found.loans:,} loans with {count:,} prepayments in "
        f"{len(rows):,} rows, where checks.min_events asks for {settings.min_events:,}. Add loans."
    )
    yield between("row_count", [(count, message)], min_value=settings.min_events)
    for key in (key for key in panel.series_files() if JOINED[key] in rows):
        share = rows[JOINED[key]].isna().mean()
        message = (
            f"{JOINED[key]} is blank in {share:.1%} of the rows. Check that the series {key} "
            "reaches back far enough and has their regions, or give it a fallback."
        )
        yield between("series", [(share, message)], max_value=_MOST_UNJOINED)
