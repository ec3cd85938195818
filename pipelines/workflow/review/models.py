"""A refit's validation: its test loans' figures, its stability, and the verdicts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.feature_set import FeatureSet
from pipelines.loans.kinds import Words
from pipelines.loans.panels.features import Computed
from pipelines.loans.schema import ColumnType
from pipelines.quality.verdict import data_verdict
from pipelines.risk.scale import RatingScale
from pipelines.risk.speeds import cpr
from pipelines.validation.judgement.assessment import by_segment
from pipelines.validation.judgement.misfit import TAKEN_NAMES, vintage_correlation
from pipelines.validation.judgement.review import (
    Migration,
    Review,
    Stability,
    assess_model,
    grade_shares,
    review,
)
from pipelines.validation.judgement.verdicts import calibration_verdict
from pipelines.validation.stability import LEAST_LOANS, migration, psi, score_psi
from pipelines.workflow.artifacts.step_files import Surroundings, Validated
from pipelines.workflow.review.calibration_advice import calibration_advice
from pipelines.workflow.workspace.params import Portfolio

_MOST_FOR_STABILITY = 100_000


def words_of(portfolio: Portfolio) -> Words:
    """With advice that names the portfolio's settings."""
    is_dated = portfolio.date_column and not portfolio.is_split_by_loan
    newer = "refit with `loanlens refit`, and see with `loanlens status` which fit is in use"
    return replace(
        portfolio.kind.words,
        level_advice=newer,
        shape_advice=newer,
        test_advice=f", by raising split.{'test_months' if is_dated else 'test_share'}",
        feature_advice=", and list them under features.use",
    )


def graded(loans: pd.DataFrame, scale: RatingScale, portfolio: Portfolio) -> pd.DataFrame:
    """With the `grade` that `score` gives."""
    rate = cpr(loans.pd, 12 // portfolio.panel.step) if portfolio.panel else loans.pd
    return loans.assign(grade=scale.grade(rate))


def predictions_for(
    model: Any,
    loans: pd.DataFrame,
    inputs: Mapping[str, ColumnType],
    derived: Mapping[str, Computed],
) -> np.ndarray | None:
    """An earlier model's PDs of later loans; None if their `inputs` lack one of its columns."""
    features = model.features_
    if any(inputs.get(name) != kind for name, kind in features.inputs.items()):
        return None
    # Its series end with its own month.
    timed = [name for name, rule in features.derived.items() if getattr(rule, "series", None)]
    if any(name not in derived for name in timed):
        return None
    rules = features.derived | {name: derived[name] for name in timed}
    model.features_ = features.model_copy(update={"derived": rules})
    return np.asarray(model.predict_proba(loans)[:, 1])


@dataclass(frozen=True)
class Fitted:
    """What the steps before the report made."""

    portfolio: Portfolio
    data: Validated
    around: Surroundings
    features: FeatureSet
    models: dict[str, Any]
    """With `features`, as they are delivered."""
    check_features: FeatureSet
    checks: dict[str, Any]
    """The fits that are tested, and behind `predictions`. Without a final fit they are `models`."""
    predictions: dict[str, pd.DataFrame]
    best: str
    scale: RatingScale

    def loans_in(self, split: str, model: str) -> pd.DataFrame:
        table = self.predictions[model]
        return graded(table[table.split == split], self.scale, self.portfolio)

    @cached_property
    def immature(self) -> pd.DataFrame:
        """Their `id`, `vintage`, `weight`, and the best model's checked `pd` and `grade`."""
        return self.rated_by(self.checks[self.best], self.around.immature)

    def rated_by(self, model: Any, loans: pd.DataFrame) -> pd.DataFrame:
        known = self.around.history.loc[loans.index, ["id", "vintage", "weight"]]
        pds = model.predict_proba(loans)[:, 1] if len(loans) else np.zeros(0)
        return graded(known.assign(pd=pds), self.scale, self.portfolio)


def review_refit(fitted: Fitted, previous: tuple[str, str, Any] | None) -> Review:
    """`previous` is an earlier refit's month, the name of its best model, and that model."""
    portfolio, summary, words = fitted.portfolio, fitted.data.summary, words_of(fitted.portfolio)
    tests = {name: fitted.loans_in("test", name) for name in fitted.models}
    test = tests[fitted.best]
    groupings = {words.vintage: by_segment(test.vintage)} if test.vintage.notna().any() else {}
    for name in portfolio.validation.segments:
        title = f"{name} (column)" if name in (*TAKEN_NAMES, words.vintage) else name
        groupings[title] = by_segment(fitted.around.context[name][test.index])
    correlation = _past_correlation(fitted)
    found = review(
        tests,
        groupings,
        _stability(fitted, tests, previous),
        data_verdict(summary, thesis=portfolio.features.thesis),
        lead=fitted.best,
        grades=fitted.scale.grades,
        settings=portfolio.validation,
        sampled=summary.sampled,
        words=words,
        own_correlation=correlation,
    )
    for name, verdicts in found.verdicts.items():
        if verdicts["calibration"].colour == "red":
            advice = _advice(fitted, name, groupings, correlation)
            advised = replace(words, level_advice=advice, shape_advice=advice)
            calibration = found.assessments[name].calibration
            verdicts["calibration"] = calibration_verdict(
                calibration, portfolio.validation, advised
            )
    return found


def _past_correlation(fitted: Fitted) -> float:
    past = fitted.predictions[fitted.best].query("split in ('train', 'validation')")
    return vintage_correlation(
        past.bad, past.pd, past.vintage, weight=past.weight, sampled=fitted.data.summary.sampled
    )


def _advice(
    fitted: Fitted, model: str, groupings: Mapping[str, pd.Categorical], own_correlation: float
) -> str:
    portfolio, test = fitted.portfolio, fitted.loans_in("test", model)

    def is_red(pds: pd.Series) -> bool:
        found = assess_model(
            graded(test.assign(pd=pds), fitted.scale, portfolio),
            groupings,
            grades=fitted.scale.grades,
            settings=portfolio.validation,
            sampled=fitted.data.summary.sampled,
            words=words_of(portfolio),
            own_correlation=own_correlation,
        )
        return calibration_verdict(found.calibration, portfolio.validation).colour == "red"

    return calibration_advice(portfolio, fitted.predictions[model], is_red)


def _stability(
    fitted: Fitted, tests: Mapping[str, pd.DataFrame], previous: tuple[str, str, Any] | None
) -> Stability:
    loan, outcomes = words_of(fitted.portfolio).loan, fitted.data.outcomes
    train, test = (outcomes[["vintage"]][outcomes.split == split] for split in ("train", "test"))
    of_train, of_test, of_immature = f"train {loan}s", f"test {loan}s", "young loans"
    immature = _thinned(fitted.around.immature)
    # A test set that was drawn at random is like the train set whatever the future holds.
    later = {of_test: fitted.data.loans.loc[_thinned(test).index], of_immature: immature}
    if fitted.portfolio.kind.has_snapshots:
        del later[of_test]
    elif not test.vintage.min() > train.vintage.max():
        later = {}
    if len(train) < LEAST_LOANS:
        later = {}
    later = {name: rows for name, rows in later.items() if len(rows) >= LEAST_LOANS}

    scores: dict[str, dict[str, float]] = {}
    for name, table in fitted.predictions.items():
        sets, check = {of_test: tests[name]}, fitted.checks[name]
        if of_immature in later:
            is_best = name == fitted.best
            sets[of_immature] = fitted.immature if is_best else fitted.rated_by(check, immature)
        reference = table[["pd", "weight"]].loc[train.index]
        if later and fitted.portfolio.split.final_fit:
            # Its stored PDs are at the level of their own years, which is no change in the loans.
            reference = fitted.rated_by(check, fitted.data.loans.loc[_thinned(train).index])
        scores[name] = {
            key: score_psi(
                reference.pd,
                sets[key].pd,
                reference_weight=reference.weight,
                weight=sets[key].weight,
            )
            for key in later
        }
    before = _bin_counts(fitted, fitted.data.loans.loc[_thinned(train).index])
    features = pd.DataFrame(
        {
            key: {name: psi(before[name], now) for name, now in _bin_counts(fitted, rows).items()}
            for key, rows in later.items()
        }
    ).rename_axis("feature")
    sets = {of_train: fitted.loans_in("train", fitted.best), of_test: tests[fitted.best]}
    shares = grade_shares(sets | {of_immature: fitted.immature}, list(fitted.scale.grades))
    moves = _migration(fitted, tests[fitted.best], *previous) if previous else None
    return Stability(of_train, scores, features, *shares, moves)


def _thinned(rows: pd.DataFrame) -> pd.DataFrame:
    return (
        rows.sample(_MOST_FOR_STABILITY, random_state=0)
        if len(rows) > _MOST_FOR_STABILITY
        else rows
    )


def _bin_counts(fitted: Fitted, loans: pd.DataFrame) -> dict[str, np.ndarray]:
    prepared, weight = (
        fitted.check_features.prepare(loans),
        fitted.around.history.weight[loans.index],
    )
    return {
        name: np.bincount(bins.index(prepared[name]), weight, bins.unseen + 1)
        for name, bins in fitted.check_features.bins.items()
    }


def _migration(
    fitted: Fitted, test: pd.DataFrame, month: str, name: str, model: Any
) -> Migration | None:
    loans = fitted.data.loans.loc[_thinned(test).index]
    pds = predictions_for(model, loans, fitted.features.inputs, fitted.features.derived)
    if pds is None:
        return None
    now = fitted.rated_by(fitted.models[fitted.best], loans)
    then = graded(now.assign(pd=pds), fitted.scale, fitted.portfolio)
    moves = migration(then.grade, now.grade, list(fitted.scale.grades), weight=now.weight)
    shares = moves.to_numpy() / moves.to_numpy().sum()
    same, better, worse = np.trace(shares), np.tril(shares, -1).sum(), np.triu(shares, 1).sum()
    return Migration(month, name, moves, float(same), float(better), float(worse))
