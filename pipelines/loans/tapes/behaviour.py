"""Features from a loan's own past. None reads a month after its row's."""

import numpy as np
import pandas as pd

from pipelines.loans.meanings.rate_units import TO_PERCENT
from pipelines.loans.per_loan.schedule import scheduled_balance
from pipelines.loans.tapes.behaviour_names import AGE, DAYS, DORMANT, LATE, REMAINING, WINDOWS
from pipelines.loans.tapes.history import History
from pipelines.loans.tapes.settings import Tape


def behaviour(history: History, at: np.ndarray) -> pd.DataFrame:
    """For these rows of the history. A month without a row counts in no window."""
    tape, past = history.tape, _Past(history, at)
    month, days = history.month[at].astype(float), past.of(history.days[past.rows])
    entry = start = history.month[history.first_rows[history.loan[at]]].astype(float)
    if tape.origination:
        start = history.months_in(tape.origination, at)
    found = {AGE: month - start, DAYS: days[0], "has_defaulted": history.last_breach[at] > 0}
    found["months_since_late"] = np.where(days >= LATE, past.ago, WINDOWS[-1]).min(axis=0)
    found["months_up_to_date"] = month - np.maximum(history.last_past_due[at], entry - tape.step)
    for months in WINDOWS:
        inside = past.ago < months
        found[f"dpd_worst_{months}m"] = days.max(axis=0, where=inside, initial=0)
        found[f"late_months_{months}m"] = (days >= LATE).sum(axis=0, where=inside)
        found[f"past_due_share_{months}m"] = (days > 0).mean(axis=0, where=inside)
    found |= _of_the_whole_past(history, at)
    if tape.term:
        found[REMAINING] = start + history.column(tape.term, at).to_numpy() - month
    elif tape.maturity:
        found[REMAINING] = history.months_in(tape.maturity, at) - month
    else:
        # Nothing has been past due for a year, and nothing has been owed either.
        is_owing = (past.column(tape.balance) > 0).any(axis=0) if tape.balance else np.False_
        found[DORMANT] = (found["months_up_to_date"] >= WINDOWS[-1]) & ~is_owing
    if tape.balance:
        found |= _of_amounts(tape, past)
    if tape.balance and REMAINING in found:
        found |= _against_the_schedule(tape, past, found[REMAINING])
    return pd.DataFrame({name: np.asarray(own, float).round(6) for name, own in found.items()})


def _of_the_whole_past(history: History, at: np.ndarray) -> dict[str, np.ndarray]:
    """From each loan's first row on the tape."""
    first = history.first_rows[history.loan[at]]
    late, past_due, changes = (before[at + 1] - before[first] for before in history.rows_in_arrears)
    seen = at + 1 - first
    return {
        "dpd_worst_ever": history.worst_days[at],
        "late_months_ever": late,
        "past_due_share_ever": past_due / seen,
        "clean_months_ever": seen - past_due,
        "dpd_changes_ever": changes,
    }


def _of_amounts(tape: Tape, past: "_Past") -> dict[str, np.ndarray]:
    balance, recent = past.column(str(tape.balance)), past.ago < 6
    before = np.fmax.reduce(np.where(past.ago == 3, balance, np.nan), axis=0)
    found = {"balance_change_3m": _share(balance[0] - before, before)}
    if tape.limit:
        limit = past.column(tape.limit)
        found["limit_use_now"] = _share(balance[0], limit[0])
        found["limit_use_6m"] = _share_of_sums(balance, limit, recent)
    if tape.payment:
        # Against what was owed before it.
        paid = past.column(tape.payment)
        found["payment_share_now"] = _share(paid[0], paid[0] + balance[0])
        found["payment_share_6m"] = _share_of_sums(paid, paid + balance, recent)
    return found


def _against_the_schedule(tape: Tape, past: "_Past", left: np.ndarray) -> dict[str, np.ndarray]:
    """In instalments, so that a loan on its schedule looks the same whatever its term."""
    balance, rate = past.column(str(tape.balance))[: 1 + 6 // tape.step], np.zeros(len(left))
    if tape.rate and tape.rate_unit:
        rate = np.nan_to_num(past.column(tape.rate)[0]) * TO_PERCENT[tape.rate_unit] / 100
    ago = np.where(np.isfinite(past.ago), past.ago, np.nan)[: len(balance)]
    before = np.fmax.reduce(np.where(ago == 3, balance, np.nan), axis=0)
    due = scheduled_balance(before, rate, left + 3, 3)
    found = {"behind_schedule_3m": _share(balance[0] - due, before - due)}
    if tape.payment:
        owed, paid = balance[1:], past.column(tape.payment)[: len(balance) - 1]
        after = scheduled_balance(owed, rate, left + ago[1:], tape.step)
        instalments = owed * (1 + rate * tape.step / 12) - after
        found["payment_of_due_now"] = _share(paid[0], instalments[0])
        found["payment_of_due_6m"] = _share_of_sums(paid, instalments, ago[:-1] < 6)
    return {name: values.round(1) for name, values in found.items()}


class _Past:
    """Each row and the ones before it, as (lags, rows). `ago` is in months, or infinite."""

    def __init__(self, history: History, at: np.ndarray) -> None:
        lags = np.arange(-(-WINDOWS[-1] // history.tape.step), dtype=np.int32)[:, None]
        rows = at.astype(np.int32) - lags
        self.history, self.rows = history, rows.clip(0)
        self._read: dict[str, np.ndarray] = {}
        is_own = rows >= history.first_rows[history.loan[at]]
        self.ago = np.where(is_own, history.month[at] - history.month[self.rows], np.inf)

    def of(self, values: np.ndarray) -> np.ndarray:
        return np.where(np.isfinite(self.ago), values, np.nan)

    def column(self, name: str) -> np.ndarray:
        if name not in self._read:
            values = self.history.column(name, self.rows.ravel()).to_numpy()
            self._read[name] = self.of(values.reshape(self.rows.shape))
        return self._read[name]


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.asarray(part / np.where((whole > 0) & np.isfinite(whole), whole, np.nan))


def _share_of_sums(part: np.ndarray, whole: np.ndarray, inside: np.ndarray) -> np.ndarray:
    inside = inside & np.isfinite(part) & np.isfinite(whole)
    return _share(part.sum(axis=0, where=inside), whole.sum(axis=0, where=inside))
