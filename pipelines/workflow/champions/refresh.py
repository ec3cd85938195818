"""A month's decision where there are final fits: the newest is used unless a check stops it."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pipelines.validation.calibration import deviance
from pipelines.validation.discrimination import compare_deviances
from pipelines.workflow.artifacts.candidates import SIGNIFICANCE, data_objection
from pipelines.workflow.artifacts.decisions import Choice, Comparison, Decision, Outcome, Shift
from pipelines.workflow.champions.open_refit import OpenRefit

LEAST_EVENTS, _NEWEST_LOANS = 20, 5000


def refresh(refit: OpenRefit, incumbent: Choice | None) -> Decision:
    month, policy = refit.folder.name, refit.portfolio.promotion
    data = refit.data_verdict
    chosen = refit.candidates.choose(policy, incumbent.model if incumbent else None, data)
    model, reasons = chosen.put_forward, list(chosen.reasons)
    comparison, shift = None, None
    outcome: Outcome = "promoted"
    if model is None:
        outcome = "kept" if incumbent else "no champion"
        reasons.append("So no model is proposed.")
    elif incumbent:
        earlier = OpenRefit(refit.folder.with_name(incumbent.month))
        shift = _shift(refit, model, earlier, incumbent.model)
        if shift is None:
            reasons.append(
                f"It cannot be compared with {incumbent}, which has another outcome or a column "
                "that this refit lacks."
            )
        else:
            comparison, is_worse, reason = _compare(refit, model, earlier, incumbent)
            reasons += [reason, _said(shift, policy.large_shift)]
            outcome = "kept" if is_worse else outcome
        if outcome == "promoted" and model == incumbent.model:
            outcome = "refreshed"

    is_large = bool(incumbent) and (shift is None or shift.is_large)
    waits = policy.approval == "manual" or (policy.approval == "large_shift" and is_large)
    return Decision(
        month=month,
        outcome="awaiting approval" if waits and outcome in ("promoted", "refreshed") else outcome,
        reasons=reasons,
        challenger=Choice(month, model) if model else None,
        incumbent=incumbent,
        comparison=comparison,
        shift=shift,
    )


def objection(refit: OpenRefit, model: str) -> str:
    return data_objection(refit.data_verdict) or refit.candidates.models[model].objection


def compared(loans: pd.DataFrame, champions: Any, *, sampled: bool) -> Comparison:
    """The challenger's `pd` in `loans`, against the champion's PDs of the same loans."""
    gap = compare_deviances(loans.bad, loans.pd, champions, weight=loans.weight, sampled=sampled)
    old = deviance(loans.bad, champions, weight=loans.weight)
    return Comparison(
        rows=len(loans),
        events=int(loans.bad.sum()),
        champion_deviance=old,
        challenger_deviance=old + gap.value,
        p_value=float(ndtr(gap.value / gap.std_error)) if gap.std_error else 0.5,
    )


def _shift(refit: OpenRefit, model: str, earlier: OpenRefit, theirs: str) -> Shift | None:
    history = refit.around.history
    newest = history.vintage.sort_values(kind="stable").index[-_NEWEST_LOANS:]
    loans, weight = refit.loans(newest), history.weight[newest]
    if (before := refit.tried(earlier, theirs, loans)) is None:
        return None
    after = refit.model(model).predict_proba(loans)[:, 1]
    moved = float(weight @ np.abs(after - before) / (weight @ before))
    return Shift(
        rows=len(loans),
        before=float(np.average(before, weights=weight)),
        after=float(np.average(after, weights=weight)),
        moved=moved,
        is_large=moved > refit.portfolio.promotion.large_shift,
    )


def _said(shift: Shift, limit: float) -> str:
    large = f"That is a large shift, over {limit:.0%}." if shift.is_large else ""
    return (
        f"On the newest {shift.rows:,} rows the mean prediction goes from {shift.before:.2%} to "
        f"{shift.after:.2%}, and single predictions move by {shift.moved:.0%} on average. {large}"
    ).strip()


def _compare(
    refit: OpenRefit, model: str, earlier: OpenRefit, incumbent: Choice
) -> tuple[Comparison | None, bool, str]:
    """Whether the new fit is shown to be worse, on today's outcomes.

    Both have learned from nearly all loans, so each is judged by its held-out predictions.
    """
    loans = refit.held_out(model)
    theirs = _without_memory(refit, earlier, incumbent.model, loans.index)
    loans = loans.loc[theirs.index]
    if (events := int(loans.bad.sum())) < LEAST_EVENTS:
        few = f"{events} events, and that takes {LEAST_EVENTS}"
        return None, False, f"It is not compared with {incumbent}: their common loans have {few}."
    found = compared(loans, theirs, sampled=refit.data.summary.sampled)
    old = found.champion_deviance
    is_sure = 1 - found.p_value < SIGNIFICANCE
    is_worse = is_sure and found.challenger_deviance > (1 + 0.01) * old
    reason = (
        f"On {found.rows:,} rows that both held out, its deviance is "
        f"{found.challenger_deviance:.4f} against {old:.4f} for {incumbent}: "
        f"{'worse, so it is not used' if is_worse else 'not shown to be worse'}."
    )
    return found, is_worse, reason


def _without_memory(refit: OpenRefit, earlier: OpenRefit, model: str, rows: pd.Index) -> pd.Series:
    """An earlier model's PDs of those rows that it held out then, or has never seen."""
    then = earlier.held_out(model).pd
    then = then.set_axis(earlier.keys(refit)[then.index])
    keys = refit.keys(earlier)[rows]
    pds = keys.map(then[~then.index.duplicated()])
    unseen = rows[pds.isna() & ~keys.isin(earlier.keys(refit)[earlier.learned])]
    if len(unseen):
        pds[unseen] = refit.tried(earlier, model, refit.loans(unseen))
    return pds.dropna()
