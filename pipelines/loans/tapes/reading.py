"""Reading a tape, with any table of applications that is joined to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pipelines.loans.files.cells import Wanted
from pipelines.loans.labels import label_keys
from pipelines.loans.reading import LoanTable, read_table
from pipelines.loans.schema import Column, FileFormat, Schema
from pipelines.loans.stored import Rows, read_by_parts
from pipelines.loans.tapes.settings import Tape
from pipelines.plumbing.errors import LoanlensError, listed

_MONTHLY = ("period", "days_past_due", "status", "arrears", "balance", "payment", "loss")


@dataclass(frozen=True)
class TapeTables:
    rows: Rows
    applications: LoanTable | None = None
    """Its id has the name that it has on the tape."""

    @property
    def schema(self) -> Schema:
        return (self.applications.schema if self.applications else {}) | self.rows.schema


def read_tape_tables(
    files: Sequence[Path],
    form: FileFormat,
    tape: Tape,
    loan_id: str,
    names: Sequence[str] | None,
    *,
    schema: Schema,
    applications: Path | None = None,
    today: date | None = None,
) -> TapeTables:
    """The tape's own columns and `names`, or all. The applications give what the tape lacks."""
    roles = tape.roles()
    monthly = [loan_id, *(roles[role] for role in _MONTHLY if role in roles)]
    asked = dict.fromkeys([*roles.values(), *(names or [])])
    others = [name for name in asked if name not in monthly]
    types = {name: Column(type=kind) for name, kind in tape.column_types().items()}
    schema = {loan_id: Column(type="text")} | types | schema
    wanted = Wanted(monthly, optional=others, others=names is None)
    if applications is None:
        wanted = Wanted([*monthly, *others], others=names is None)
    own, turned = _among(schema, [*monthly, *others]), partial(with_positive_amounts, tape=tape)
    rows = read_by_parts(files, form, own, wanted, today=today, change=turned)
    if applications is None or tape.applications is None:
        return TapeTables(rows)

    own_id, rest = tape.applications.id or loan_id, [n for n in others if n not in rows.schema]
    wanted = Wanted([own_id], optional=rest, others=names is None)
    types = _among(schema, rest) | {own_id: Column(type="text")}
    table = read_table([applications], tape.applications, types, wanted, today=today)
    if missing := [name for name in rest if name not in table.frame]:
        raise LoanlensError(
            f"Neither {files[0].name} nor {applications.name} has the column {listed(missing)}."
        )
    kept = [name for name in table.frame if name != own_id and name not in rows.schema]
    frame = table.frame[kept].assign(**{loan_id: table.frame[own_id]})
    table = LoanTable(frame, table.origin, _among(table.schema, kept))
    return TapeTables(rows, with_positive_amounts(table, tape))


def with_positive_amounts(table: LoanTable, tape: Tape) -> LoanTable:
    names = [name for role, name in tape.roles().items() if role in tape.negative]
    turned = {name: 0 - table.frame[name] for name in names if name in table.frame}
    return replace(table, frame=table.frame.assign(**turned))


def application_rows(
    applications: pd.DataFrame, loan_id: str, keys: pd.Index
) -> tuple[np.ndarray, pd.Series]:
    """For each loan's key its row, or -1; and the ids whose rows differ, and so are not used."""
    ids = label_keys(applications[loan_id])
    table = applications.assign(**{loan_id: ids}).dropna(subset=loan_id)
    distinct = table[loan_id][~table.duplicated()]
    is_torn = distinct.duplicated(keep=False)
    rows = pd.Series(distinct.index[~is_torn], distinct[~is_torn]).reindex(keys, fill_value=-1)
    return rows.to_numpy(), applications[loan_id][distinct.index[is_torn & distinct.isin(keys)]]


def _among(schema: Schema, names: Sequence[str]) -> Schema:
    return {name: column for name, column in schema.items() if name in names}
