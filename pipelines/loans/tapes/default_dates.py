"""The defaults of an application portfolio, dated by its tape."""

import numpy as np
import pandas as pd

from pipelines.loans.derived import month_number
from pipelines.loans.labels import label_keys
from pipelines.loans.panels.settings import first_days
from pipelines.loans.reading import LoanTable
from pipelines.loans.schema import Column
from pipelines.loans.tapes.counts import GRACE_MONTHS, fault_lines
from pipelines.loans.tapes.history import NEVER, History
from pipelines.loans.tapes.settings import BAD, DEFAULT_DATE, GOOD, STATUS, TAPE_END, UNSEEN
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.progress import log

_MOST_FAULTY = 0.05


def with_default_dates(table: LoanTable, history: History, *, date: str) -> LoanTable:
    """With each loan's status and the date of its first default. One not on the tape has neither.

    A loan that is older than the tape may have defaulted unseen, and its peers that did are gone.
    It gets a status that is excluded.
    """
    frame, faults, first = table.frame, history.faults, "".join(fault_lines(history, most=1))
    if len(faults) > _MOST_FAULTY * history.tables.rows.count:
        raise LoanlensError(
            f"{len(faults):,} rows of the tape cannot be used. The first is in {first}"
        )
    if len(faults):
        log.warning(f"{len(faults):,} rows of the tape are not used. The first is in {first}")
    loan = history.keys.get_indexer(label_keys(frame[history.loan_id]))
    if (loan < 0).all():
        raise LoanlensError(
            f"No loan's {quoted(history.loan_id)} is on the tape. Check outcome.id."
        )
    month = pd.Series(history.next_default[history.first_rows][loan], frame.index)
    granted = month_number(frame[date])
    is_old = granted < history.month.min() - GRACE_MONTHS
    is_bad = (loan >= 0) & (month < NEVER) & ~is_old
    status = pd.Series(np.select([is_old, is_bad], [UNSEEN, BAD], GOOD), frame.index, "str")
    # A tape shows the month's end, and a loan may be granted in the month's course.
    day = first_days(month.where(is_bad))
    added = {
        STATUS: status.where(is_old | (loan >= 0)),
        DEFAULT_DATE: day.mask(is_bad & (granted == month), frame[date]),
        TAPE_END: pd.Timestamp(history.as_of),
    }
    types = {STATUS: Column(type="text"), DEFAULT_DATE: Column(type="date")}
    return LoanTable(frame.assign(**added), table.origin, table.schema | types)
