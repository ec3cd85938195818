"""A tape's rows as loans to be rated: each with its features, and the default that came next.

A loan's rows of neighbouring months share most of their outcome. So each borrower is counted in one
month of every horizon, which their id decides. Each default is then in one counted row, and the
counted rows can be tested as independent ones are.
"""

import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipelines.loans.labels import label_keys
from pipelines.loans.reading import LoanTable
from pipelines.loans.schema import Column
from pipelines.loans.tapes.behaviour import behaviour
from pipelines.loans.tapes.behaviour_names import LATE
from pipelines.loans.tapes.history import History, dates_of
from pipelines.loans.tapes.settings import MONTH

IN_DEFAULT, SEEN = "(in default)", "(months seen)"
_BLOCK, _MOST_FURTHER_ROWS = 200_000, 60_000


def snapshots(history: History, at: np.ndarray, names: Sequence[str]) -> LoanTable:
    """These rows, with their behaviour, the tape's own columns, and any of `names`."""
    tables, tape = history.tables, history.tape
    blocks = np.array_split(at, 1 + len(at) // _BLOCK)
    frame = pd.concat([behaviour(history, block) for block in blocks], ignore_index=True)
    schema = {name: Column(type="number") for name in frame}
    for name in dict.fromkeys([history.loan_id, *tape.roles().values(), *names]):
        if name in tables.schema and name not in frame:
            frame[name], schema[name] = history.column(name, at), tables.schema[name]
    month = history.month[at]
    frame[MONTH], frame[IN_DEFAULT] = dates_of(month), history.is_in_default[at]
    frame[SEEN] = month - history.month[history.first_rows[history.loan[at]]]
    origin = tables.rows.origin_of(history.rows[at]).reset_index(drop=True)
    if tables.applications:
        faults = tables.applications.origin.fault.astype("str").array
        rows = history.applications[0][history.loan[at]]
        of_application = faults.take(rows, allow_fill=True, fill_value="")
        origin["fault"] = origin.fault.where(origin.fault != "", pd.Series(of_application))
    return LoanTable(frame, origin, schema)


def borrowers_of(history: History, column: str | None) -> tuple[np.ndarray, np.ndarray]:
    """By loan, a number for its borrower, and one that is the same in every month's refit."""
    keys = pd.Series(history.keys, dtype="str")
    if column:
        keys = label_keys(history.column(column, history.first_rows)).fillna("\0" + keys)
    numbers, distinct = pd.factorize(keys, sort=True)
    return numbers, np.array([zlib.crc32(key.encode()) for key in distinct.tolist()])[numbers]


def learning_rows(
    history: History, lots: np.ndarray, horizon: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The counted rows, further rows to learn from, and each row's share of one counted row.

    Rows that are late or end in a default are few and tell most. They are taken from more months,
    at a smaller share each. `lots` is the lasting number of each loan's borrower.
    """
    periods = horizon // history.tape.step
    turn = (history.month // history.tape.step + lots[history.loan]) % periods
    is_performing = history.is_performing
    is_telling = (history.days >= LATE) | (history.next_default - history.month <= horizon)
    is_telling &= is_performing
    strides = [n for n in range(1, periods + 1) if periods % n == 0]
    stride = next((n for n in strides if is_telling.sum() / n <= _MOST_FURTHER_ROWS), periods)
    counted = np.flatnonzero(is_performing & (turn == 0))
    further = np.flatnonzero(is_telling & (turn > 0) & (turn % stride == 0))
    return counted, further, np.where(is_telling, np.float32(stride / periods), np.float32(1))
