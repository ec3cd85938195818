"""A first look at a file's columns: which are features, and what later files are held to."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from pipelines.loans.inputs import Inputs
from pipelines.loans.labels import label_counts
from pipelines.loans.schema import Column, Schema
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import Split
from pipelines.loans.timeline import Timeline
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.progress import log
from pipelines.quality.leaks.guard import suspects_among
from pipelines.quality.rules.table import unit_drifts
from pipelines.quality.rules.units import scale_of
from pipelines.quality.traits import looks_like_ages

_MOST_LEVELS, _MOST_LISTED_LEVELS = 100, 60
_BLANK_MARGIN = 0.2
_JUMPS = "its size jumps, as if its unit changed"


@dataclass(frozen=True)
class Survey:
    spec: LoanSpec
    flagged: dict[str, str]
    dropped: dict[str, list[str]]
    """By reason, the other columns that are no features."""
    first_month: str
    """The first in which a loan can have an outcome."""


def survey(inputs: Inputs, draft: LoanSpec, split: Split) -> Survey:
    """Complete `draft`, whose features are a preset's or else all columns with no other role."""
    # The lender's own columns are surveyed too, so that `used_for` can be changed later.
    whole = draft.with_features(used_for="portfolio")
    names, today = whole.candidates, date.today()
    timeline = inputs.timeline(whole, [*whole.role_columns, *names], None, today)
    flagged, dropped = dict[str, str](), dict[str, list[str]]()
    if not draft.preset:
        flagged, dropped = _unfit(timeline, split)
        unused = {*flagged, *(name for group in dropped.values() for name in group)}
        names = [name for name in names if name not in unused]
        _require_features(names, draft, flagged, dropped)

    table, surveyed = timeline.table, [name for name in names if name not in draft.own_features]
    watched = [*draft.file_columns(surveyed), *draft.valued_columns]
    read = [*draft.role_columns, *surveyed, *watched, *flagged, *draft.features.protected]
    columns = {
        name: _described(table.frame[name], table.schema[name], is_watched=name in watched)
        for name in draft.file_columns(read)
        if name not in draft.made_columns
    }
    if jumping := _without_jumps(timeline, columns, surveyed):
        dropped[_JUMPS] = jumping
    use = [name for name in (draft.features.use if draft.preset else names) if name not in jumping]
    first = pd.NaT if timeline.dates is None else timeline.dates.min()
    last = pd.Timestamp(timeline.as_of or today)
    due = pd.Series([first + pd.DateOffset(months=draft.outcome.horizon or 0), last]).min()
    spec = draft.with_features(use=use).model_copy(update={"columns": columns})
    return Survey(spec, flagged, dropped, f"{due:%Y-%m}")


def _unfit(timeline: Timeline, split: Split) -> tuple[dict[str, str], dict[str, list[str]]]:
    """What the guard flags on the first refit's train set; and by reason, what is of no use."""
    spec, status = timeline.spec, timeline.status_at_cutoff
    known = status.index[(status.excluded == "") & timeline.is_known]
    if timeline.dates is not None:
        known = known[timeline.dates[known].notna()]
    used = known[status.matured[known]]
    train = used[timeline.split(used, split) == "train"]
    suspects = suspects_among(spec.candidates, timeline, train=train, known=known)
    flagged, dropped = {}, defaultdict[str, list[str]](list)
    for name in [name for name in spec.candidates if name not in spec.features.allow]:
        values, is_own = timeline.frame[name], name in spec.own_features
        reason = "" if is_own else _uselessness(values)
        if name in suspects and reason not in ("always blank", "constant"):
            flagged[name] = suspects[name]
        elif reason:
            dropped[reason].append(name)
        elif not is_own and looks_like_ages(name, values):
            raise LoanlensError(
                f"{quoted(name)} holds whole numbers, mostly from {values.quantile(0.01):.0f} to "
                f"{values.quantile(0.99):.0f}, that look like the borrowers' ages. If they are, "
                "give the column as --protected. If not, give it as --allow."
            )
    return flagged, dict(dropped)


def _uselessness(values: pd.Series) -> str:
    """Why a column is no feature, or nothing."""
    distinct = values.nunique()
    if not distinct:
        return "always blank"
    if distinct == 1 and not values.hasnans:
        return "constant"
    if values.dtype == "str" and len(label_counts(values)) > min(_MOST_LEVELS, len(values) / 2):
        return "free text, or too many levels"
    return ""


def _require_features(
    names: list[str], draft: LoanSpec, flagged: dict[str, str], dropped: dict[str, list[str]]
) -> None:
    if all(map(draft.is_barred, names)):
        causes = [f"{quoted(name)} {why}" for name, why in flagged.items()]
        causes += [f"{quoted(name)} is set by the lender" for name in names]
        causes += [f"{listed(group)}: {why}" for why, group in dropped.items()]
        raise LoanlensError(
            f"No column is left to be a feature. {'; '.join(causes[:5])}. Add columns that "
            "are known when a loan is decided, or name a flagged one with --allow."
        )


def _described(values: pd.Series, column: Column, *, is_watched: bool) -> Column:
    """The column with what later files are held to. What a preset declared stands."""
    if not is_watched:
        return column
    found: dict[str, Any] = {}
    if (most_blank := round(values.isna().mean() + _BLANK_MARGIN, 1)) < 1:
        found["max_blank"] = float(most_blank)
    if column.type == "number":
        found["scale"] = scale_of(values)
        if found["scale"] and values.min() >= 0:
            found["min"] = 0.0
    elif column.type == "text" and 0 < len(levels := label_counts(values)) <= _MOST_LISTED_LEVELS:
        found["levels"] = sorted(levels.index)
    return column.model_copy(update=found | column.model_dump(exclude_none=True))


def _without_jumps(timeline: Timeline, columns: Schema, features: list[str]) -> list[str]:
    """Take the `scale` off each column that its own file would fail; give the features to drop."""
    table, spec = timeline.table, timeline.spec
    drifts = unit_drifts(table.frame, table.origin.file, spec.outcome.date, columns)
    jumping = [
        name
        for name in features
        if set(spec.file_columns([name])) & set(drifts.column) and name not in spec.features.allow
    ]
    if len(jumping) == len(features) or spec.features.thesis:
        jumping = []
    for name, message in zip(drifts.column, drifts.message, strict=True):
        columns[name] = columns[name].model_copy(update={"scale": None})
        log.warning(
            f"{message} It is left out. If the jump is real, add it to features.use."
            if name in spec.file_columns(jumping)
            else f"{message} It is used as it is; if the unit did change, correct the export."
        )
    return jumping
