"""Recent loans with the PDs that the champion of their day gave them, and how those have fared."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pipelines.loans.derived import month_number
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import read_json
from pipelines.validation.judgement.early_warning import (
    LAST_MONTHS,
    EarlyWarning,
    early_warning,
    followed,
)
from pipelines.workflow.artifacts.decisions import Choice
from pipelines.workflow.champions.open_refit import OpenRefit
from pipelines.workflow.review.models import words_of
from pipelines.workflow.workspace import paths

_MONTHS_PAST_MATURITY = 12


def as_scored(refit: OpenRefit, in_use: Mapping[str, Choice]) -> pd.DataFrame | None:
    """The table that `early_warning` takes; None without final fits or dated outcomes.

    `in_use` has the champion as each earlier month ended.
    """
    loans = _followed(refit) if refit.has_final_fit else None
    if loans is None:
        return None
    reach = (refit.portfolio.outcome.horizon or 0) + _MONTHS_PAST_MATURITY
    month = month_number(loans.vintage)
    loans = loans[month > month.max() - reach]
    decided = pd.DatetimeIndex([pd.Period(month).end_time for month in in_use])
    position = pd.Series(decided.searchsorted(loans.vintage), loans.index)
    champions, tables = [None, *in_use.values()], []
    for choice in dict.fromkeys(in_use.values()):
        scored = loans[position.isin([n for n, other in enumerate(champions) if other == choice])]
        if len(scored) and (table := _scored(refit, choice, scored)) is not None:
            tables.append(table)
    return pd.concat(tables) if tables else loans[:0]


def warn_early(refit: OpenRefit, scored: pd.DataFrame | None) -> EarlyWarning:
    if not refit.has_final_fit:
        return EarlyWarning(sentence="No data: it needs split.final_fit, or `loanlens upgrade`.")
    if scored is None:
        return EarlyWarning(sentence="No data: it needs dates of origination and of default.")
    if refit.portfolio.outcome.immature == "ignore":
        return EarlyWarning(sentence="No data: outcome.immature is ignore.")
    if scored.empty:
        return EarlyWarning(sentence="No data: no champion has scored a vintage yet.")
    return early_warning(
        scored,
        tolerance=refit.portfolio.validation.tolerance,
        sampled=refit.data.summary.sampled,
        words=words_of(refit.portfolio),
    )


def _followed(refit: OpenRefit) -> pd.DataFrame | None:
    """Each row's outcome and the share of its risk that has shown: now, and some months ago."""
    if refit.portfolio.kind.has_periods:
        loans = refit.data.outcomes[["vintage", "weight", "bad"]].assign(seen=1.0, is_complete=True)
        age = month_number(loans.vintage).max() - month_number(loans.vintage)
        for n in LAST_MONTHS:
            loans[f"bad_{n}"], loans[f"seen_{n}"] = loans.bad & (age >= n), (age >= n).astype(float)
        return loans
    history = refit.around.history
    if "age" not in history:
        return None
    known = history.assign(bad=history.default_age.notna(), horizon=refit.portfolio.outcome.horizon)
    return followed(known).assign(is_complete=known.index < len(refit.data.outcomes))


def _scored(refit: OpenRefit, choice: Choice, loans: pd.DataFrame) -> pd.DataFrame | None:
    earlier = OpenRefit(refit.folder.with_name(choice.month))
    try:
        pds = refit.tried(earlier, choice.model, refit.loans(loans.index))
    except LoanlensError as error:
        log.warning(f"The early warning leaves out the loans that {choice} scored. {error}")
        return None
    if pds is None:
        return None
    figures = read_json(earlier.folder / paths.METRICS)[choice.model]
    test, sets = figures["test"], figures if earlier.has_final_fit else ["train"]
    return loans.assign(
        pd=pds,
        champion=str(choice),
        learned=sum(figures[name]["events"] for name in sets),
        promoted_auc=test["auc"],
        # A refit of format 1 has no limits on its AUC.
        promoted_error=np.abs(test["auc"] - test.get("auc_low", test["auc"])) / 1.96,
    )
