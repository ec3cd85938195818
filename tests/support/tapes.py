"""Tapes that are written out by hand, and a small workspace on a simulated one."""

from datetime import date

import pandas as pd

from pipelines.loans.schema import FileFormat
from pipelines.loans.tapes.history import History
from pipelines.loans.tapes.reading import read_tape_tables
from pipelines.loans.tapes.settings import Tape
from tests.support.workspaces import call, edit

TAPE_ROLES = (
    *("--kind", "behavioural", "--id", "loan_id", "--period", "month"),
    *("--days-past-due", "days_past_due"),
)
CARD_DAYS = {"X": 0, "0": 15, "1": 45, "2": 75, "3": 105, "4": 135, "5": 165}


def written(**loans):
    """Each loan's days past due from January 2020. None is no row, and a word is a status."""
    rows = [
        (
            name,
            str(pd.Period("2020-01") + number),
            *((0, day) if isinstance(day, str) else (day, "open")),
        )
        for name, days in loans.items()
        for number, day in enumerate(days)
        if day is not None
    ]
    return pd.DataFrame(rows, columns=["id", "month", "days", "status"])


def history_of(frame, folder, *, month=None, **settings):
    frame.to_csv(folder / "tape.csv", index=False)
    roles = {"period": "month", "days_past_due": "days", "status": "status", "closed": ["paid"]}
    return read_history([folder / "tape.csv"], "id", roles | settings, month=month)


def read_history(files, loan_id, settings, *, month=None):
    tape = Tape.model_validate(settings)
    tables = read_tape_tables(files, FileFormat(), tape, loan_id, None, schema={})
    return History.of(tables, tape, loan_id, month=month, today=date(2026, 6, 1))


def without_truth(tape):
    return tape.drop(columns=tape.filter(like="true_").columns)


def tape_workspace(root, tape, changes=None):
    """A scorecard on `tape.parquet`."""
    root.mkdir(exist_ok=True)
    without_truth(tape).to_parquet(root / "tape.parquet")
    call(root, "init", ".", "--loans", "tape.parquet", "--name", "book", *TAPE_ROLES)
    edit(root, {".models": ["scorecard"], ".source.simulated": True, **(changes or {})})
    call(root, "sync")
    return root
