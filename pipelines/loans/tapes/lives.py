"""What became of a tape's loans and of its defaults: for vintage curves, and to test losses on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.tapes.behaviour_names import AGE
from pipelines.loans.tapes.counts import late_entries
from pipelines.loans.tapes.history import NEVER, History, dates_of
from pipelines.loans.tapes.settings import MONTH


def lives(history: History) -> pd.DataFrame:
    """For each loan that was seen from its start: its `vintage`, and its age in `months` when it
    first `defaulted`, was `repaid` or was last seen."""
    tape, first = history.tape, history.first_rows
    start = history.months_in(tape.origination, first) if tape.origination else history.month[first]
    default = history.next_default[first]
    defaulted = default < NEVER
    end = np.where(defaulted, default, np.minimum(history.leaves, history.end))
    table = {
        "vintage": dates_of(start),
        "months": (end - start).clip(0),
        "defaulted": defaulted,
        "repaid": ~defaulted & (history.leaves <= history.end),
    }
    return pd.DataFrame(table)[~late_entries(history)].dropna()


def balances_at_default(history: History, at: np.ndarray) -> np.ndarray:
    """For rows whose loan goes on to default, what it owes then."""
    keys = history.loan.astype(np.int64) * NEVER + history.month
    defaults = history.loan[at].astype(np.int64) * NEVER + history.next_default[at]
    return _owed(history, keys.searchsorted(defaults, "right") - 1)


def workouts(history: History, columns: Sequence[str] = ()) -> pd.DataFrame:
    """For each default that began on the tape, what `fit_lgd` reads, and these `columns` then.

    Its loss is all that is booked up to the loan's next default.
    """
    tape, starts = history.tape, np.flatnonzero(history.starts_default)
    rows, began = np.flatnonzero(history.last_breach > 0), history.month[starts]
    episode = (np.cumsum(history.starts_default) - 1)[rows]
    booked, month, owed = _booked_losses(history, rows), history.month[rows], _owed(history, starts)
    loss = as_amounts(np.bincount(episode, booked, len(starts)), owed)
    is_going = history.is_in_default[rows] & ~history.is_closed[rows]
    last = np.zeros(len(starts))
    np.maximum.at(last, episode, np.where(is_going, month + tape.step, month * (booked != 0)))
    # A default that vanishes with no loss booked has an end that the tape does not show.
    is_unseen = is_going & np.isin(rows, history.last_rows)
    is_unseen &= (month == history.end) | (loss[episode] == 0)
    last[episode[is_unseen]] = np.inf
    if tape.workout_end:
        last = history.months_in(tape.workout_end, starts)
    is_over = last <= history.end
    months = (np.where(is_over, last, history.end) - began).clip(0)
    table = {name: history.column(name, starts) for name in columns} | {
        "(owed)": owed,
        "(loss)": np.where(is_over, loss, np.nan),
        "(months)": months,
        "(delay)": np.where(loss != 0, months, 0),
        MONTH: dates_of(began),
    }
    if tape.origination:
        table[AGE] = began - history.months_in(tape.origination, starts)
    return pd.DataFrame(table)[~np.isin(starts, history.first_rows) & (owed > 0)]


def as_amounts(loss: Any, owed: Any) -> Any:
    """Each default's `loss` in money, where it may be written as a share of what was `owed`."""
    sizes = np.abs(loss[np.abs(loss) > 0])
    is_share = len(sizes) and np.quantile(sizes, 0.95) <= 2 < 0.01 * np.nanmedian(owed)
    return loss * owed if is_share else loss


def _booked_losses(history: History, rows: np.ndarray) -> np.ndarray:
    """A column that repeats a loan's loss on its later rows holds the total so far."""
    losses, loan = history.column(str(history.tape.loss), rows), history.loan[rows]
    losses = losses.where(np.isfinite(losses) & (losses != 0))
    before = losses.groupby(loan).ffill().groupby(loan).shift()
    if (losses == before).sum() > 0.5 * (losses.notna() & before.notna()).sum():
        losses -= before.fillna(0)
    return np.asarray(losses.fillna(0))


def _owed(history: History, rows: np.ndarray) -> np.ndarray:
    """A row that writes a loan off may show no balance, and then the row before it has it."""
    before = np.maximum(rows - 1, history.first_rows[history.loan[rows]])
    balance = str(history.tape.balance)
    now, earlier = (history.column(balance, at).to_numpy() for at in (rows, before))
    return np.where(now > 0, now, earlier)
