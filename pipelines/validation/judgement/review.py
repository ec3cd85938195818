"""The figures and verdicts of a validation, for any models' predictions of the same loans."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace

import pandas as pd

from pipelines.loans.kinds import Words
from pipelines.validation.discrimination import compare_aucs, compare_deviances
from pipelines.validation.judgement.assessment import (
    Assessment,
    Calibration,
    assess,
    assess_calibration,
    by_segment,
)
from pipelines.validation.judgement.misfit import TAKEN_NAMES
from pipelines.validation.judgement.settings import ValidationSettings
from pipelines.validation.judgement.stability import Stability
from pipelines.validation.judgement.verdicts import (
    Verdict,
    calibration_verdict,
    discrimination_verdict,
    stability_verdict,
)


@dataclass(frozen=True)
class Review:
    lead: str
    """The model whose verdicts head the report."""
    settings: ValidationSettings
    sampled: bool
    grades: dict[str, float]
    assessments: dict[str, Assessment]
    comparisons: pd.DataFrame
    """The best model against each other one: each paired difference with its limits and p."""
    stability: Stability
    verdicts: dict[str, dict[str, Verdict]]


@dataclass(frozen=True)
class Examiner:
    """How PDs are tested. Its loans have `bad`, `pd`, `grade`, `weight` and perhaps `vintage`."""

    settings: ValidationSettings
    grades: Mapping[str, float]
    words: Words
    sampled: bool
    segments: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The columns within whose values calibration is tested as well."""
    book_correlation: float = 0
    """The asset correlation that the book's vintages show."""
    stated_correlation: float = 0

    def calibration(self, loans: pd.DataFrame) -> Calibration:
        groupings = {"grade": pd.Categorical(loans.grade, list(self.grades))}
        if "vintage" in loans and loans.vintage.notna().any():
            groupings[self.words.vintage] = by_segment(loans.vintage)
        for name, values in self.segments.items():
            title = f"{name} (column)" if name in (*TAKEN_NAMES, self.words.vintage) else str(name)
            groupings[title] = by_segment(values[loans.index])
        return assess_calibration(
            loans,
            groupings,
            sampled=self.sampled,
            correlation=self.stated_correlation,
            book_correlation=self.book_correlation,
            by_vintage=self.words.vintage,
        )

    def verdict(self, found: Calibration, advice: str = "") -> Verdict:
        words = replace(self.words, mean_advice=advice, shape_advice=advice)
        return calibration_verdict(found, self.settings, words if advice else self.words)

    def review(
        self, loans: Mapping[str, pd.DataFrame], stability: Stability, data: Verdict, *, best: str
    ) -> Review:
        """Of each model's predictions of the same loans."""
        found = {
            name: assess(rows, self.calibration(rows), sampled=self.sampled)
            for name, rows in loans.items()
        }
        moved = stability.features.max(axis=1).to_dict()
        verdicts = {
            name: {
                "calibration": self.verdict(assessment.calibration),
                "discrimination": discrimination_verdict(assessment, self.words),
                "stability": stability_verdict(stability.scores[name], moved, self.words),
                "data_quality": data,
            }
            for name, assessment in found.items()
        }
        pairs, grades = _comparisons(loans, best, self.sampled), dict(self.grades)
        return Review(best, self.settings, self.sampled, grades, found, pairs, stability, verdicts)


def _comparisons(loans: Mapping[str, pd.DataFrame], best: str, sampled: bool) -> pd.DataFrame:
    rows, first = [], loans[best]
    for name in (name for name in loans if name != best):
        row: dict[str, object] = {"model": name}
        for figure, compare in (("auc", compare_aucs), ("deviance", compare_deviances)):
            gap = compare(first.bad, first.pd, loans[name].pd, weight=first.weight, sampled=sampled)
            row |= {f"{figure}_{k}": v for k, v in (asdict(gap) | {"p": gap.p_value}).items()}
        rows.append(row)
    return pd.DataFrame(rows)
