"""A refit's validation: its test loans' figures, its stability, and the verdicts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipelines.calibration.scale import RatingScale
from pipelines.features.feature_set import FeatureSet
from pipelines.loans.kinds import Words
from pipelines.loans.panels.features import Computed
from pipelines.loans.schema import ColumnType
from pipelines.models.hazard.competing import cpr
from pipelines.validation.judgement.assessment import by_segment
from pipelines.validation.judgement.data_verdict import data_verdict
from pipelines.validation.judgement.misfit import TAKEN_NAMES, vintage_correlation
from pipelines.validation.judgement.review import (
    Migration,
    Review,
    Stability,
    assess_model,
    feature_psi,
    grade_shares,
    review,
)
from pipelines.validation.judgement.verdicts import calibration_verdict
from pipelines.validation.stability import LEAST_LOANS, migration, score_psi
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
    checks: dict[str, Any]
    """The fits that are tested, and behind `predictions`."""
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
    """Of the delivered models, and of every feature that they were offered."""
    loan, history = words_of(fitted.portfolio).loan, fitted.around.history
    train, test = (
        fitted.data.outcomes.index[fitted.data.outcomes.split == split]
        for split in ("train", "test")
    )
    of_train, of_test, of_immature = f"train {loan}s", f"test {loan}s", "young loans"
    of_newest = f"newest {loan}s"
    groups = {of_test: test, of_immature: fitted.around.immature.index}
    if history.vintage.notna().any():
        # One period of a panel has one season and one market rate, and so would always stand out.
        month, span = history.vintage.dt.to_period("M"), 12 if fitted.portfolio.panel else 1
        groups[of_newest] = history.index[month > month.max() - span]
    # A test set that was drawn at random is like the train set whatever the future holds.
    if not history.vintage[test].min() > history.vintage[train].max():
        del groups[of_test]
    later = {
        key: _drawn(fitted, rows)
        for key, rows in groups.items()
        if min(len(rows), len(train)) >= LEAST_LOANS
    }
    before = _drawn(fitted, train)

    def shifts(
        values_of: Callable[[pd.DataFrame], pd.DataFrame], measure: Callable[..., float]
    ) -> pd.DataFrame:
        then, found = values_of(before), {}
        for key, loans in later.items():
            weights = {
                "reference_weight": history.weight[before.index].to_numpy(),
                "weight": history.weight[loans.index].to_numpy(),
            }
            now = values_of(loans)
            found[key] = {name: measure(then[name], now[name], **weights) for name in then}
        return pd.DataFrame(found)

    def pds_of(loans: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({n: m.predict_proba(loans)[:, 1] for n, m in fitted.models.items()})

    scores = {name: {} for name in fitted.models} | shifts(pds_of, score_psi).to_dict("index")
    features = shifts(fitted.features.raw_features, feature_psi).rename_axis("feature")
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


def _drawn(fitted: Fitted, rows: pd.Index) -> pd.DataFrame:
    """Complete or immature loans by their numbers, thinned."""
    rows = _thinned(rows.to_frame()).index
    tables = (fitted.data.loans, fitted.around.immature)
    return pd.concat([table[table.index.isin(rows)] for table in tables])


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
