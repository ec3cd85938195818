"""How loans move between buckets of arrears from one period to the next."""

import numpy as np
import pandas as pd

from pipelines.loans.tapes.history import History

_FROM = (1, 30, 60, 90, 120, 150)
BUCKETS = ["current", "1-29", "30-59", "60-89", "90-119", "120-149", "150+"]
UNLIKELY, CLOSED = "unlikely to pay", "closed"


def roll_counts(history: History, *, months: int | None = None) -> pd.DataFrame:
    """The rows in each bucket, by their bucket in the next period; with `months`, of the newest.

    A row that has no next one, as before a gap, is not counted. Nor is a closed loan's.
    """
    names, tape = [*BUCKETS, UNLIKELY, CLOSED], history.tape
    bucket = np.searchsorted(_FROM, history.days, side="right").astype(np.int8)
    bucket[history.is_closed] = names.index(CLOSED)
    is_by_status = history.is_closed | (history.days < tape.default.days_past_due)
    bucket[history.meets_definition & is_by_status] = names.index(UNLIKELY)
    is_move = (np.diff(history.loan) == 0) & (np.diff(history.month) == tape.step)
    is_move &= ~history.is_closed[:-1]
    if months is not None:
        is_move &= history.month[1:] > history.end - months
    pairs = bucket[:-1][is_move].astype(int) * len(names) + bucket[1:][is_move]
    counts = np.bincount(pairs, minlength=len(names) ** 2).reshape(len(names), -1)
    table = pd.DataFrame(counts, pd.Index(names, name="from"), names)
    return table.loc[table.sum(axis=1) > 0, table.sum() > 0]
