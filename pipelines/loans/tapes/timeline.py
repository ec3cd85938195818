"""From a tape to the snapshots that a refit may learn from, and the book that it values."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from pipelines.loans.derived import month_number
from pipelines.loans.reading import LoanTable
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import Split
from pipelines.loans.tapes import lives
from pipelines.loans.tapes.behaviour_names import (
    AGE,
    DAYS,
    LATELY,
    REMAINING,
    behaviour_labels,
    made_from,
)
from pipelines.loans.tapes.book import Book, unplaced
from pipelines.loans.tapes.counts import TapeCounts, counts_of, fault_lines
from pipelines.loans.tapes.history import History
from pipelines.loans.tapes.periods import month_text
from pipelines.loans.tapes.reading import TapeTables
from pipelines.loans.tapes.roll_rates import roll_counts
from pipelines.loans.tapes.settings import DEFAULT_DATE, MONTH, TAPE_END
from pipelines.loans.tapes.snapshots import (
    BORROWER,
    SHARE,
    borrowers_of,
    learning_rows,
    snapshots,
    timing_groups,
    with_outcomes,
)
from pipelines.plumbing.errors import listed
from pipelines.quality.intake import Intake, take_in
from pipelines.quality.rules.expectations import Rule
from pipelines.quality.rules.table import between
from pipelines.quality.settings import CheckSettings

_MOST_NAMED, _LEAST_LOANS = 50, 20
_VANISHED_LAST_SHARE = 0.2


def take_in_tape(
    tables: TapeTables,
    spec: LoanSpec,
    split: Split,
    settings: CheckSettings,
    *,
    month: str | None,
    today: date,
    segments: Sequence[str] = (),
) -> Intake:
    """`take_in` for the counted snapshots of a tape, as it stood at the end of `month`.

    The result's `tape` has the further rows to learn from, the last two months' books, and the
    tables behind the roll rates, the vintage curves and the back-tests of losses.
    """
    tape, outcome, horizon = spec.tape, spec.outcome, spec.outcome.horizon or 0
    assert tape
    history = History.of(
        tables, tape, str(outcome.id), month=month, as_of=spec.source.as_of, today=today
    )
    names, counts = list(tables.schema), counts_of(history)
    borrowers, lots = borrowers_of(history, outcome.borrower)
    counted, further, shares = learning_rows(history, lots, horizon)

    def labelled(at: np.ndarray) -> LoanTable:
        table = with_outcomes(snapshots(history, at, names), history, at, borrowers)
        added = {SHARE: shares[at], TAPE_END: pd.Timestamp(history.as_of)}
        return replace(table, frame=table.frame.assign(**added))

    table = labelled(counted)
    intake = take_in(
        table,
        spec,
        split,
        settings,
        month=month_text(history.end),
        today=max(today, history.as_of),
        segments=[
            *segments,
            AGE,
            DAYS,
            LATELY,
            *([REMAINING] if REMAINING in behaviour_labels(tape) else []),
        ],
        more_rules=list(_rules(history, counts, settings)),
        fixed=[
            name
            for name in spec.file_columns([*spec.candidates, *made_from(tape)])
            if name in names and history.is_fixed(name)
        ],
    )
    found = {
        "further": _further(labelled(further), history, intake),
        "roll_counts": roll_counts(history),
        "recent_roll_counts": roll_counts(history, months=12),
        "lives": lives.lives(history),
        "unplaced": unplaced(history),
    }
    for name, when in (("book", history.end), ("earlier_book", history.end - tape.step)):
        book = Book.of(history, when, names)
        found |= {name: book.loans, f"{name}_first": book.first}
    if tape.balance:
        ahead = history.next_default[counted] - history.month[counted]
        is_bad = ahead <= horizon
        owed = lives.balances_at_default(history, counted[is_bad])
        found["before_default"] = table.frame[is_bad].assign(
            **{"(ahead)": ahead[is_bad], "(owed)": owed}
        )
    if tape.loss:
        found["workouts"] = lives.workouts(history)
    summary = intake.summary.model_copy(update={"tape": counts})
    return replace(intake, summary=summary, quarantine=_quarantine(history, intake), tape=found)


def _further(table: LoanTable, history: History, intake: Intake) -> pd.DataFrame:
    """The models' columns of the sound rows, with what their follow-up needs."""
    frame = table.frame[table.origin.fault == ""]
    for name, column in intake.summary.columns.items():
        if column.min is not None:
            frame = frame[~(frame[name] < column.min)]
        if column.max is not None:
            frame = frame[~(frame[name] > column.max)]
    start = month_number(frame[MONTH])
    ages = {
        "(age)": history.end - start,
        "(timing group)": timing_groups(frame[DAYS]),
        "(default age)": month_number(frame[DEFAULT_DATE]) - start,
    }
    return frame[[*intake.loans, BORROWER, SHARE]].assign(**ages).reset_index(drop=True)


def _rules(history: History, counts: TapeCounts, settings: CheckSettings) -> Iterator[Rule]:
    lines = fault_lines(history, most=_MOST_NAMED)
    yield between("tape_rows", [(1.0, line) for line in lines] or [(0.0, "")], max_value=0)
    if len(lines):
        share = counts.quarantined / (counts.rows + counts.quarantined)
        said = (
            f"{counts.quarantined:,} rows of the tape ({share:.1%}) cannot be used, and "
            f"checks.max_quarantined allows {settings.max_quarantined:.1%}. The first is in "
            f"{lines.iloc[0]}"
        )
        yield between("quarantine_share", [(share, said)], max_value=settings.max_quarantined)
    if counts.vanished_last >= _LEAST_LOANS:
        said = (
            f"{counts.vanished_last:,} loans that were open the month before have no row in "
            f"{counts.last_month}, and {counts.open_loans:,} have. If that month's tape is "
            "incomplete, so is the provision: export it again."
        )
        share = counts.vanished_last / (counts.vanished_last + counts.open_loans)
        yield between("vanished", [(share, said)], max_value=_VANISHED_LAST_SHARE)
    if history.tape.applications:
        torn = history.applications[1].unique()
        said = (
            f"The applications have rows that differ for {listed(torn)}, so none of those is used."
        )
        none = "No loan of the tape has a row among the applications. Check tape.applications.id."
        figures = [(len(torn), said), (float(counts.without_application == counts.loans), none)]
        yield between("applications", figures, max_value=0)


def _quarantine(history: History, intake: Intake) -> pd.DataFrame:
    """The tape's rows that are not used, then the snapshots that failed a check."""
    table, faults = history.tables.rows, history.faults
    months = faults.month.dropna().map(month_text)
    where = table.origin.iloc[faults.index][["file", "line"]].assign(reason=faults.reason)
    cells = table.frame.iloc[faults.index].rename(columns={n: f"{n} (column)" for n in where})
    snapshots = intake.quarantine.filter([*where, *cells, MONTH])
    snapshots[MONTH] = snapshots[MONTH].dt.strftime("%Y-%m")
    return pd.concat([where.join(cells).assign(**{MONTH: months}), snapshots], ignore_index=True)
