"""What became of a tape's loans and of its defaults: for vintage curves, and to test losses on."""

import numpy as np
import pandas as pd

from pipelines.loans.panels.settings import first_days
from pipelines.loans.tapes.counts import late_entries
from pipelines.loans.tapes.history import NEVER, History


def lives(history: History) -> pd.DataFrame:
    """For each loan that was seen from its start: its `vintage`, and its age in `months` when it
    first `defaulted`, was `repaid` or was last seen."""
    tape, first = history.tape, history.first_rows
    start = history.months_in(tape.origination, first) if tape.origination else history.month[first]
    default = history.next_default[first]
    defaulted = default < NEVER
    end = np.where(defaulted, default, np.minimum(history.leaves, history.end))
    table = {
        "vintage": first_days(pd.Series(start, dtype=float)),
        "months": (end - start).clip(0),
        "defaulted": defaulted,
        "repaid": ~defaulted & (history.leaves <= history.end),
    }
    return pd.DataFrame(table)[~late_entries(history)].dropna()


def balances_at_default(history: History, at: np.ndarray) -> np.ndarray:
    """For rows whose loan goes on to default, what it owes then."""
    keys = history.loan.astype(np.int64) * NEVER + history.month
    rows = (
        keys.searchsorted(
            history.loan[at].astype(np.int64) * NEVER + history.next_default[at], "right"
        )
        - 1
    )
    return _owed(history, rows)


def workouts(history: History) -> pd.DataFrame:
    """For each default that began on the tape: its `age` in months, the `balance` then, and the
    `loss` up to the loan's next default. One that `is_open` is still in default at the end."""
    starts = np.flatnonzero(history.starts_default)
    episode = np.cumsum(history.starts_default) - 1
    rows = np.flatnonzero(history.last_breach > 0)
    losses = history.column(str(history.tape.loss), rows).fillna(0).to_numpy()
    is_open = history.is_in_default & ~history.is_closed & (history.month == history.end)
    table = {
        "age": history.end - history.month[starts],
        "balance": _owed(history, starts),
        "loss": np.bincount(episode[rows], losses, len(starts)),
        "is_open": np.isin(np.arange(len(starts)), episode[is_open]),
    }
    return pd.DataFrame(table)[~np.isin(starts, history.first_rows)].query("balance > 0")


def _owed(history: History, rows: np.ndarray) -> np.ndarray:
    """A row that writes a loan off may show no balance, and then the row before it has it."""
    before = np.maximum(rows - 1, history.first_rows[history.loan[rows]])
    now, earlier = (
        history.column(str(history.tape.balance), at).to_numpy() for at in (rows, before)
    )
    return np.where(now > 0, now, earlier)
