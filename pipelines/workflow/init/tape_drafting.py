"""Drafting a behavioural portfolio, or the tape of an application portfolio."""

import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from pipelines.loans.files.cells import Wanted
from pipelines.loans.inputs import InputFiles, source_files
from pipelines.loans.labels import require_names
from pipelines.loans.meanings.of_tapes import negative_amounts, with_statuses
from pipelines.loans.meanings.rate_units import loan_rate_unit
from pipelines.loans.reading import LoanTable, files_of, read_table
from pipelines.loans.schema import Column, FileFormat
from pipelines.loans.source import Source
from pipelines.loans.tapes.behaviour_names import behaviour_directions, behaviour_labels
from pipelines.loans.tapes.periods import month_text, number_of
from pipelines.loans.tapes.reading import TapeTables, read_tape_tables
from pipelines.loans.tapes.settings import Tape
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.progress import log
from pipelines.plumbing.sections import checked
from pipelines.quality.leaks.naming import spoken
from pipelines.quality.rules.table import unit_drifts
from pipelines.quality.rules.units import scale_of
from pipelines.quality.survey import likely_borrower, require_no_ages, uselessness
from pipelines.quality.traits import is_borrower_id, protected_among
from pipelines.workflow.init.dry_run import DryRun, dry_run
from pipelines.workflow.workspace.params import Portfolio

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
    "loss": r"(((net|credit|reali[sz]ed) )*loss(es)?|net (write|charge) ?offs?)( amount)?",
}
_NEEDS = {"limit": "balance", "payment": "balance", "loss": "balance", "term": "origination"}
_LARGEST_PERIOD_NUMBER, _PROBED_ROWS = 1800, 200_000


def drafted_tape(
    files: Sequence[Path], form: FileFormat, said: dict[str, Any], loan_id: str, *, guess: bool
) -> Tape:
    """What the user `said`, with what the tape's names and statuses make plain.

    With `guess`, columns such as the balance are taken by their usual names.
    """
    said = dict(said)
    texts = {
        said[role]: Column(type="text") for role in ("status", "days_past_due") if role in said
    }
    table = read_table(
        files,
        form,
        texts,
        Wanted([loan_id, *(said[r] for r in ("period", "status", "days_past_due") if r in said)]),
    )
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
    said |= _roles_by_name(table, said, guess=guess)
    if "status" in said and not said.get("status_days"):
        days = frame[said["days_past_due"]] if "days_past_due" in said else 0
        rows = pd.DataFrame({"loan": frame[loan_id], "status": frame[said["status"]], "days": days})
        rows = rows.assign(days=pd.to_numeric(rows.days, errors="coerce"))
        when = frame[said["period"]] if "period" in said else table.origin.file
        said = with_statuses(said, rows.loc[when.sort_values().index])
    return checked(Tape.model_validate, said, where="init: tape")


def draft_behavioural(
    source: Source,
    outcome: dict[str, Any],
    said: dict[str, Any],
    *,
    root: Path,
    allow: Sequence[str] = (),
    protected: Sequence[str] = (),
) -> DryRun:
    """Draft a portfolio from a tape, then read and check it as the first refit will.

    `outcome` and `said` are what the user said of the sections `outcome` and `tape`.
    """
    with source_files(source, root) as files:
        tape = drafted_tape(files, source, said, outcome["id"], guess=True)
        sides = {
            key: files_of(path, FileFormat(), base=root)[0]
            for key, path in tape.side_files().items()
        }
        borrower = {name: Column(type="text") for name in [outcome.get("borrower")] if name}
        tables = read_tape_tables(
            files,
            source,
            tape,
            outcome["id"],
            None,
            schema=borrower,
            applications=sides.get("applications"),
        )
        tape = _with_units(tables, tape)
        if not outcome.get("borrower"):
            outcome = outcome | {"borrower": _likely_borrower(tables, outcome["id"])}
        content = _sections(tables, tape, outcome, allow, protected)
        del tables
        content |= {"source": source, "outcome": outcome, "tape": tape}
        run = dry_run(
            checked(Portfolio.model_validate, content, where="init"), InputFiles(files, sides)
        )
    summary, features = run.intake.summary, run.portfolio.features
    assert summary.tape
    use = [name for name in features.use if name not in summary.flagged]
    changes = {
        "features": features.model_copy(update={"use": use}),
        "flagged": summary.flagged,
        "first_month": min(str(pd.Period(summary.tape.first_month) + 12), summary.tape.last_month),
    }
    return DryRun(run.portfolio.model_copy(update=changes), run.intake)


def _with_units(tables: TapeTables, tape: Tape) -> Tape:
    """With the sign of each amount and the unit of the rate."""
    frames = [table.frame for table in (tables.rows, tables.applications) if table]
    found: dict[str, Any] = {"negative": [r for f in frames for r in negative_amounts(f, tape)]}
    for frame in [frame for frame in frames if tape.rate in frame]:
        is_signed = tables.schema[str(tape.rate)].unit == "%"
        said = "fraction" if is_signed else tape.rate_unit
        found["rate_unit"] = said or loan_rate_unit(frame[tape.rate], section="tape")
    return tape.model_copy(update=found)


def _likely_borrower(tables: TapeTables, loan_id: str) -> str | None:
    for table in filter(None, (tables.rows, tables.applications)):
        names = [name for name in table.frame if is_borrower_id(name) and name != loan_id]
        if found := likely_borrower(table.frame[[loan_id, *names]].drop_duplicates(loan_id)[names]):
            return found
    return None


def _sections(
    tables: TapeTables,
    tape: Tape,
    outcome: dict[str, Any],
    allow: Sequence[str],
    protected: Sequence[str],
) -> dict[str, Any]:
    schema, labels, roles = tables.schema, behaviour_labels(tape), tape.roles()
    allowed, named = (
        list(require_names(names, schema, where="The tape").values())
        for names in (allow, protected)
    )
    require_names(filter(None, [outcome.get("borrower")]), schema, where="The tape")
    no_features = {outcome["id"], outcome.get("borrower")}
    no_features |= {
        name
        for role, name in roles.items()
        if role not in ("balance", "limit", "rate", "term", "status", "arrears")
    }
    use, dropped, columns = [], dict[str, list[str]](), {}
    probed = {}
    for name in [name for name in schema if name not in no_features]:
        table = tables.rows if name in tables.rows.frame else tables.applications
        assert table
        values = table.frame[name]
        values = values[:: 1 + len(values) // _PROBED_ROWS]
        reason = "a date" if schema[name].type == "date" else uselessness(values)
        if name in labels:
            reason = "named like a feature that is computed from the tape"
        if reason and name not in allowed:
            dropped.setdefault(reason, []).append(name)
        else:
            use.append(name)
        if name not in labels:
            columns[name], probed[name] = schema[name], values
        if name in (tape.rate, tape.balance, tape.limit) or name in use:
            columns[name] = _with_scale(table, name)
    traits = list(dict.fromkeys([*named, *protected_among(columns)]))
    for name in [name for name in use if name not in (*traits, *roles.values())]:
        require_no_ages(probed[name].to_frame(), list(map(str, allowed)))
    features = {
        "use": [*labels, *use],
        "allow": allowed,
        "protected": traits,
        "directions": behaviour_directions(tape),
    }
    return {
        "features": features,
        "labels": labels,
        "dropped": dropped,
        "columns": {n: c for n, c in columns.items() if n in [*use, *traits] or c.scale},
    }


def _with_scale(table: LoanTable, name: str) -> Column:
    """With the size that later files are held to, unless the tape's own files differ in it."""
    column = table.schema[name]
    if column.type != "number":
        return column
    held = column.model_copy(update={"scale": scale_of(table.frame[name])})
    return column if len(unit_drifts(table.frame, table.origin.file, None, {name: held})) else held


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


def _roles_by_name(table: LoanTable, said: dict[str, Any], *, guess: bool) -> dict[str, str]:
    times = "number" if "period_one" in said else "date"
    taken, found = [name for name in said.values() if isinstance(name, str)], dict[str, str]()
    for role, pattern in _ROLE_NAMES.items():
        kind = {"status": "text", "origination": times, "maturity": times}.get(role, "number")
        names = [
            name
            for name, column in table.schema.items()
            if re.fullmatch(pattern, spoken(name)) and column.type == kind and name not in taken
        ]
        known = said | found
        is_usable = _NEEDS.get(role, role) in [*known, role] and not {"term", "maturity"} <= {
            *known,
            role,
        }
        if len(names) == 1 and role not in said and is_usable and (guess or role == "status"):
            found[role] = names[0]
    return found
