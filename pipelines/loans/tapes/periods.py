"""The month of each row of a tape, and the month in which the tape ends."""

import re
from datetime import date

import numpy as np
import pandas as pd

from pipelines.loans.source import month_end
from pipelines.loans.stored import Rows
from pipelines.loans.tapes.settings import Tape
from pipelines.plumbing.errors import LoanlensError, quoted

_IN_A_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_. ]?(0[1-9]|1[0-2])(?:[-_. ]?[0-3]\d)?(?!\d)")
_STRAY_SHARE, _MOST_STRAYS = 0.02, 20


def month_text(month: float) -> str:
    """
    >>> month_text(2024 * 12)
    '2024-01'
    """
    return f"{int(month) // 12}-{int(month) % 12 + 1:02d}"


def number_of(day: date) -> int:
    return day.year * 12 + day.month - 1


def last_day(month: int) -> date:
    return month_end(month_text(month))


def months_of(table: Rows, tape: Tape) -> np.ndarray:
    """The last month of each row's period, counted from the year 0; blank if it is unreadable."""
    if tape.period:
        codes, periods = pd.factorize(table.column(tape.period), use_na_sentinel=False)
        return np.asarray(tape.months(pd.Series(periods)) + tape.step - 1, np.float32)[codes]
    files, names = pd.factorize(table.origin.file)
    months = []
    for name in names:
        if not (found := _IN_A_NAME.findall(str(name))):
            raise LoanlensError(
                f"The name {quoted(name)} holds no month such as 2024-03. Rename the file, or name "
                "the column with the month under tape.period (for init, --period)."
            )
        month = int(found[-1][0]) * 12 + int(found[-1][1]) - 1
        months.append(month // tape.step * tape.step + tape.step - 1)
    return np.array(months, np.float32)[files]


def last_month(months: np.ndarray, tape: Tape, *, today: date) -> int:
    """The newest that is not to come, and is no handful of mistyped rows after a full month."""
    distinct, rows = np.unique(months[months < number_of(today) + tape.step], return_counts=True)
    if not len(distinct):
        raise LoanlensError(
            f"The tape's {quoted(tape.period or 'file names')} holds no month up to today. If its "
            "periods are numbered, say when number 1 starts with tape.period_one."
        )
    later = rows[::-1].cumsum()[::-1] - rows
    is_end = later <= np.minimum(_MOST_STRAYS, _STRAY_SHARE * rows)
    return int(distinct[is_end.argmax()])
