"""Validating the PDs of a model that was built elsewhere, from a file."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from pipelines.calibration.scale import RatingScale
from pipelines.loans.files.cells import Wanted
from pipelines.loans.kinds import Words
from pipelines.loans.labels import is_among, label_keys, match_names
from pipelines.loans.reading import LoanTable, files_of, read_table
from pipelines.loans.schema import Column, FileFormat
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.sections import Labels, Section
from pipelines.plumbing.storage import sha256
from pipelines.report.plain import plain
from pipelines.report.rendering import Report, rendered
from pipelines.validation.fairness.groups import Fairness, treatment
from pipelines.validation.fairness.proxies import find_proxies
from pipelines.validation.fairness.settings import FairnessSettings
from pipelines.validation.judgement.misfit import vintage_correlation
from pipelines.validation.judgement.review import Examiner, Review
from pipelines.validation.judgement.settings import ValidationSettings
from pipelines.validation.judgement.stability import Stability, grade_shares
from pipelines.validation.judgement.verdicts import Verdict
from pipelines.validation.stability import LEAST_LOANS, score_psi
from pipelines.workflow.review.fairness import groups_of

_MODEL, _MOST_LEFT_OUT = "model", 0.05
_WORDS = Words(
    mean_advice="move them with `pipelines.Recalibration.fit(..., method='intercept')`",
    shape_advice="refit the model, or map them with `pipelines.Recalibration.fit(...)`",
)


class ScoredFile(Section):
    """Which column is which."""

    pd: str
    target: str
    bad: Labels = Field(default_factory=list)
    weight: str | None = None
    weight_kind: Literal["sampling", "frequency"] = "sampling"
    date: str | None = None
    protected: Labels = Field(default_factory=list)


class OutsideSettings(ValidationSettings):
    correlation: float = Field(default=0.0, ge=0, lt=1)
    """An asset correlation to allow for, since a file may have too few vintages to show one."""


def validate_file(
    source: str,
    roles: ScoredFile,
    form: FileFormat,
    settings: OutsideSettings,
    scale: RatingScale,
    fairness: FairnessSettings,
    reference: str | None,
) -> tuple[Review, Report]:
    if roles.pd == roles.target:
        raise LoanlensError("--pd and --target name the same column.")
    files, sampled = files_of(source, form), bool(roles.weight) and roles.weight_kind == "sampling"
    kinds = {roles.target: "text", roles.weight: "number", roles.date: "date"}
    table = _read(files, form, roles.pd, kinds, [*settings.segments, *roles.protected])
    loans, faults = _loans(table, roles)
    loans = loans[faults == ""].assign(grade=lambda rows: scale.grade(rows.pd))
    immature, known = loans[loans.bad.isna()], loans[loans.bad.notna()]
    if known.empty:
        raise LoanlensError(f"No row of {files[0].name} has both a PD and an outcome.")
    columns = table.frame.loc[known.index]
    known = known.assign(vintage=columns[roles.date]) if roles.date else known
    segments, correlation = columns[settings.segments], vintage_correlation(known, sampled=sampled)
    examiner = Examiner(
        settings, scale.grades, _WORDS, sampled, segments, correlation, settings.correlation
    )
    sets = {"evaluated loans": known}
    if reference:
        sets = {"reference loans": _reference(reference, roles, form)} | sets
    elif roles.date and (dates := columns[roles.date]).nunique() > 1:
        is_later = dates > min(dates.median(), dates[dates < dates.max()].max())
        sets = {"earlier loans": known[~is_later & dates.notna()], "later loans": known[is_later]}
    stability = _stability(sets | {"young loans": immature}, scale)
    found = examiner.review({_MODEL: known}, stability, _data_verdict(faults), best=_MODEL)
    treated = None
    if roles.protected:
        treated = _fairness(files, form, roles, known, columns, fairness, sampled=sampled)
    shown = {
        "files": [file.name for file in files],
        "sha256": sha256(*files),
        "columns": roles,
        "rows": len(faults),
        "evaluated": len(known),
        "events": int(known.bad.sum()),
        "young": len(immature),
        "left_out": _left_out(faults, table),
        "review": found,
        "fairness": treated,
    }
    page = rendered("outside.html", **shown, titles={_MODEL: roles.pd}, words=_WORDS, label=str)
    return found, Report(page, plain(shown))


def _fairness(
    files: list[Path],
    form: FileFormat,
    roles: ScoredFile,
    loans: pd.DataFrame,
    columns: pd.DataFrame,
    settings: FairnessSettings,
    *,
    sampled: bool,
) -> Fairness:
    """The model's features are not known, so every other column is tried as a proxy."""
    if unknown := [name for name in settings.reference if name not in roles.protected]:
        raise LoanlensError(f"--reference-group names {listed(unknown)}, which is not --protected.")
    today = pd.Series(pd.Timestamp(date.today()), loans.index)
    on = columns[roles.date].fillna(today) if roles.date else today
    groups = groups_of(columns, roles.protected, on)
    # Read apart, so that a fault in one of them leaves no loan out of the verdicts.
    others = read_table(files, form, {}, Wanted()).frame.loc[loans.index]
    taken = [roles.pd, roles.target, roles.weight, roles.date, *roles.protected]
    others = others.drop(columns=list(match_names(filter(None, taken), others).values()))
    return Fairness(
        {_MODEL: treatment(loans, groups, settings, sampled=sampled)},
        {name: find_proxies(others, group) for name, group in groups.items()},
    )


def _read(
    files: list[Path], form: FileFormat, pds: str, kinds: dict[Any, Any], more: Sequence[str] = ()
) -> LoanTable:
    """The column of `pds`, any that `kinds` gives a type, and `more` of whatever type they have."""
    schema = {name: Column(type=kind) for name, kind in ({pds: "number"} | kinds).items() if name}
    wanted = Wanted([*dict.fromkeys([*schema, *more])], others=False)
    table = read_table(files, form, schema, wanted)
    for row, value in table.frame[pds][lambda given: (given < 0) | (given > 1)].items():
        file, line = table.origin.loc[row, ["file", "line"]]
        raise LoanlensError(
            f"{file}, line {line}: {quoted(pds)} is {value:g}, but a PD is from 0 to 1. Write "
            "2.5% as 0.025, or with its percent sign."
        )
    return table


def _loans(table: LoanTable, roles: ScoredFile) -> tuple[pd.DataFrame, pd.Series]:
    """`pd`, `bad` and `weight`, and why each row is left out, or nothing."""
    frame, status = table.frame, table.frame[roles.target]
    values = status[~label_keys(status).duplicated()].dropna()
    if not roles.bad and not is_among(values, ["0", "1"]).all():
        raise LoanlensError(
            f"{quoted(roles.target)} holds {listed(values)}, not 0 and 1. "
            "Name the bad ones with --bad."
        )
    if absent := [label for label in roles.bad if not is_among(values, [label]).any()]:
        raise LoanlensError(
            f"No loan has {listed(absent)} in {quoted(roles.target)}. "
            f"Its values are {listed(values)}."
        )
    bad = np.where(status.isna(), np.nan, is_among(status, roles.bad or ["1"]))
    weight = frame[roles.weight] if roles.weight else 1.0
    loans = pd.DataFrame({"pd": frame[roles.pd], "bad": bad, "weight": weight})
    faults = {
        "unreadable": table.origin.fault != "",
        "no PD": loans.pd.isna(),
        "no weight above zero": ~(np.isfinite(loans.weight) & (loans.weight > 0)),
    }
    return loans, pd.Series(np.select(list(faults.values()), list(faults), ""), frame.index)


def _reference(source: str, roles: ScoredFile, form: FileFormat) -> pd.DataFrame:
    table = _read(files_of(source, form), form, roles.pd, {roles.weight: "number"})
    if fault := table.first_fault():
        raise LoanlensError(fault)
    frame = table.frame.dropna()
    return pd.DataFrame({"pd": frame[roles.pd], "weight": frame.get(roles.weight, 1.0)})


def _stability(sets: dict[str, pd.DataFrame], scale: RatingScale) -> Stability:
    (name, first), *later = sets.items()
    scores = {
        key: score_psi(first.pd, rows.pd, reference_weight=first.weight, weight=rows.weight)
        for key, rows in later
        if min(len(first), len(rows)) >= LEAST_LOANS
    }
    graded = {key: rows.assign(grade=scale.grade(rows.pd)) for key, rows in sets.items()}
    shares = grade_shares(graded, list(scale.grades))
    return Stability(name, {_MODEL: scores}, pd.DataFrame(), *shares)


def _data_verdict(faults: pd.Series) -> Verdict:
    if not (count := int((faults != "").sum())):
        return Verdict("green", f"All {len(faults):,} rows could be read; no action is needed.")
    return Verdict(
        "red" if count > _MOST_LEFT_OUT * len(faults) else "amber",
        f"{count:,} of {len(faults):,} rows are left out; correct those named under Checks.",
    )


def _left_out(faults: pd.Series, table: LoanTable) -> list[dict[str, object]]:
    return [
        {"reason": reason, "rows": len(rows), **rows.iloc[0].to_dict()}
        for reason, rows in table.origin[faults != ""].groupby(faults[faults != ""])
    ]
