"""From the rows that were read to the loans that a refit may learn from."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.inputs import Inputs
from pipelines.loans.observations import IMMATURE, Observations
from pipelines.loans.outcomes import BLANK_OUTCOME
from pipelines.loans.panels.timeline import PanelTimeline
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import Split
from pipelines.loans.tapes.timeline import TapeTimeline
from pipelines.loans.timeline import Timeline
from pipelines.plumbing.errors import quoted
from pipelines.plumbing.process import release_after
from pipelines.quality.leaks.guard import suspects_among
from pipelines.quality.results import CheckResult, DataSummary, Ledger
from pipelines.quality.rules.dates import meaning_rules, time_rules
from pipelines.quality.rules.dropped import dropped_groups, dropped_rules
from pipelines.quality.rules.expectations import Breach, Rule, Validator, on_values
from pipelines.quality.rules.immature import allow_for_late_defaults, immature_rules
from pipelines.quality.rules.panel import panel_row_rules, panel_rules
from pipelines.quality.rules.rows import custom_rule, loan_rules, range_rules
from pipelines.quality.rules.table import column_rules, none_said, outcome_rules, quarantine_rule
from pipelines.quality.rules.tape import tape_rules
from pipelines.quality.rules.units import scale_of
from pipelines.quality.settings import Check, CheckSettings, checks_of


@dataclass(frozen=True)
class Intake(Observations):
    quarantine: pd.DataFrame
    summary: DataSummary
    tables: Mapping[str, pd.DataFrame]
    """As `Timeline.tables` gives them."""


# By timeline, the rules on its single rows and those on all of them, beside the ones that all have.
_ROW_RULES: dict[type, Callable[..., Iterable[Rule]]] = {
    Timeline: loan_rules,
    PanelTimeline: panel_row_rules,
}
_TABLE_RULES: dict[type, Callable[..., Iterable[Rule]]] = {
    PanelTimeline: panel_rules,
    TapeTimeline: tape_rules,
}


def take_in(
    inputs: Inputs,
    spec: LoanSpec,
    split: Split,
    settings: CheckSettings,
    *,
    month: str | None,
    today: date,
    segments: Sequence[str] = (),
    closed: Sequence[str] = (),
    closed_date: str | None = None,
) -> Intake:
    """Label, check and split the loans as they stood at the end of `month`.

    `segments` are columns for the report. `closed` statuses were repaid on their `closed_date`.
    """
    checks, validator = checks_of(spec, settings), Validator()
    candidates, context = [*spec.candidates, *spec.texts], [*segments, *spec.features.protected]
    names = [*spec.role_columns, *candidates, *settings.columns(), *context]
    timeline = inputs.timeline(spec, names, month, today)
    lag = allow_for_late_defaults(timeline) if "recent_defaults" in checks else ""
    table, frame, status = timeline.table, timeline.frame, timeline.status_at_cutoff
    outcome = timeline.outcome

    # In a broken row the outcome may only seem blank.
    is_broken = (status.excluded == BLANK_OUTCOME) & (table.origin.fault != "")
    excluded = status.excluded.mask(is_broken, "")
    origin = table.origin[excluded == ""]
    sound = frame[(excluded == "") & (table.origin.fault == "")]
    on_rows = validator.breaches(list(_row_rules(timeline, sound, origin.fault, settings)))
    reasons = _reasons(on_rows, origin.index)
    is_used = (reasons == "") & status.matured[origin.index]
    used = status.reindex(origin.index[is_used])
    used["split"] = timeline.split(used.index, split)
    immature = origin.index[(reasons == "") & ~is_used]
    ledger = _ledger(timeline, excluded, reasons, used=len(used), immature=len(immature))

    both = used.index.append(immature)
    known = status.loc[both, ["bad", "weight"]].assign(
        role=used.split.reindex(both, fill_value=IMMATURE),
        id=frame[outcome.id][both] if outcome.id else both + 1,
        vintage=pd.NaT if timeline.dates is None else timeline.dates[both],
        **({} if timeline.borrowers is None else {"borrower": timeline.borrowers[both]}),
        **timeline.follow_up(both, closed, closed_date),
    )
    rules = [
        *meaning_rules(timeline, checks),
        none_said("recent_defaults", [lag]),
        *immature_rules(known, outcome),
        *column_rules(sound, origin.file, outcome, table.schema),
        quarantine_rule(reasons, timeline.has_event[origin.index].to_numpy(), settings),
        *dropped_rules(ledger.dropped, outcome, settings),
        *time_rules(timeline, used, table.origin, split),
    ]
    if own_rules := _TABLE_RULES.get(type(timeline)):
        rules += own_rules(timeline, used.index, settings)
    rules += outcome_rules(used, ledger, outcome, settings)
    findings = _findings(on_rows, origin)
    for breach in validator.breaches([r for r in rules if r.check in checks and len(r.table)]):
        findings[breach.rule.check] += breach.reasons()

    del sound, rules
    release_after(len(frame))
    train = used.index[used.split == "train"]
    suspects = suspects_among(candidates, timeline, train=train, known=both)
    allowed = candidates if spec.features.thesis else spec.features.allow
    flagged = {name: why for name, why in suspects.items() if name not in allowed}
    findings["leakage"] = [
        f"{quoted(name)} {why}. It is left out until features.allow names it."
        for name, why in flagged.items()
    ]
    features = [name for name in spec.candidates if name not in flagged]
    texts = [name for name in spec.texts if name not in flagged]
    columns = {name: table.schema[name] for name in spec.file_columns([*features, *texts])}
    for name, column in columns.items():
        scale = scale_of(frame[name][train]) if column.type == "number" else None
        columns[name] = column.model_copy(update={"scale": scale, "levels": None})

    read = [*features, *columns]
    directions = {name: way for name, way in spec.features.directions.items() if name in read}
    summary = DataSummary(
        ledger=ledger,
        checks=_results(checks, findings, on_rows),
        as_of=timeline.as_of,
        cutoff=timeline.cutoff,
        reporting_lag=outcome.reporting_lag,
        sampled=outcome.sampled,
        features=features,
        texts=texts,
        flagged=flagged,
        allowed={name: why for name, why in suspects.items() if name in allowed},
        derived={name: timeline.rules[name] for name in features if name in timeline.rules},
        columns=columns,
        directions=directions,
        **timeline.counts(used.index),
    )
    loans = table.frame.loc[both, list(dict.fromkeys([*columns, *timeline.own_columns]))]
    loans, known = timeline.with_further_rows(loans, known, columns)
    context = list(dict.fromkeys([*context, *timeline.context]))
    return Intake(
        features=loans.reset_index(drop=True),
        known=known.reset_index(drop=True),
        context=frame.loc[both, context].reset_index(drop=True),
        quarantine=timeline.quarantine(reasons[reasons != ""]),
        summary=summary,
        tables=timeline.tables(),
    )


def _row_rules(
    timeline: Timeline, sound: pd.DataFrame, faults: pd.Series, settings: CheckSettings
) -> Iterator[Rule]:
    yield on_values("schema", faults.mask(faults == ""), "be_null", faults.get)
    if own_rules := _ROW_RULES.get(type(timeline)):
        yield from own_rules(timeline, sound)
    yield from range_rules(sound, timeline.table.schema)
    for name, custom in settings.named_custom.items():
        yield custom_rule(name, custom, sound)


def _ledger(timeline: Timeline, excluded: pd.Series, reasons: pd.Series, **kept: Any) -> Ledger:
    lost = timeline.excluded_defaults
    return Ledger(
        rows_in=len(excluded),
        quarantined=int((reasons != "").sum()),
        excluded=int((excluded != "").sum()),
        excluded_by_reason=excluded[excluded != ""].value_counts().to_dict(),
        dropped=dropped_groups(timeline, excluded, reasons),
        excluded_defaults=len(lost.statuses) if lost and lost.are_counted else 0,
        undated_defaults=timeline.undated,
        **kept,
    )


def _results(
    checks: dict[str, Check], findings: dict[str, list[str]], on_rows: list[Breach]
) -> list[CheckResult]:
    failing = defaultdict[str, set[int]](set)
    for breach in on_rows:
        failing[breach.rule.check].update([] if breach.rows is None else breach.rows)
    return [
        CheckResult(
            name=name, **vars(check), findings=findings[name][:50], quarantined=len(failing[name])
        )
        for name, check in checks.items()
    ]


def _reasons(breaches: list[Breach], index: pd.Index) -> pd.Series:
    """Why each row is in quarantine, or nothing."""
    reasons = np.full(len(index), "", dtype=object)
    for breach in breaches:
        if breach.rows is not None:
            rows, said = index.get_indexer(breach.rows), np.array(breach.reasons(), object)
            reasons[rows] += np.where(reasons[rows] == "", "", "; ") + said
    return pd.Series(reasons, index, dtype="str")


def _findings(breaches: list[Breach], origin: pd.DataFrame) -> defaultdict[str, list[str]]:
    findings = defaultdict[str, list[str]](list)
    for breach in breaches:
        if breach.rows is None:
            findings[breach.rule.check] += breach.reasons()
            continue
        first, count = origin.loc[breach.rows[0]], len(breach.rows)
        others = f" ({count - 1:,} more such row{'s' * (count > 2)})" * (count > 1)
        reason = breach.rule.reason(breach.rows[0])
        findings[breach.rule.check].append(f"{first.file}, line {first.line}: {reason}{others}.")
    return findings
