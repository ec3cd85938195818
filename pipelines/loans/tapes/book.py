"""The loans that are open in one month of a tape, each with its first row."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pipelines.loans.labels import label_keys
from pipelines.loans.tapes.history import History
from pipelines.loans.tapes.snapshots import snapshots

FAULT = "(fault)"


@dataclass(frozen=True)
class OpenLoans:
    """Both tables have a snapshot for each loan, in the tape's order and by the key of its id."""

    loans: pd.DataFrame
    """With FAULT, which says what is wrong with a row, and is empty for a sound one."""
    first: pd.DataFrame

    @classmethod
    def of(cls, history: History, month: int, names: Sequence[str]) -> Self:
        return cls(book_of(history, month, names), book_of(history, month, names, first=True))


def book_of(
    history: History, month: int, names: Sequence[str], *, first: bool = False
) -> pd.DataFrame:
    """One table of `OpenLoans`: the `loans` or, if `first`, their first rows."""
    at = np.flatnonzero((history.month == month) & ~history.is_closed)
    at = at[history.rows[at].argsort()]
    table = snapshots(history, history.first_rows[history.loan[at]] if first else at, names)
    frame = table.frame if first else table.frame.assign(**{FAULT: table.origin.fault})
    return frame.set_axis(history.keys[history.loan[at]].rename("key"))


def unplaced(history: History) -> pd.DataFrame:
    """The `id` and the `reason` of each row of the last month whose loan has no usable one."""
    faults = history.faults[history.faults.month == history.end]
    ids = history.ids_at(faults.index)
    has_row = label_keys(ids).isin(history.keys[history.loan[history.month == history.end]])
    return pd.DataFrame({"id": ids, "reason": faults.reason})[~has_row]
