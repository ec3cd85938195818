"""How the champions fare on loans that came after their refits, and whether new loans drift."""

from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.derived import month_number
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import read_json
from pipelines.validation.discrimination import auc
from pipelines.validation.judgement.decision import Choice
from pipelines.validation.judgement.early_warning import (
    EarlyWarning,
    early_warning,
    followed,
    known_at_once,
)
from pipelines.workflow.artifacts.decisions import Accession, Drift, Monitoring
from pipelines.workflow.artifacts.refit_folder import RefitFolder
from pipelines.workflow.artifacts.sealed import require_files
from pipelines.workflow.artifacts.verdict_files import read_verdicts
from pipelines.workflow.champions.approvals import with_approvals, with_decisions
from pipelines.workflow.champions.past_decisions import as_given
from pipelines.workflow.review.models import examiner_of, graded
from pipelines.workflow.workspace import paths

# Older loans would dilute a recent break.
_MONTHS_BACK = 12
_MOST_CHAMPIONS = 5
_ADVICE = "refit with `loanlens refit`, and see with `loanlens status` which fit is in use"


def findings(refit: RefitFolder, model: str, past: list[Accession]) -> dict[str, Any]:
    """A decision's `backtests`, `early_warning` and `drift`, which is that of `model`."""
    scored = _as_scored(refit, past)
    if past and scored is not None:
        matured = _newest_year(scored[scored.is_complete])
        monitored = [_monitored(refit, past[-1].champion, matured, is_as_scored=True)]
    else:
        champions = list(dict.fromkeys(accession.champion for accession in reversed(past)))
        monitored = [_on_new_loans(refit, champion) for champion in champions[:_MOST_CHAMPIONS]]
    warning = _early_warning(refit, scored)
    return {"backtests": monitored, "early_warning": warning, "drift": _drift(refit, model)}


def _as_scored(refit: RefitFolder, past: list[Accession]) -> pd.DataFrame | None:
    """The table that `early_warning` takes; None without dated outcomes.

    A fit is replaced before its loans mature, so each loan has the PD that it got in its day.
    """
    history, horizon = refit.data.history, refit.portfolio.outcome.horizon
    if "age" in history:
        loans = followed(history.assign(bad=history.default_age.notna(), horizon=horizon))
    elif refit.portfolio.is_point_in_time and not horizon:
        loans = known_at_once(refit.data.outcomes)
    else:
        return None
    month = month_number(loans.vintage)
    loans = loans.assign(is_complete=loans.index.isin(refit.data.outcomes.index))
    loans = loans[month > month.max() - (horizon or 0) - _MONTHS_BACK]
    decided = pd.DatetimeIndex([pd.Period(accession.decision.month).end_time for accession in past])
    # Of the accession before each loan, or -1.
    number, tables = decided.searchsorted(loans.vintage) - 1, []
    given = pd.DataFrame({"pd": []})
    if refit.portfolio.outcome.id and not refit.portfolio.kind.repeats_loans:
        log_folder = paths.Workspace(refit.folder.parents[2]).log(refit.name)
        given = as_given(log_folder, history.loc[loans.index])
    for position, rows in loans[number >= 0].groupby(number[number >= 0]):
        champion = past[position].champion
        try:
            earlier = refit.sibling(champion.month)
            pds = refit.tried(earlier, champion.model, rows.index)
        except LoanlensError as error:
            log.warning(f"The early warning leaves out the loans that {champion} scored. {error}")
            continue
        if pds is not None:
            test = earlier.metrics[champion.model]["test"]
            learned = earlier.events_learned(champion.model)
            promoted = {"promoted_auc": test["auc"], "promoted_low": test["auc_low"]}
            logged = given.reindex(rows.index)
            pds = np.where(logged.pd.isna(), pds, logged.pd.astype(float))
            rows = rows.assign(pd=pds, champion=str(champion), learned=learned, **promoted)
            rows = rows.assign(is_logged=logged.pd.notna(), given=logged.get("decision"))
            tables.append(with_decisions(refit, earlier, champion.model, rows))
    return pd.concat(tables) if tables else loans[:0]


def _early_warning(refit: RefitFolder, scored: pd.DataFrame | None) -> EarlyWarning:
    portfolio, sampled = refit.portfolio, refit.data.summary.sampled
    if scored is None:
        return EarlyWarning(sentence="No data: it needs dates of origination and of default.")
    if portfolio.outcome.immature == "ignore":
        return EarlyWarning(sentence="No data: outcome.immature is ignore.")
    if scored.empty:
        return EarlyWarning(sentence="No data: no champion has scored a vintage yet.")
    tolerance, words = portfolio.validation.tolerance, portfolio.kind.words
    found = early_warning(scored, tolerance=tolerance, sampled=sampled, words=words)
    if count := int(scored.is_logged.sum()):
        said = f"{found.sentence} {count:,} of these PDs are from the log."
        found = found.model_copy(update={"sentence": said})
    return with_approvals(found, scored, sampled=sampled)


def _on_new_loans(refit: RefitFolder, champion: Choice) -> Monitoring:
    earlier, loans = refit.sibling(champion.month), _newest_year(refit.data.outcomes)
    loans = loans[~refit.keys(earlier)[loans.index].isin(earlier.keys(refit))]
    pds = refit.tried(earlier, champion.model, loans.index) if len(loans) else np.zeros(0)
    if pds is None:
        said = "No data: the model has another outcome, or a column that this refit lacks."
        return Monitoring(champion=champion, sentence=said)
    return _monitored(refit, champion, loans.assign(pd=pds), is_as_scored=False)


def _newest_year(loans: pd.DataFrame) -> pd.DataFrame:
    """Undated loans are all kept."""
    return loans[~(loans.vintage <= loans.vintage.max() - pd.DateOffset(months=_MONTHS_BACK))]


def _monitored(
    refit: RefitFolder, champion: Choice, loans: pd.DataFrame, *, is_as_scored: bool
) -> Monitoring:
    if loans.empty:
        return Monitoring(champion=champion, sentence="No data: no loan has matured since.")
    examiner = examiner_of(refit, refit.params.scoring)
    found = examiner.calibration(graded(loans, refit.params.scoring, refit.portfolio))
    return Monitoring(
        champion=champion,
        **vars(examiner.verdict(found, _ADVICE)),
        rows=len(loans),
        events=int(loans.bad.sum()),
        observed=found.overall.observed,
        predicted=found.overall.predicted,
        auc=auc(loans.bad, loans.pd, weight=loans.weight) if loans.bad.nunique() > 1 else None,
        is_as_scored=is_as_scored,
    )


def _drift(refit: RefitFolder, model: str) -> Drift:
    """The report's verdict on stability, with its largest PSIs for the history."""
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
