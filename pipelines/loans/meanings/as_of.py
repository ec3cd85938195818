"""The day up to which a file is complete, where its settings do not say."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from pipelines.loans.derived import with_derived
from pipelines.loans.labels import is_among
from pipelines.loans.panels.status import period_ends
from pipelines.loans.spec import LoanSpec
from pipelines.loans.tapes.settings import TAPE_END
from pipelines.plumbing.errors import LoanlensError, quoted

_MOST_STRAYS, _STRAY_SHARE = 3, 0.002
_LEAST_GAP_DAYS, _LEAST_WINDOW_DAYS, _USUAL_GAPS = 14, 90, 50
# By Poisson's law, a gap in which seven dates were due stays empty once in a thousand times.
_DUE_IN_GAP = 7


@dataclass(frozen=True)
class FileEnd:
    as_of: date | None
    """None for undated loans."""
    strays: dict[str, pd.Series]
    """By column, the few dates that lie far beyond all others, and so do not count."""


def file_end(frame: pd.DataFrame, spec: LoanSpec, *, today: date) -> FileEnd:
    """`source.as_of`, or else the last date that was observed, is not stray and is not to come."""
    if spec.tape:
        # A tape has settled its own end, with `source.as_of`.
        return FileEnd(frame[TAPE_END].max().date() if len(frame) else today, {})
    if spec.source.as_of or not spec.date_column:
        return FileEnd(spec.source.as_of, {})
    observed = {
        name: past
        for name, dates in _observed(frame, spec).items()
        if len(past := dates[dates <= pd.Timestamp(today)])
    }
    if spec.panel and not observed:
        raise LoanlensError(
            f"Column {quoted(spec.panel.period)} holds no period that is over. Check panel.period. "
            "If periods are numbered, say when the first starts with panel.period_one (for init, "
            "--period-one YYYY-MM, and --quarterly if they are quarters)."
        )
    if not observed:
        raise LoanlensError(
            f"Column {quoted(spec.outcome.date)} holds no date up to today. Check outcome.date."
        )
    last, outcome = max(map(_last_of_the_bulk, observed.values())), spec.outcome
    if outcome.horizon and outcome.date in observed:
        wait = pd.DateOffset(months=outcome.horizon + outcome.reporting_lag)
        # The events of a book that has run off thin out, and its last one decides no outcome.
        if observed[outcome.date].max() + wait <= last:
            last = max(dates.max() for dates in observed.values())
    strays = {name: dates[dates > last] for name, dates in observed.items() if dates.max() > last}
    return FileEnd(last.date(), strays)


def _observed(frame: pd.DataFrame, spec: LoanSpec) -> dict[str, pd.Series]:
    """A derived date, such as the last payment plus four months, can lie after the export."""
    if spec.panel:
        return {spec.panel.period: period_ends(frame, spec.panel)}
    outcome = spec.outcome
    names = spec.file_columns(filter(None, [outcome.date, outcome.event_date]))
    observed = {name: frame[name] for name in names}
    if outcome.event_date in observed:
        status = with_derived(frame, spec.rules_for([outcome.target]))[outcome.target]
        observed[outcome.event_date] = frame[outcome.event_date][is_among(status, outcome.bad)]
    return observed


def _last_of_the_bulk(dates: pd.Series) -> pd.Timestamp:
    """The last date before a gap that the dates until then make unlikely, if few come after it."""
    days, counts = np.unique(dates.to_numpy("datetime64[D]").astype(int), return_counts=True)
    later = counts.sum() - counts.cumsum()
    few = max(_MOST_STRAYS, _STRAY_SHARE * counts.sum())
    for position in np.flatnonzero((later > 0) & (later <= few)):
        day, gap = days[position], days[position + 1] - days[position]
        usual = np.diff(days[: position + 1])[-_USUAL_GAPS:].max(initial=0)
        window = max(gap, _LEAST_WINDOW_DAYS)
        due = counts[(days > day - window) & (days <= day)].sum() * gap / window
        if gap >= max(_LEAST_GAP_DAYS, 1.5 * usual) and due >= _DUE_IN_GAP:
            return pd.Timestamp(day, unit="D")
    return pd.Timestamp(days[-1], unit="D")


def ends_with(as_of: date | None, cutoff: date | None) -> bool:
    """Whether a file that is complete `as_of` that day was exported for the month of `cutoff`."""
    return not (as_of and cutoff) or (as_of - cutoff).days <= 31
