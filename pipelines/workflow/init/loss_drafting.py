"""Drafting the sections `losses`, `lending` and `economy` from a file's names and values."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pipelines.lending.settings import LendingSettings
from pipelines.loans.economy.settings import EconomySettings, driver_kind
from pipelines.loans.follow_up import months_between
from pipelines.loans.inputs import Inputs
from pipelines.loans.labels import label_keys, match_names
from pipelines.loans.meanings.rate_units import loan_rate_unit
from pipelines.loans.meanings.status_words import Meaning, meaning_of
from pipelines.loans.spec import LoanSpec
from pipelines.losses.settings import LossSettings
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.progress import log
from pipelines.plumbing.sections import checked
from pipelines.workflow.artifacts.books import history_among
from pipelines.workflow.init.tape_drafting import LOSS_NAMES, column_named
from pipelines.workflow.workspace.params import Portfolio

# For each role, the patterns of its column's name, from the plainest on.
_NAMES = {
    "exposure": [
        "(funded|disbursed|granted|financed) amount|amount (funded|disbursed|granted|financed)",
        "((loan|original|credit) )*(amount|principal)( amount)?|(original|loan) balance",
    ],
    "term": ["((loan|original) )*(term|tenor|duration)( in)?( month)?"],
    "rate": ["((interest|int|borrower|loan|annual|note) )*rate", "apr"],
    "loss": [LOSS_NAMES],
    "unpaid": ["(balance|exposure|principal|owed) at default|default balance|unpaid( principal)?"],
    "repaid": ["total received principal|principal (re)?paid|(re)?paid principal"],
    "recovered": ["(net )?recover(y|ies|ed)( amount)?|amount recovered"],
    "costs": ["(collection )?recovery (fee|cost)|collection (fee|cost)"],
    "recovery_date": ["recover(y|ed) date"],
    "closed_date": [
        "(close|closed|closure|payoff|paid off|paid|repaid|repayment|end) date|date closed"
    ],
}
_NEEDS = {"rate": ["term"], "recovered": ["unpaid", "repaid"], "costs": ["recovered"]}
_NEEDS |= {"recovery_date": ["recovered"]} | {n: ["exposure"] for n in ("loss", "unpaid", "repaid")}
_CLASHES = {"repaid": "unpaid", "recovered": "loss"}
_LTV = ["((current|indexed|updated) )?(c?ltv|loan to value)( time| ratio)?"]
_ORIGINAL_LTV = [r"orig\w* (c?ltv|loan to value)|c?ltv (at )?orig\w*( time)?"]
_REQUESTED = ["(requested|applied) amount|amount (requested|applied( for)?)", "loan amount"]
_OWN_SCORE = [
    "((loan|lender|internal|risk|credit) )*(grade|rating)",
    "(application|internal|lender) score|(risk|pricing) (band|tier|class)",
]
_SIGNS = {"+": "raises_risk", "-": "lowers_risk"}
_LONGEST_TERM, _SHORTEST_MORTGAGE, _LEAST_JOINED = 600, 96, 0.5


def drafted_losses(
    spec: LoanSpec, inputs: Inputs, said: dict[str, Any], leaks: Sequence[str]
) -> LossSettings:
    """What the user or a preset `said` of a loan file, and what its `inputs` make plain.

    `spec` is the rest of its draft. No column among `leaks` is taken for a term of the loan.
    """
    table, outcome, found = inputs.table, spec.outcome, dict(said)
    frame, taken = table.frame, spec.role_columns
    repaid = [status for status in outcome.good or [] if meaning_of(status) == Meaning.REPAID]
    last_paid = ["last payment (date|d)"] if repaid else []
    names = _NAMES | {"closed_date": _NAMES["closed_date"] + last_paid}
    for role, patterns in {} if spec.preset else names.items():
        kind, is_term = "date" if role.endswith("date") else "number", role in list(_NAMES)[:3]
        columns = [n for n, of in table.schema.items() if of.type == kind and n not in taken]
        name = column_named(patterns, [n for n in columns if not (is_term and n in leaks)])
        is_usable = role not in _NEEDS or any(need in found for need in _NEEDS[role])
        if name and is_usable and role not in found and _CLASHES.get(role) not in found:
            if fault := _fault_of(role, frame, name, spec):
                log.warning(f"{fault} It is not taken for the loans' {role}.")
            else:
                found[role] = name
    for role in said.keys() & {"exposure", "term", "loss"}:
        if said[role] in frame and (fault := _fault_of(role, frame, said[role], spec)):
            raise LoanlensError(f"{fault} Correct the column, or name another.")
    if (rate := found.get("rate", "")) in frame and "rate_unit" not in found:
        if table.schema[rate].unit == "%":
            found["rate_unit"] = "fraction"
        else:
            found["rate_unit"] = loan_rate_unit(frame[rate], section="losses")
    if outcome.horizon and not spec.preset:
        found["closed"] = repaid
    return checked(LossSettings.model_validate, found, where="init: losses")


def with_lending(portfolio: Portfolio, inputs: Inputs, said: dict[str, str]) -> Portfolio:
    """With the `lending` columns that a preset `said`, or that the names in `inputs` make plain."""
    if "lending" not in portfolio.kind.sections:
        return portfolio
    schema = inputs.table.schema
    sound = [name for name in schema if name not in portfolio.flagged]
    numbers = [name for name in sound if schema[name].type == "number"]
    found = {
        "requested": column_named(_REQUESTED, numbers),
        "against": column_named(_OWN_SCORE, [n for n in sound if schema[n].type != "date"]),
    }
    found |= {role: name for role, name in said.items() if name in sound}
    if found["requested"] == portfolio.losses.exposure or not portfolio.losses.exposure:
        found["requested"] = None
    return portfolio.model_copy(update={"lending": LendingSettings.model_validate(found)})


def _fault_of(role: str, frame: pd.DataFrame, name: str, spec: LoanSpec) -> str:
    values, outcome = frame[name], spec.outcome
    if role in ("exposure", "term", "loss") and values.dtype.kind != "f":
        return f"{quoted(name)} holds no numbers."
    if role in ("exposure", "term", "loss") and (values < 0).sum() > 0.2 * (values.abs() > 0).sum():
        return f"{quoted(name)} is often negative."
    if role != "term":
        return ""
    is_late = pd.Series([False])
    if spec.has_default_dates and outcome.event_date in frame:
        ages = months_between(frame[outcome.date], frame[outcome.event_date])
        is_late = (ages > values + 6)[ages.notna()]
    if is_late.mean() > 0.25 or values.median() > _LONGEST_TERM:
        return f"{quoted(name)} is usually {values.median():g}, which does not seem to be months."
    return ""


def drafted_economy(
    spec: LoanSpec, inputs: Inputs, said: dict[str, Any], term: str | None
) -> EconomySettings:
    """What the user `said`, with the drivers, the region and the loan to value in the `inputs`.

    `spec` is the rest of the draft, and `term` the column with the loans' terms.
    """
    rows, found = history_among(inputs.economy), dict(said)
    series = list(rows.series.unique())
    found["drivers"] = _drivers(series, said.get("drivers", []))
    tables = [table.frame for table in (inputs.table, inputs.applications) if table]
    columns = {name: frame[name] for frame in tables for name in frame}
    if regions := set(rows.get("region", [])) - {""}:
        texts = [name for name, values in columns.items() if values.dtype == "str"]
        tried = [said["region"]] if "region" in said else texts
        joined = {n: label_keys(columns[n].astype("str")).isin(regions).mean() for n in tried}
        if max(joined.values(), default=0) >= _LEAST_JOINED:
            found["region"] = max(joined, key=joined.__getitem__)
        elif "region" in said:
            raise LoanlensError(
                f"Most values of {quoted(said['region'])} are not among the economy's regions, "
                f"{listed(sorted(regions))}. Write them alike, or leave out --region."
            )
    is_short = term in columns and columns[term].median() < _SHORTEST_MORTGAGE
    numbers = [name for name, values in columns.items() if values.dtype.kind == "f"]
    ltv = said.get("ltv") or (None if is_short else column_named([*_LTV, *_ORIGINAL_LTV], numbers))
    if ltv and not spec.kind.has_periods:
        frame = inputs.holding(ltv).frame
        is_current = not spec.kind.has_snapshots or (
            (frame.groupby(spec.outcome.id)[ltv].nunique() > 1).mean() > 0.1
        )
        found = found | {"ltv": None} | {"ltv" if is_current else "original_ltv": ltv}
    return checked(EconomySettings.model_validate, found, where="init: economy")


def _drivers(series: list[str], asked: list[str]) -> dict[str, str]:
    """Those that were asked for, each with any sign after it; or else all the usual ones."""
    if not asked:
        found = {name: str(usual) for name in series if (usual := driver_kind(name))}
        if series and not found:
            raise LoanlensError(
                f"None of the economy's series {listed(series)} has the name of a usual driver. "
                "Name one as --driver NAME=unemployment, house_prices or growth. For any other, "
                "give NAME=+ if it raises defaults, or NAME=- if it lowers them."
            )
        return found
    found = {}
    for wish in asked:
        has_kind = "=" in wish and wish not in series
        name, kind = wish.rsplit("=", 1) if has_kind else (wish, "")
        if not (name := str(match_names([name], series).get(name, ""))):
            raise LoanlensError(
                f"--driver {quoted(wish)} is not among the series {listed(series)}."
            )
        if not (kind := _SIGNS.get(kind, kind) or driver_kind(name) or ""):
            raise LoanlensError(
                f"The sign of {quoted(name)} is not known. Give --driver {quoted(name + '=+')} if "
                f"a higher value raises defaults, or {quoted(name + '=-')} if it lowers them."
            )
        found[name] = kind
    return found


def of_the_calendar(spec: LoanSpec, inputs: Inputs, names: Sequence[str]) -> list[str]:
    """Those of a tape's columns, among `names`, that describe the month and not the loan."""
    frame, period = inputs.table.frame, spec.tape and spec.tape.period
    numbers = [name for name in names if name in frame and frame[name].dtype.kind == "f"]
    months = frame[numbers][:: 1 + len(frame) // 200_000]
    counts = months.groupby(frame[period] if period else inputs.table.origin.file).nunique()
    monthly = [name for name in numbers if (counts[name] <= 1).all() and months[name].nunique() > 2]
    return [name for name in numbers if name in monthly or driver_kind(name)]
