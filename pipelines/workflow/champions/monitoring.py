"""How champions fare on loans that matured after their refit, and whether new loans drift."""

import numpy as np
import pandas as pd

from pipelines.validation.discrimination import auc
from pipelines.validation.judgement.assessment import assess_calibration, by_segment
from pipelines.validation.judgement.verdicts import calibration_verdict, stability_verdict
from pipelines.validation.stability import LEAST_LOANS, psi, score_psi
from pipelines.workflow.artifacts.decisions import Backtest, Choice, Drift
from pipelines.workflow.champions.open_refit import OpenRefit
from pipelines.workflow.review.models import graded, words_of

# Older loans would dilute a recent break.
_MONTHS_BACK = 12
_MOST_FOR_DRIFT = 20_000
_NONE_MATURED = "No data: no loan has matured since."
_UNREADABLE = "No data: the model has another outcome, or a column that this refit lacks."


def backtest(refit: OpenRefit, champion: Choice) -> Backtest:
    earlier, outcomes = OpenRefit(refit.folder.with_name(champion.month)), refit.data.outcomes
    is_old = outcomes.vintage <= outcomes.vintage.max() - pd.DateOffset(months=_MONTHS_BACK)
    loans = outcomes[refit.new_to(earlier, "train", "validation", "test") & ~is_old]
    if loans.empty:
        return Backtest(champion=champion, sentence=_NONE_MATURED)
    pds = refit.tried(earlier, champion.model, refit.data.loans.loc[loans.index])
    if pds is None:
        return Backtest(champion=champion, sentence=_UNREADABLE)
    return _judged(refit, champion, loans.assign(pd=pds))


def backtest_as_scored(refit: OpenRefit, champion: Choice, scored: pd.DataFrame) -> Backtest:
    """A fit is replaced before its loans mature, so each loan has the PD that it got in its day."""
    loans = scored[scored.is_complete]
    if loans.empty:
        return Backtest(champion=champion, sentence=_NONE_MATURED)
    is_old = loans.vintage <= loans.vintage.max() - pd.DateOffset(months=_MONTHS_BACK)
    return _judged(refit, champion, loans[~is_old]).model_copy(update={"is_as_scored": True})


def _judged(refit: OpenRefit, champion: Choice, loans: pd.DataFrame) -> Backtest:
    portfolio, scale, words = refit.portfolio, refit.params.scoring, words_of(refit.portfolio)
    loans = graded(loans, scale, portfolio)
    groupings = {"grade": pd.Categorical(loans.grade, list(scale.grades))}
    if loans.vintage.notna().all():
        groupings[words.vintage] = by_segment(loans.vintage)
    found = assess_calibration(
        loans,
        groupings,
        sampled=refit.data.summary.sampled,
        correlation=portfolio.validation.correlation,
        by_vintage=words.vintage,
    )
    return Backtest(
        champion=champion,
        **vars(calibration_verdict(found, portfolio.validation, words)),
        rows=len(loans),
        events=int(loans.bad.sum()),
        observed=found.overall.observed,
        predicted=found.overall.predicted,
        auc=auc(loans.bad, loans.pd, weight=loans.weight) if loans.bad.nunique() > 1 else None,
    )


def drift(refit: OpenRefit, choice: Choice) -> Drift:
    """Of the loans originated in the refit's month; for a panel, of its last period's rows."""
    around, portfolio = refit.around, refit.portfolio
    start = (pd.Period(refit.folder.name) - (portfolio.months_a_period - 1)).start_time
    new = around.history[around.history.vintage >= start]
    if len(new) < LEAST_LOANS:
        said = (
            f"only {len(new)} new loans, and a PSI needs {LEAST_LOANS}"
            if len(new)
            else "no new loans"
        )
        return Drift(model=choice, sentence=f"No data: {said}.", rows=len(new))
    earlier = OpenRefit(refit.folder.with_name(choice.month))
    loans = refit.loans(new.index)
    if (pds := refit.tried(earlier, choice.model, loans)) is None:
        return Drift(model=choice, sentence=_UNREADABLE, rows=len(new))
    train = _learned_from(earlier, choice.model)
    score = score_psi(train.pd, pds, reference_weight=train.weight, weight=new.weight)
    features = {}
    if not portfolio.kind.has_periods:
        features = _feature_psis(earlier, train.weight, loans, new.weight)
    verdict = stability_verdict({f"new {words_of(refit.portfolio).loan}s": score}, features)
    return Drift(model=choice, **vars(verdict), rows=len(new), psi=score, features=features)


def _learned_from(earlier: OpenRefit, model: str) -> pd.DataFrame:
    """The `weight` of those loans, and the `pd` that the delivered model gives them."""
    if not earlier.portfolio.split.final_fit:
        return earlier.predictions(model).query("split == 'train'")
    loans = earlier.around.history[["weight"]]
    loans = loans.sample(min(len(loans), _MOST_FOR_DRIFT), random_state=0)
    return loans.assign(pd=earlier.model(model).predict_proba(earlier.loans(loans.index))[:, 1])


def _feature_psis(
    earlier: OpenRefit, train_weight: pd.Series, loans: pd.DataFrame, weight: pd.Series
) -> dict[str, float]:
    features = earlier.features
    sets = [
        (features.prepare(earlier.loans(train_weight.index)), train_weight),
        (features.prepare(loans), weight),
    ]
    return {
        name: psi(*(np.bincount(bins.index(rows[name]), w, bins.unseen + 1) for rows, w in sets))
        for name, bins in features.bins.items()
    }
