"""How champions fare on loans that matured after their refit, and whether new loans drift."""

import pandas as pd

from pipelines.plumbing.storage import read_json
from pipelines.validation.discrimination import auc
from pipelines.validation.judgement.assessment import assess_calibration, by_segment
from pipelines.validation.judgement.verdicts import calibration_verdict
from pipelines.workflow.artifacts.decisions import Backtest, Choice, Drift
from pipelines.workflow.artifacts.sealed import require_files
from pipelines.workflow.artifacts.verdict_files import read_verdicts
from pipelines.workflow.champions.open_refit import OpenRefit
from pipelines.workflow.review.models import graded, words_of
from pipelines.workflow.workspace import paths

# Older loans would dilute a recent break.
_MONTHS_BACK = 12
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


def drift(refit: OpenRefit, model: str) -> Drift:
    """The report's own verdict on stability, with its largest PSIs for the history."""
    choice = Choice(refit.folder.name, model)
    if not (verdicts := read_verdicts(refit.folder).get(model)):
        return Drift(model=choice, sentence="No data: this refit has no verdicts.")
    require_files(refit.folder, paths.FIGURES)
    found = read_json(refit.folder / paths.FIGURES)["review"]["stability"]
    return Drift(
        model=choice,
        **vars(verdicts["stability"]),
        psi=max(found["scores"][model].values(), default=None),
        features={row.pop("feature"): max(row.values()) for row in found["features"]},
    )
