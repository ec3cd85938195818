"""A first look at a loan file: what `init` writes into params.yaml for the user to read."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from pipelines.errors import LoanlensError, listed, quoted
from pipelines.loans.derived import with_derived
from pipelines.loans.inference import is_id_name
from pipelines.loans.labels import is_among, label_key, label_keys
from pipelines.loans.panels.features import panel_rules
from pipelines.loans.panels.settings import first_days
from pipelines.loans.reading import LoanTable
from pipelines.loans.schema import Column
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import Split, split_loans
from pipelines.progress import log
from pipelines.quality.leakage import find_leaks, known_leaks
from pipelines.quality.units import scale_of

_MOST_LEVELS, _MOST_LISTED_LEVELS, _MOST_STATUSES = 100, 60, 20
_BLANK_MARGIN = 0.2


@dataclass(frozen=True)
class Survey:
    spec: LoanSpec
    flagged: dict[str, str]
    dropped: dict[str, list[str]]
    """By reason, the other columns that are no features."""
    rows: int
    bads: int
    first_vintage: date | None


def survey(table: LoanTable, draft: LoanSpec, split: Split, *, others: list[str]) -> Survey:
    """Complete `draft`, whose features are a preset's or else all columns with no other role.

    `others` are the file's columns that were not read.
    """
    outcome, panel = draft.outcome, draft.panel
    timed = [name for name in draft.candidates if panel and name in panel_rules(panel)]
    own = [name for name in draft.candidates if name not in timed]
    frame = with_derived(table.frame, draft.rules_for([*outcome.columns(), *own]))
    dates = frame[outcome.date] if outcome.date else None
    prepaid = [label for event in panel.events.values() for label in event.labels] if panel else []
    status = frame[outcome.target]
    bad = is_among(status, [*outcome.bad, *prepaid])
    labelled = ~is_among(status, outcome.exclude)
    if panel:
        dates = first_days(panel.months(frame[panel.period]))
    else:
        labelled &= status.notna().to_numpy()
    inferred: dict[str, Any] = {}
    if not draft.preset:
        inferred["good"] = _good_labels(status[labelled], bad[labelled], [*outcome.bad, *prepaid])
        inferred["id"] = outcome.id or _likely_id(frame[own])
        outcome = outcome.model_copy(update=inferred)

    dropped = defaultdict[str, list[str]](list)
    names = [name for name in own if name != outcome.id]
    flagged = {}
    if draft.preset:
        late = known_leaks(others, draft.preset)
        for name in others:
            dropped["written after the decision" if name in late else "not in the preset"].append(
                name
            )
    else:
        known = labelled & (True if dates is None else dates.notna().to_numpy())
        sets = split_loans(None if dates is None else dates[known], bad[known], split)
        rows = np.flatnonzero(known)[sets != "test"]
        rows = rows if len(rows) else np.flatnonzero(known)
        flagged = find_leaks(
            frame[names].iloc[rows], bad[rows], None if dates is None else dates.iloc[rows]
        )
        for name in names:
            if name not in flagged and (reason := _uselessness(frame[name])):
                dropped[reason].append(name)
        unused = {*flagged, *(name for group in dropped.values() for name in group)}
        names = [name for name in names if name not in unused]
        if not names and not timed:
            causes = [f"{quoted(name)} {why}" for name, why in flagged.items()]
            causes += [f"{listed(group)}: {why}" for why, group in dropped.items()]
            raise LoanlensError(f"No column is left to be a feature. {'; '.join(causes[:5])}.")

    watched = draft.file_columns(names)
    columns = {
        name: _described(frame[name], table.schema[name]) if name in watched else table.schema[name]
        for name in draft.file_columns([*outcome.columns(), *draft.role_columns, *names, *flagged])
    }
    features = draft.features.model_copy(
        update={"use": draft.features.use if draft.preset else [*timed, *names]}
    )
    first = pd.NaT if dates is None else dates.min()
    return Survey(
        spec=draft.model_copy(
            update={"outcome": outcome, "features": features, "columns": columns}
        ),
        flagged=flagged,
        dropped=dict(dropped),
        rows=len(frame),
        bads=int((is_among(status, prepaid) if panel else bad).sum()),
        first_vintage=None if pd.isna(first) else first.date(),
    )


def _good_labels(status: pd.Series, bad: np.ndarray, wanted: list[str]) -> list[str] | None:
    labels = status[~label_keys(status).duplicated()].dropna()
    if absent := [label for label in wanted if not is_among(labels, [label]).any()]:
        raise LoanlensError(
            f"No loan has {listed(absent)} in {quoted(status.name)}"
            f"{'' if bad.any() else ', so the outcome has one class'}. "
            f"Its values are {listed(labels)}."
        )
    if bad.all():
        raise LoanlensError(
            f"The outcome has one class: every loan has {listed(wanted)} in {quoted(status.name)}."
        )
    good = sorted(labels[~is_among(labels, wanted)])
    # Unlisted, a status that differs from a bad one by a dot or a dash goes to quarantine.
    near = [label for label in good if _letters(label) in set(map(_letters, wanted)) - {""}]
    if near:
        log.warning(f"{listed(near)} may be a bad status. List it under outcome.bad or good.")
    good = [label for label in good if label not in near]
    return good if 0 < len(good) <= _MOST_STATUSES else None


def _letters(label: str) -> str:
    return "".join(filter(str.isalnum, label_key(label))) if any(map(str.isalpha, label)) else ""


def _likely_id(frame: pd.DataFrame) -> str | None:
    """The first column that is named like an id, and tells all but a few loans apart."""
    for name, values in frame.items():
        if is_id_name(name) and values.dtype != float and values.nunique() >= 0.98 * len(values):
            return str(name)
    return None


def _uselessness(values: pd.Series) -> str:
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
