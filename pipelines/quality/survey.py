"""A first look at a loan file: what `init` writes into params.yaml for the user to read."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from pipelines.loans.derived import with_derived
from pipelines.loans.labels import label_keys
from pipelines.loans.meanings.of_loans import settled_statuses
from pipelines.loans.outcomes import fixed_weights
from pipelines.loans.panels.features import panel_rules
from pipelines.loans.panels.series import Series
from pipelines.loans.panels.settings import first_days
from pipelines.loans.parsing.inference import is_id_name
from pipelines.loans.reading import LoanTable
from pipelines.loans.schema import Column, Schema
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import Split
from pipelines.loans.timeline import timeline_of
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.progress import log
from pipelines.quality.leaks.guard import suspects_among
from pipelines.quality.leaks.naming import spoken
from pipelines.quality.leaks.signs import known_leaks
from pipelines.quality.rules.table import unit_drifts
from pipelines.quality.rules.units import scale_of
from pipelines.quality.traits import is_borrower_id, looks_like_ages

_MOST_LEVELS, _MOST_LISTED_LEVELS = 100, 60
_BLANK_MARGIN, _LEAST_BORROWERS = 0.2, 30
_LOAN_ID = r"id|(loan|account|acct|contract) ?(id|number|no|nr|key)"
_JUMPS = "its size jumps, as if its unit changed"


@dataclass(frozen=True)
class Survey:
    spec: LoanSpec
    flagged: dict[str, str]
    dropped: dict[str, list[str]]
    """By reason, the other columns that are no features."""
    first_vintage: date | None


def survey(
    table: LoanTable,
    draft: LoanSpec,
    split: Split,
    *,
    others: list[str],
    series: Mapping[str, Series] | None = None,
) -> Survey:
    """Complete `draft`, whose features are a preset's or else all columns with no other role.

    `others` are the file's columns that were not read.
    """
    frame, outcome = table.frame, draft.outcome
    if not draft.tape:
        statuses = with_derived(frame, draft.rules_for([outcome.target]))
        outcome = settled_statuses(statuses, draft)
        if outcome.date:
            weights = fixed_weights(statuses[outcome.target], outcome)
            outcome = outcome.model_copy(update={"weights": weights})
        draft = draft.model_copy(update={"outcome": outcome})
    timed = [name for name in draft.candidates if draft.panel and name in panel_rules(draft.panel)]
    # The lender's own columns are surveyed too, so that `used_for` can be changed later.
    asked, own = draft.features.used_for, draft.features.set_by_lender
    draft = draft.model_copy(
        update={"features": draft.features.model_copy(update={"used_for": "portfolio"})}
    )
    names = [name for name in draft.candidates if name not in timed]
    dropped, flagged = defaultdict[str, list[str]](list), dict[str, str]()
    if draft.preset:
        late = known_leaks(others, draft.preset)
        for name in others:
            reason = "written after the decision" if name in late else "not in the preset"
            dropped[reason].append(name)
    else:
        loan_id, borrower = outcome.id or _likely_id(frame[names]), outcome.borrower
        if not (draft.kind.has_periods or borrower):
            _require_one_row_a_loan(frame, loan_id)
            borrower = likely_borrower(frame[[name for name in names if name != loan_id]])
        outcome = outcome.model_copy(update={"id": loan_id, "borrower": borrower})
        draft = draft.model_copy(update={"outcome": outcome})
        names = [name for name in names if name not in (loan_id, borrower)]
        flagged = _flagged(frame, draft, split, names, series)
        for name in names:
            reason = uselessness(frame[name])
            if reason in ("always blank", "constant"):
                flagged.pop(name, None)
            if reason and name not in [*flagged, *draft.features.allow]:
                dropped[reason].append(name)
        require_no_ages(
            frame[[name for name in names if name not in flagged]], draft.features.allow
        )
        unused = {*flagged, *(name for group in dropped.values() for name in group)}
        names = [name for name in names if name not in unused]
        barred = [
            n for n in names if asked == "decision" and n in own and n not in draft.features.allow
        ]
        if names == barred and not timed:
            causes = [f"{quoted(name)} {why}" for name, why in flagged.items()]
            causes += [f"{quoted(name)} is set by the lender" for name in barred]
            causes += [f"{listed(group)}: {why}" for why, group in dropped.items()]
            raise LoanlensError(
                f"No column is left to be a feature. {'; '.join(causes[:5])}. Add columns that "
                "are known when a loan is decided, or name a flagged one with --allow."
            )

    watched = draft.file_columns(names)
    columns = {
        name: _described(frame[name], table.schema[name]) if name in watched else table.schema[name]
        for name in draft.file_columns(
            [*draft.role_columns, *names, *flagged, *draft.features.protected]
        )
        if name not in draft.made_columns
    }
    if jumping := _without_jumps(table, draft, columns, names):
        dropped[_JUMPS] = jumping
    use = draft.features.use if draft.preset else [*timed, *names]
    features = draft.features.model_copy(
        update={"use": [n for n in use if n not in jumping], "used_for": asked}
    )
    return Survey(
        spec=draft.model_copy(update={"features": features, "columns": columns}),
        flagged=flagged,
        dropped=dict(dropped),
        first_vintage=_first_day(frame, draft),
    )


def _flagged(
    read: pd.DataFrame,
    draft: LoanSpec,
    split: Split,
    names: list[str],
    series: Mapping[str, Series] | None,
) -> dict[str, str]:
    """The guard reads the outcomes of the first refit's train set, as that refit will."""
    needed = [*draft.role_columns, *names]
    timeline = timeline_of(read, draft, needed, month=None, today=date.today(), series=series)
    is_known = timeline.status_at_cutoff.excluded == ""
    if timeline.dates is not None:
        is_known &= timeline.dates <= pd.Timestamp(timeline.cutoff)
    known = read.index[is_known]
    used = known[timeline.status_at_cutoff.matured[known]]
    train = used[timeline.split(used, split) == "train"]
    suspects = suspects_among(names, timeline, draft, train=train, known=known)
    return {name: why for name, why in suspects.items() if name not in draft.features.allow}


def _without_jumps(
    table: LoanTable, draft: LoanSpec, columns: Schema, features: list[str]
) -> list[str]:
    """Take the `scale` off each column that its own file would fail; give the features to drop."""
    drifts = unit_drifts(table.frame, table.origin.file, draft.outcome.date, columns)
    jumping = [
        name
        for name in features
        if set(draft.file_columns([name])) & set(drifts.column) and name not in draft.features.allow
    ]
    if len(jumping) == len(features) or draft.features.thesis:
        jumping = []
    for name, message in zip(drifts.column, drifts.message, strict=True):
        columns[name] = columns[name].model_copy(update={"scale": None})
        is_left_out = name in draft.file_columns(jumping)
        log.warning(
            f"{message} It is left out. If the jump is real, add it to features.use."
            if is_left_out
            else f"{message} It is used as it is; if the unit did change, correct the export."
        )
    return jumping


def _first_day(frame: pd.DataFrame, spec: LoanSpec) -> date | None:
    if spec.panel:
        first = first_days(spec.panel.months(frame[spec.panel.period])).min()
    else:
        first = frame[spec.outcome.date].min() if spec.outcome.date else pd.NaT
    return None if pd.isna(first) else first.date()


def _likely_id(frame: pd.DataFrame) -> str | None:
    """The first column that is named like an id, and tells all but a few loans apart."""
    for name, values in frame.items():
        if is_borrower_id(name) and values.dropna().duplicated().any():
            continue
        if is_id_name(name) and values.dtype != float and values.nunique() >= 0.98 * len(values):
            return str(name)
    return None


def _require_one_row_a_loan(frame: pd.DataFrame, loan_id: str | None) -> None:
    for name, values in frame.items():
        is_loan_id = name == loan_id or re.fullmatch(_LOAN_ID, spoken(name))
        if is_loan_id and 0 < 2 * values.nunique() <= values.count():
            raise LoanlensError(
                f"Each {quoted(name)} has {values.count() / values.nunique():.0f} rows on average, "
                "so a row seems to be a loan in one period, and not a loan. For a tape, give --id, "
                "--period and --days-past-due. For a prepayment panel, give --id, --period and "
                "--prepaid. If each row is a loan and that column names its borrower, give it as "
                "--borrower."
            )


def likely_borrower(loans: pd.DataFrame) -> str | None:
    """The first column that is named like a borrower's id, and that some of the loans share."""
    for name, values in loans.items():
        if is_borrower_id(name) and _LEAST_BORROWERS <= values.nunique() < values.count():
            return str(name)
    return None


def require_no_ages(features: pd.DataFrame, allowed: Collection[str]) -> None:
    """A name can hide an age, and only the user can tell."""
    for name, values in features.items():
        if name not in allowed and looks_like_ages(name, values):
            raise LoanlensError(
                f"{quoted(name)} holds whole numbers, mostly from {values.quantile(0.01):.0f} to "
                f"{values.quantile(0.99):.0f}, that look like the borrowers' ages. If they are, "
                "give the column as --protected. If not, give it as --allow."
            )


def uselessness(values: pd.Series) -> str:
    """Why a column is no feature, or nothing."""
    distinct = values.nunique()
    if not distinct:
        return "always blank"
    if distinct == 1 and not values.hasnans:
        return "constant"
    if values.dtype == "str" and label_keys(values).nunique() > min(_MOST_LEVELS, len(values) / 2):
        return "free text, or too many levels"
    return ""


def _described(values: pd.Series, column: Column) -> Column:
    """The column with what later files are held to. What a preset declared stands."""
    found: dict[str, Any] = {}
    if (most_blank := round(values.isna().mean() + _BLANK_MARGIN, 1)) < 1:
        found["max_blank"] = float(most_blank)
    if column.type == "number":
        found["scale"] = scale_of(values)
        if found["scale"] and values.min() >= 0:
            found["min"] = 0.0
    elif column.type == "text":
        levels = values.dropna().drop_duplicates()
        levels = levels[~label_keys(levels).duplicated()]
        if 0 < len(levels) <= _MOST_LISTED_LEVELS:
            found["levels"] = sorted(levels)
    return column.model_copy(update=found | column.model_dump(exclude_none=True))
