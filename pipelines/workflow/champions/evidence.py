"""Gathering what a month's decision rests on: its proposed fit against the champion."""

import pandas as pd

from pipelines.validation.judgement.decision import Choice, Comparison, Evidence, Shift
from pipelines.workflow.artifacts.refit_folder import RefitFolder

_NEWEST_LOANS = 5000


def evidence_of(refit: RefitFolder, champion: Choice | None) -> Evidence:
    month, policy = refit.folder.name, refit.portfolio.promotion
    proposal = refit.proposal(champion.model if champion else None)
    if not (champion and (model := proposal.put_forward)):
        return Evidence(month, proposal, policy.approval)
    earlier, history = refit.sibling(champion.month), refit.data.history
    newest = history.vintage.sort_values(kind="stable").index[-_NEWEST_LOANS:]
    if (before := refit.tried(earlier, champion.model, newest)) is None:
        return Evidence(month, proposal, policy.approval)
    after = refit.model(model).predict_proba(refit.loans(newest))[:, 1]
    shift = Shift.of(before, after, history.weight[newest], policy.large_shift)
    # Both have learned from nearly all loans, so each is judged by its held-out predictions.
    loans = refit.held_out(model)
    theirs = _without_memory(refit, earlier, champion.model, loans.index)
    comparison = Comparison.of(loans.loc[theirs.index], theirs, sampled=refit.data.summary.sampled)
    return Evidence(month, proposal, policy.approval, shift, comparison)


def _without_memory(
    refit: RefitFolder, earlier: RefitFolder, model: str, rows: pd.Index
) -> pd.Series:
    """An earlier model's PDs of those rows that it held out then, or has never seen."""
    keys, earlier_keys = refit.keys(earlier)[rows], earlier.keys(refit)
    then = earlier.held_out(model).pd
    then = then.set_axis(earlier_keys[then.index])
    pds = keys.map(then[~then.index.duplicated()])
    unseen = rows[pds.isna() & ~keys.isin(earlier_keys[earlier.learned])]
    if len(unseen):
        pds[unseen] = refit.tried(earlier, model, unseen)
    return pds.dropna()
