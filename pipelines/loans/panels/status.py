"""What was known of each row of a panel at the end of a month."""

from datetime import date

import numpy as np
import pandas as pd

from pipelines.loans.labels import label_key, label_keys
from pipelines.loans.outcomes import BLANK_OUTCOME, EXCLUDED_STATUS, Outcome
from pipelines.loans.panels.settings import DEFAULT, LEFT, NO_EVENT, Panel, first_days
from pipelines.plumbing.sections import Section


def period_ends(frame: pd.DataFrame, panel: Panel) -> pd.Series:
    return first_days(panel.months(frame[panel.period]) + panel.step) - pd.Timedelta(days=1)


def events_of(status: pd.Series, outcome: Outcome, panel: Panel) -> pd.Series:
    """Each row's event, and blank for a status that is not listed.

    A blank status is no event, unless the panel has a label of its own for that.
    """
    groups = {name: event.labels for name, event in panel.events.items()}
    groups |= {DEFAULT: outcome.bad, NO_EVENT: outcome.good or [], LEFT: outcome.exclude}
    names = {label_key(label): name for name, labels in groups.items() for label in labels}
    events = label_keys(status).map(names).astype("str")
    is_no_event = outcome.blank == "good" or not (outcome.good or outcome.blank)
    return events.mask(status.isna(), NO_EVENT) if is_no_event else events


def ends_the_loan(events: pd.Series, panel: Panel) -> pd.Series:
    ending = [name for name, event in panel.events.items() if event.effect == "ends"]
    return events.isin([*ending, DEFAULT, LEFT])


def rows_at(
    frame: pd.DataFrame, outcome: Outcome, panel: Panel, *, cutoff: date, today: date
) -> pd.DataFrame:
    """As `outcomes_at`, with the `event`. A row is `bad` if it has a prepayment.

    Each row is the loan's chance in one period, given that it was there as the period started. So
    late entry, gaps and censoring need no correction: a loan just has no row for those periods.
    """
    status, months = frame[outcome.target], panel.months(frame[panel.period])
    events, starts = events_of(status, outcome, panel), first_days(months)
    excluded = np.full(len(frame), "", dtype=object)
    excluded[events == LEFT] = f"left with a {EXCLUDED_STATUS}"
    is_due = (panel.maturities(frame) - months).between(-panel.step, 0)
    is_due &= ends_the_loan(events, panel) & events.isin(panel.events)
    excluded[is_due] = "repaid at maturity"
    excluded[status.isna() & events.isna()] = BLANK_OUTCOME
    is_later = (starts > pd.Timestamp(cutoff)) & (starts <= pd.Timestamp(today))
    excluded[is_later] = "period after the refit's month"
    columns = {
        "excluded": excluded,
        "matured": period_ends(frame, panel) <= pd.Timestamp(cutoff),
        "defaulted": events.notna() & (events != NO_EVENT),
        "bad": events.isin(panel.events),
        "weight": 1.0,
        "event": events.mask(is_due, LEFT),
    }
    return pd.DataFrame(columns, index=frame.index)


class PanelSummary(Section):
    loans: int
    late_entries: int | None
    """Loans first seen more than two periods after their origination, if that is known."""
    gaps: int
    censored: int
    events: dict[str, int]
