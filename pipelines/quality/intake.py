"""From the rows that were read to the loans that a refit may learn from."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from pipelines.loans.follow_up import TIMING_GROUP
from pipelines.loans.labels import is_among
from pipelines.loans.meanings.of_loans import open_questions
from pipelines.loans.meanings.running import missing_running_loans
from pipelines.loans.outcomes import BLANK_OUTCOME, EXCLUDED_STATUS
from pipelines.loans.panels.series import Series
from pipelines.loans.reading import LoanTable
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import Split
from pipelines.loans.tapes.behaviour_names import DAYS
from pipelines.loans.tapes.snapshots import SHARE, timing_groups
from pipelines.loans.timeline import LoanTimeline, timeline_of
from pipelines.plumbing.errors import quoted
from pipelines.quality.leaks.guard import suspects_among
from pipelines.quality.results import CheckResult, DataSummary, Dropped, Ledger
from pipelines.quality.rules.dates import time_rules
from pipelines.quality.rules.dropped import QUARANTINE, compare_dropped, dropped_rules
from pipelines.quality.rules.expectations import Breach, Rule, Validator, on_values
from pipelines.quality.rules.immature import LONGEST_LAG, further_lag, immature_rules
from pipelines.quality.rules.rows import custom_rule, range_rules
from pipelines.quality.rules.table import column_rules, none_said, outcome_rules, quarantine_rule
from pipelines.quality.rules.units import scale_of
from pipelines.quality.settings import CheckSettings, checks_of


@dataclass(frozen=True)
class Intake:
    loans: pd.DataFrame
    """The raw columns behind the features, for the loans in use."""
    outcomes: pd.DataFrame
    """For the same loans: `id`, `vintage`, `split`, `bad` and `weight`."""
    quarantine: pd.DataFrame
    summary: DataSummary
    immature: pd.DataFrame
    """As `loans`, for those that have no outcome yet."""
    context: pd.DataFrame
    """The columns that only the report reads: of the loans in use, then of the immature ones."""
    history: pd.DataFrame
    """For the same rows: `id`, `vintage`, `weight` and, with a horizon, their `histories`."""
    tape: dict[str, pd.DataFrame] = field(default_factory=dict)
    """What `take_in_tape` adds."""


def take_in(
    table: LoanTable,
    spec: LoanSpec,
    split: Split,
    settings: CheckSettings,
    *,
    month: str | None,
    today: date,
    series: Mapping[str, Series] | None = None,
    segments: Sequence[str] = (),
    closed: Sequence[str] = (),
    closed_date: str | None = None,
    more_rules: Sequence[Rule] = (),
    fixed: Sequence[str] | None = None,
) -> Intake:
    """Label, check and split the loans as they stood at the end of `month`.

    `closed` are the statuses of a loan that was repaid on its `closed_date`.
    `more_rules` are on what was found before, such as the tape that the loans were taken from.
    `fixed` are the columns of that tape that have one value for each loan.
    """
    outcome, checks, validator = spec.outcome, checks_of(spec, settings), Validator()
    candidates = [*spec.candidates, *spec.texts]
    context = list(dict.fromkeys([*segments, *spec.features.protected]))
    names = [*spec.role_columns, *candidates, *settings.columns(), *context]
    timeline = timeline_of(table.frame, spec, names, month=month, today=today, series=series)
    frame, status_at_cutoff = timeline.frame, timeline.status_at_cutoff
    # In a broken row the outcome may only seem blank.
    is_broken = (status_at_cutoff.excluded == BLANK_OUTCOME) & (table.origin.fault != "")
    excluded = status_at_cutoff.excluded.mask(is_broken, "")
    loans, origin = frame[excluded == ""], table.origin[excluded == ""]

    sound, faults = loans[origin.fault == ""], origin.fault
    rules = [on_values("schema", faults.mask(faults == ""), "be_null", faults.get)]
    rules += [*timeline.row_rules(sound), *range_rules(sound, table.schema)]
    rules += [custom_rule(name, custom, sound) for name, custom in settings.named_custom.items()]
    on_rows = validator.breaches(rules)
    reasons = _reasons(on_rows, loans.index)
    is_used = (reasons == "") & status_at_cutoff.matured[loans.index]
    used = status_at_cutoff.reindex(loans.index[is_used])
    used["split"] = timeline.split(used.index, split)
    immature = loans.index[(reasons == "") & ~is_used]
    ledger = Ledger(
        rows_in=len(frame),
        used=len(used),
        immature=len(immature),
        quarantined=int((reasons != "").sum()),
        excluded=int((excluded != "").sum()),
        excluded_by_reason=excluded[excluded != ""].value_counts().to_dict(),
        dropped=_dropped(timeline, spec, excluded, reasons),
        excluded_defaults=(
            len(timeline.excluded_defaults) if outcome.excluded_defaults == "count" else 0
        ),
        undated_defaults=timeline.undated,
    )

    is_bad = (
        status_at_cutoff.bad[loans.index]
        if spec.kind.has_periods
        else is_among(loans[outcome.target], outcome.bad)
    )
    both = used.index.append(immature)
    history = status_at_cutoff.loc[both, ["weight"]].assign(
        id=frame[outcome.id][both] if outcome.id else both + 1,
        vintage=pd.NaT if timeline.dates is None else timeline.dates[both],
        **timeline.ages(both, list(closed), closed_date),
    )
    if timeline.borrowers is not None:
        history["borrower"] = timeline.borrowers[both]
    if spec.kind.has_snapshots:
        history["share"] = frame[SHARE][both]
        history[TIMING_GROUP] = timing_groups(table.frame[DAYS][both])
    if lag := _further_lag(history, timeline, spec):
        outcome = outcome.model_copy(update={"reporting_lag": outcome.reporting_lag + lag})
        said = (
            f"Defaults seem to reach the file {outcome.reporting_lag} months late, so they are "
            "followed only up to then. If that lasts, set outcome.reporting_lag to it."
        )
        others = [rule for rule in more_rules if rule.check != "recent_defaults"]
        return take_in(
            table,
            spec.model_copy(update={"outcome": outcome}),
            split,
            settings,
            month=month,
            today=today,
            segments=segments,
            closed=closed,
            closed_date=closed_date,
            more_rules=[*others, none_said("recent_defaults", [said])],
        )
    rules = [
        *_meaning_rules(timeline, spec, checks),
        *more_rules,
        *immature_rules(history, outcome),
        *column_rules(sound, origin.file, outcome, table.schema),
        quarantine_rule(reasons, np.asarray(is_bad), settings),
        *dropped_rules(ledger.dropped, outcome, settings),
        *time_rules(timeline, used, table.origin, split),
        *timeline.table_rules(used.index, settings),
        *outcome_rules(used, ledger, outcome, settings),
    ]
    findings = _findings(on_rows, origin)
    for breach in validator.breaches(
        [rule for rule in rules if rule.check in checks and len(rule.table)]
    ):
        findings[breach.rule.check] += breach.reasons()

    train = used.index[used.split == "train"]
    suspects = suspects_among(candidates, timeline, spec, train=train, known=both, fixed=fixed)
    allowed = candidates if spec.features.thesis else spec.features.allow
    flagged = {name: why for name, why in suspects.items() if name not in allowed}
    findings["leakage"] = [
        f"{quoted(name)} {why}. It is left out until features.allow names it."
        for name, why in flagged.items()
    ]
    features = [name for name in spec.candidates if name not in flagged]
    texts = [name for name in spec.texts if name not in flagged]
    inputs = {name: table.schema[name] for name in spec.file_columns([*features, *texts])}
    for name, column in inputs.items():
        scale = scale_of(frame[name][train]) if column.type == "number" else None
        inputs[name] = column.model_copy(update={"scale": scale, "levels": None})

    failing = defaultdict[str, set[int]](set)
    for breach in on_rows:
        failing[breach.rule.check].update([] if breach.rows is None else breach.rows)
    summary = DataSummary(
        ledger=ledger,
        checks=[
            CheckResult(
                name=name,
                **vars(check),
                findings=findings[name][:50],
                quarantined=len(failing[name]),
            )
            for name, check in checks.items()
        ],
        as_of=timeline.as_of,
        cutoff=timeline.cutoff,
        reporting_lag=outcome.reporting_lag,
        sampled=outcome.sampled,
        features=features,
        texts=texts,
        flagged=flagged,
        allowed={name: why for name, why in suspects.items() if name in allowed},
        derived={name: timeline.rules[name] for name in features if name in timeline.rules},
        columns=inputs,
        directions={
            n: way for n, way in spec.features.directions.items() if n in [*features, *inputs]
        },
        panel=timeline.summary(used.index),
    )
    outcomes = used[["split", "bad", "weight"]].assign(
        **history.filter(["id", "vintage", "borrower"])[: len(used)], **timeline.history(used.index)
    )
    kept = dict.fromkeys([*inputs, *(spec.panel.roles().values() if spec.panel else [])])
    held = reasons.index[reasons != ""]
    where = origin.loc[held, ["file", "line"]].assign(reason=reasons[held])
    return Intake(
        loans=table.frame[list(kept)].reindex(used.index).reset_index(drop=True),
        outcomes=outcomes.reset_index(drop=True),
        quarantine=where.join(table.frame.rename(columns={n: f"{n} (column)" for n in where})),
        summary=summary,
        immature=table.frame.loc[immature][list(kept)].reset_index(drop=True),
        context=frame.loc[both, context].reset_index(drop=True),
        history=history.reset_index(drop=True),
    )


def _further_lag(history: pd.DataFrame, timeline: LoanTimeline, spec: LoanSpec) -> int:
    """A tape shows each default in its month, and those of a month long past have all arrived."""
    if spec.tape or not (timeline.cutoff and timeline.as_of):
        return 0
    is_recent = (timeline.as_of - timeline.cutoff).days < 31 * (spec.outcome.reporting_lag + 3)
    may_grow = is_recent and spec.outcome.reporting_lag < LONGEST_LAG
    return further_lag(history, spec.outcome) if may_grow else 0


def _meaning_rules(
    timeline: LoanTimeline, spec: LoanSpec, checks: Collection[str]
) -> Iterator[Rule]:
    """The file is held to what `init` settled."""
    if "statuses" in checks:
        loans = timeline.as_read
        if timeline.dates is not None:
            loans = loans[~(timeline.dates > pd.Timestamp(timeline.cutoff))]
        yield none_said("statuses", open_questions(loans, spec))
    if "running_loans" in checks and timeline.as_of:
        said = missing_running_loans(timeline.frame, spec.outcome, as_of=timeline.as_of)
        yield none_said("running_loans", [said])


def _dropped(
    timeline: LoanTimeline, spec: LoanSpec, excluded: pd.Series, reasons: pd.Series
) -> list[Dropped]:
    """Rows of later months are not dropped, and nor is the row with which a panel's loan leaves."""
    counted = ["", BLANK_OUTCOME, *([] if spec.kind.has_periods else [EXCLUDED_STATUS])]
    cause = excluded[excluded.isin(counted)].copy()
    cause[reasons.index[reasons != ""]] = QUARANTINE
    columns = timeline.frame[spec.candidates]
    if timeline.dates is not None:
        columns = columns.assign(**{spec.outcome.date or "period": timeline.dates})
    status_at_cutoff = timeline.status_at_cutoff
    is_bad = status_at_cutoff.bad if spec.kind.has_periods else status_at_cutoff.defaulted
    outcome, status = spec.outcome, timeline.frame[spec.outcome.target]
    is_labelled = excluded == ""
    if outcome.good and not spec.kind.has_periods:
        is_labelled &= is_among(status, [*outcome.bad, *outcome.good]) | status.isna()
    is_bad = is_bad.astype(float).where(is_labelled)
    # Only a complete loan is dropped for a blank, so immature ones would hide how many are.
    complete = cause[status_at_cutoff.matured[cause.index]]
    return [
        compare_dropped(name, complete if name == BLANK_OUTCOME else cause, columns, is_bad)
        for name in cause[cause != ""].value_counts().index
    ]


def _reasons(breaches: list[Breach], index: pd.Index) -> pd.Series:
    """Why each row is in quarantine, or nothing."""
    reasons = np.full(len(index), "", dtype=object)
    for breach in breaches:
        if breach.rows is not None:
            rows = index.get_indexer(breach.rows)
            reasons[rows] += np.where(reasons[rows] == "", "", "; ") + np.array(
                breach.reasons(), object
            )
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
