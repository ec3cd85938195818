"""What a tape holds, and what is amiss with it, in numbers and in words."""

import numpy as np
import pandas as pd

from pipelines.loans.tapes.behaviour_names import LATE
from pipelines.loans.tapes.history import NEVER, History
from pipelines.loans.tapes.periods import month_text
from pipelines.plumbing.errors import quoted
from pipelines.plumbing.sections import Section

GRACE_MONTHS = 2
_LEAST_VANISHED, _MOST_VANISHED = 20, 0.2


class TapeCounts(Section):
    """Up to the refit's month."""

    first_month: str
    last_month: str
    rows: int
    """That are used."""
    repeats: int
    quarantined: int
    loans: int
    open_loans: int
    """In the last month."""
    ever_late: int
    defaulted_loans: int
    cures: int
    gaps: int
    missing_periods: int
    late_entries: int
    """Loans first seen over two months after their origination or, if that is not known, in the
    tape's first month."""
    closed: int
    vanished: int
    vanished_late: int
    """Of those, the performing ones that were 30 days or more past due when last seen."""
    vanished_last: int
    """In the last month."""
    vanished_from: int | None = None
    """The days past due from which a loan that vanished counts as a default."""
    without_application: int | None

    @property
    def incomplete_month(self) -> str:
        """Why the last month seems to lack many of its loans, or nothing."""
        gone = self.vanished_last
        if gone < _LEAST_VANISHED or gone <= _MOST_VANISHED * (gone + self.open_loans):
            return ""
        return (
            f"{gone:,} loans that were open the month before have no row in {self.last_month}, and "
            f"{self.open_loans:,} have. If that month's tape is incomplete, so is the provision: "
            "export it again."
        )


def counts_of(history: History) -> TapeCounts:
    tape, first, last = history.tape, history.first_rows, history.last_rows
    is_own = np.diff(history.loan) == 0
    skipped = (np.diff(history.month) // tape.step - 1)[is_own]
    gone = last[history.has_vanished]
    return TapeCounts(
        first_month=month_text(history.month.min()),
        last_month=month_text(history.end),
        rows=len(history.rows),
        repeats=history.repeats,
        quarantined=len(history.faults),
        loans=len(first),
        open_loans=int(((history.month == history.end) & ~history.is_closed).sum()),
        ever_late=len(np.unique(history.loan[history.days >= LATE])),
        defaulted_loans=int((history.next_default[first] < NEVER).sum()),
        cures=int((history.is_in_default[:-1] & history.is_performing[1:] & is_own).sum()),
        gaps=int((skipped > 0).sum()),
        missing_periods=int(skipped.sum()),
        late_entries=int(late_entries(history).sum()),
        closed=int(history.is_closed[last].sum()),
        vanished=len(gone),
        vanished_late=int(((history.days[gone] >= LATE) & ~history.is_in_default[gone]).sum()),
        vanished_last=int((history.month[gone] == history.end - tape.step).sum()),
        vanished_from=history.vanished_from,
        without_application=int((history.applications[0] < 0).sum()) if tape.applications else None,
    )


def late_entries(history: History) -> np.ndarray:
    """By loan, whether its start is not on the tape."""
    tape, entry = history.tape, history.month[history.first_rows]
    if not tape.origination:
        return np.asarray(entry == history.month.min())
    start = history.months_in(tape.origination, history.first_rows)
    return np.asarray(entry - start > max(GRACE_MONTHS, tape.step))


def fault_lines(history: History, *, most: int | None = None) -> pd.Series:
    """For each row that is not used, a sentence that names its loan, its month and its line."""
    faults = history.faults[:most]
    ids = history.ids_at(faults.index)
    origin = history.tables.rows.origin_of(faults.index.to_numpy())
    lines = [
        f"{file}, line {line}"
        + ("" if pd.isna(loan) else f", loan {quoted(loan)}")
        + ("" if pd.isna(month) else f" in {month_text(month)}")
        + f": {reason}."
        for file, line, loan, month, reason in zip(
            origin.file, origin.line, ids, faults.month, faults.reason, strict=True
        )
    ]
    return pd.Series(lines, faults.index, "str")
