"""The figures and verdicts of a validation, for any models' predictions of the same loans."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.kinds import Words
from pipelines.loans.labels import label_keys
from pipelines.validation.discrimination import compare_aucs, compare_deviances
from pipelines.validation.judgement.assessment import Assessment, assess
from pipelines.validation.judgement.settings import ValidationSettings
from pipelines.validation.judgement.verdicts import (
    Verdict,
    calibration_verdict,
    discrimination_verdict,
    stability_verdict,
)
from pipelines.validation.stability import concentration, score_psi


@dataclass(frozen=True)
class Migration:
    month: str
    model: str
    loans: pd.DataFrame
    """As `migration` gives them."""
    same: float
    better: float
    worse: float


@dataclass(frozen=True)
class Stability:
    reference: str
    scores: dict[str, dict[str, float]]
    """By model, and by each set of later loans that is large enough, the PSI."""
    features: pd.DataFrame
    """The PSI of each row's feature in each column's set."""
    grades: pd.DataFrame
    """The best model's shares of each row's grade in each column's set."""
    concentration: dict[str, float]
    migration: Migration | None = None


def feature_psi(reference: pd.Series, later: pd.Series, **weights: Any) -> float:
    """A feature's PSI in the reference's own tenths, where a model's bins would hide a new value.

    Parameters
    ----------
    reference, later
        Numbers, or labels. Labels are lined up from the commonest, so that rare ones are pooled.
    **weights
        As `score_psi` takes them.

    Examples
    --------
    >>> feature_psi(pd.Series([36.0] * 500), pd.Series([36.0, 60.0] * 250)) > 1
    True
    """
    values = pd.concat([reference, later], ignore_index=True)
    if values.dtype.kind != "f":
        values = label_keys(values)
        order = values[: len(reference)].value_counts().rank(method="first", ascending=False)
        values = values.map(order).astype(float).fillna(np.inf).mask(values.isna())
    # Blanks come first, and labels that the reference lacks come last.
    ranks = pd.factorize(values, sort=True)[0]
    return score_psi(ranks[: len(reference)], ranks[len(reference) :], **weights)


def grade_shares(
    sets: Mapping[str, pd.DataFrame], grades: Sequence[str]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """`Stability.grades` and `concentration`, from each set's `grade` and `weight`."""
    shares = pd.DataFrame(
        {
            name: loans.weight.groupby(loans.grade.to_numpy()).sum() / loans.weight.sum()
            for name, loans in sets.items()
            if len(loans)
        },
        pd.Index(grades, name="grade"),
    ).fillna(0)
    return shares, {name: concentration(shares[name]) for name in shares}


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


def review(
    loans: Mapping[str, pd.DataFrame],
    groupings: Mapping[str, pd.Categorical],
    stability: Stability,
    data_quality: Verdict,
    *,
    lead: str,
    grades: Mapping[str, float],
    settings: ValidationSettings,
    sampled: bool,
    words: Words,
    own_correlation: float = 0,
) -> Review:
    """`loans` has by model the columns `bad`, `pd`, `grade` and `weight`."""
    assessments = {
        name: assess_model(
            predictions,
            groupings,
            grades=grades,
            settings=settings,
            sampled=sampled,
            words=words,
            own_correlation=own_correlation,
        )
        for name, predictions in loans.items()
    }
    moved = stability.features.max(axis=1).to_dict()
    verdicts = {
        name: {
            "calibration": calibration_verdict(found.calibration, settings, words),
            "discrimination": discrimination_verdict(found, words),
            "stability": stability_verdict(stability.scores[name], moved, words),
            "data_quality": data_quality,
        }
        for name, found in assessments.items()
    }
    pairs = _comparisons(loans, lead, sampled)
    return Review(lead, settings, sampled, dict(grades), assessments, pairs, stability, verdicts)


def assess_model(
    loans: pd.DataFrame,
    groupings: Mapping[str, pd.Categorical],
    *,
    grades: Mapping[str, float],
    settings: ValidationSettings,
    sampled: bool,
    words: Words,
    own_correlation: float,
) -> Assessment:
    """One model's part of a `review`, which takes the same arguments."""
    return assess(
        loans,
        {"grade": pd.Categorical(loans.grade, list(grades)), **groupings},
        sampled=sampled,
        correlation=settings.correlation,
        own_correlation=own_correlation,
        by_vintage=words.vintage,
    )


def _comparisons(loans: Mapping[str, pd.DataFrame], lead: str, sampled: bool) -> pd.DataFrame:
    rows, first = [], loans[lead]
    for name in (name for name in loans if name != lead):
        row: dict[str, object] = {"model": name}
        for figure, compare in (("auc", compare_aucs), ("deviance", compare_deviances)):
            gap = compare(first.bad, first.pd, loans[name].pd, weight=first.weight, sampled=sampled)
            row |= {f"{figure}_{k}": v for k, v in (asdict(gap) | {"p": gap.p_value}).items()}
        rows.append(row)
    return pd.DataFrame(rows)
