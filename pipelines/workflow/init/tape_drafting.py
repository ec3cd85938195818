"""Drafting the section `tape` from a tape's own names and statuses."""

import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from pipelines.loans.files.cells import Wanted
from pipelines.loans.meanings.of_tapes import with_statuses
from pipelines.loans.reading import LoanTable, files_of, read_table
from pipelines.loans.schema import Column, FileFormat
from pipelines.loans.tapes.periods import month_text, number_of
from pipelines.loans.tapes.settings import Tape
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.progress import log
from pipelines.plumbing.sections import checked
from pipelines.quality.leaks.naming import spoken

LOSS_NAMES = r"(((net|credit|reali[sz]ed) )*loss(es)?|net (write|charge) ?offs?)( amount)?"
LOSS_NAMES += "|lgd( time)?"
_ROLE_NAMES = {
    "status": r"((loan|account) )?status",
    "balance": r"((current|outstanding|principal|loan|closing) )*(balance|outstanding)( amount)?",
    "limit": r"(credit )?limit",
    "payment": r"payment( amount)?|amount paid",
    "arrears": r"arrears( amount)?|amount (past due|overdue)|(past due|overdue) amount",
    "rate": r"(interest )?rate|eir",
    "origination": r"(original|issue|open(ing)?|start|disbursement) (date|month)|originated",
    "maturity": r"maturity( date)?",
    "term": r"(original )?term( months)?",
    "loss": LOSS_NAMES,
    "workout_end": r"(res|resolution|resolved|workout end) (time|date|month|period)",
}
_NEEDS = {"limit": "balance", "payment": "balance", "loss": "balance", "term": "origination"}
_NEEDS |= {"workout_end": "loss"}
_LARGEST_PERIOD_NUMBER = 1800


def drafted_tape(
    files: Sequence[Path], form: FileFormat, said: dict[str, Any], loan_id: str, *, root: Path
) -> Tape:
    """What the user `said`, with what the tape's names and statuses make plain.

    The tape is the source's `files`, unless it has a `file` of its own and only dates defaults.
    """
    said = dict(said)
    if "file" in said:
        files, form = files_of(said["file"]["path"], FileFormat(), base=root), FileFormat()
    codes = [said[role] for role in ("status", "days_past_due") if role in said]
    wanted = Wanted([loan_id, *([said["period"]] if "period" in said else []), *codes])
    table = read_table(files, form, dict.fromkeys(codes, Column(type="text")), wanted)
    frame = table.frame
    if "days_past_due" in said:
        _require_days(frame[said["days_past_due"]])
    if "period" in said and "period_one" not in said and _is_numbered(frame[said["period"]]):
        step = 3 if said.get("frequency") == "quarterly" else 1
        newest = number_of(date.today()) // step * step - step
        said["period_one"] = month_text(newest - (frame[said["period"]].max() - 1) * step)
        log.warning(
            f"The periods are numbered, and the newest is taken to start in {month_text(newest)}. "
            "If that is wrong, say when number 1 starts with --period-one."
        )
    said |= _roles_by_name(table, said)
    if "status" in said and not said.get("status_days"):
        days = frame[said["days_past_due"]] if "days_past_due" in said else 0
        rows = pd.DataFrame({"loan": frame[loan_id], "status": frame[said["status"]], "days": days})
        rows = rows.assign(days=pd.to_numeric(rows.days, errors="coerce"))
        when = frame[said["period"]] if "period" in said else table.origin.file
        said = with_statuses(said, rows.loc[when.sort_values().index])
    return checked(Tape.model_validate, said, where="init: tape")


def _require_days(values: pd.Series) -> None:
    distinct = values.dropna().drop_duplicates()
    is_code = distinct.str.fullmatch(r"[^\d]+")
    if values.isin(distinct[is_code]).mean() > 0.05:
        raise LoanlensError(
            f"{quoted(values.name)} holds {listed(distinct[is_code])}, which are no days. For "
            "status codes, give it as --status, with --status-days CODE=DAYS and --closed CODE."
        )
    numbers = pd.to_numeric(distinct, errors="coerce").dropna()
    if len(numbers) and 0 < numbers.max() < 30:
        raise LoanlensError(
            f"{quoted(values.name)} is never above {numbers.max():g}, so it seems to count "
            "months or buckets, not days. Give it as --status, with --status-days CODE=DAYS."
        )


def _is_numbered(periods: pd.Series) -> bool:
    return periods.dtype == float and bool(periods.abs().quantile(0.99) < _LARGEST_PERIOD_NUMBER)


def column_named(patterns: Sequence[str], columns: Sequence[str]) -> str | None:
    """The column that alone has the plainest of these names."""
    for pattern in patterns:
        if len(names := [name for name in columns if re.fullmatch(pattern, spoken(name))]) == 1:
            return names[0]
    return None


def _roles_by_name(table: LoanTable, said: dict[str, Any]) -> dict[str, str]:
    times = "number" if "period_one" in said else "date"
    kinds = {"status": "text"} | dict.fromkeys(["origination", "maturity", "workout_end"], times)
    free = {name: column.type for name, column in table.schema.items() if name not in said.values()}
    found: dict[str, str] = {}
    for role, pattern in _ROLE_NAMES.items():
        name = column_named([pattern], [n for n in free if free[n] == kinds.get(role, "number")])
        roles = {*said, *found, role}
        is_usable = _NEEDS.get(role, role) in roles and not {"term", "maturity"} <= roles
        is_wanted = role not in said and ("file" not in said or role == "status")
        if name and is_wanted and is_usable:
            found[role] = name
    return found
