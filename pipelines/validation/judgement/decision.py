"""A month's decision: the proposed fit becomes champion, unless a check stops it."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pipelines.plumbing.sections import Section
from pipelines.validation.calibration import deviance
from pipelines.validation.discrimination import compare_deviances
from pipelines.validation.judgement.candidates import SIGNIFICANCE, Candidates

Approval = Literal["automatic", "large_shift", "manual"]
Outcome = Literal[
    "promoted", "refreshed", "kept", "awaiting approval", "no champion", "late", "carried over"
]
_LEAST_EVENTS, _MOST_LOSS = 20, 0.01


@dataclass(frozen=True)
class Choice:
    month: str
    model: str

    def __str__(self) -> str:
        return f"{self.model} of {self.month}"


class Comparison(Section):
    """On the same loans, by predictions that have not learned from them."""

    rows: int
    events: int
    champion_deviance: float
    challenger_deviance: float
    p_value: float

    @classmethod
    def of(cls, loans: pd.DataFrame, champions: pd.Series, *, sampled: bool) -> Self | None:
        """The challenger's `pd` in `loans`, against the champion's PDs. None on too few events."""
        bad, weight = loans.bad, loans.weight
        if bad.sum() < _LEAST_EVENTS:
            return None
        gap = compare_deviances(bad, loans.pd, champions, weight=weight, sampled=sampled)
        standing = deviance(bad, champions, weight=weight)
        return cls(
            rows=len(loans),
            events=int(bad.sum()),
            champion_deviance=standing,
            challenger_deviance=standing + gap.value,
            p_value=float(ndtr(gap.value / gap.std_error)) if gap.std_error else 0.5,
        )

    @property
    def is_worse(self) -> bool:
        is_material = self.challenger_deviance > (1 + _MOST_LOSS) * self.champion_deviance
        return is_material and 1 - self.p_value < SIGNIFICANCE


class Shift(Section):
    """The newest loans' mean PD under the fit in use and under the new one."""

    rows: int
    before: float
    after: float
    moved: float
    """The mean absolute change, over `before`."""
    is_large: bool

    @classmethod
    def of(cls, before: np.ndarray, after: np.ndarray, weight: pd.Series, limit: float) -> Self:
        moved = float(weight @ np.abs(after - before) / (weight @ before))
        old, new = (float(np.average(pds, weights=weight)) for pds in (before, after))
        return cls(rows=len(weight), before=old, after=new, moved=moved, is_large=moved > limit)


@dataclass(frozen=True)
class Evidence:
    month: str
    candidates: Candidates
    """With the family that is proposed."""
    approval: Approval
    shift: Shift | None = None
    """From the champion to the proposed fit. None if the champion cannot score today's loans."""
    comparison: Comparison | None = None


class Ruling(Section):
    month: str
    outcome: Outcome
    reasons: list[str]
    challenger: Choice | None = None
    incumbent: Choice | None = None
    comparison: Comparison | None = None
    shift: Shift | None = None


def decide(evidence: Evidence, champion: Choice | None) -> Ruling:
    """What becomes of the fit that a month proposes, with the reasons.

    Parameters
    ----------
    evidence
        On the month's fits, and on the proposed one against the champion.
    champion
        As the month began.
    """
    model, shift, comparison = evidence.candidates.put_forward, evidence.shift, evidence.comparison
    reasons = list(evidence.candidates.reasons)
    if not model:
        reasons.append("So no model is proposed.")
    elif champion:
        reasons += _against(champion, shift, comparison)

    is_large = champion is not None and (shift is None or shift.is_large)
    outcome: Outcome
    if not model or (comparison and comparison.is_worse):
        outcome = "kept" if champion else "no champion"
    elif evidence.approval == "manual" or (evidence.approval == "large_shift" and is_large):
        outcome = "awaiting approval"
    else:
        outcome = "refreshed" if champion and champion.model == model else "promoted"
    return Ruling(
        month=evidence.month,
        outcome=outcome,
        reasons=reasons,
        challenger=Choice(evidence.month, model) if model else None,
        incumbent=champion,
        comparison=comparison,
        shift=shift,
    )


def _against(champion: Choice, shift: Shift | None, found: Comparison | None) -> list[str]:
    if shift is None:
        lacking = "another outcome or a column that this refit lacks"
        return [f"It cannot be compared with {champion}, which has {lacking}."]
    compared = (
        f"On {found.rows:,} rows that both held out, its deviance is "
        f"{found.challenger_deviance:.4f} against {found.champion_deviance:.4f} for {champion}: "
        f"{'worse, so it is not used' if found.is_worse else 'not shown to be worse'}."
        if found
        else f"It is not compared with {champion}: they share under {_LEAST_EVENTS} events."
    )
    moved = (
        f"On the newest {shift.rows:,} rows the mean prediction goes from {shift.before:.2%} to "
        f"{shift.after:.2%}, and single predictions move by {shift.moved:.0%} on average."
    )
    large = " That is a large shift, over promotion.large_shift." if shift.is_large else ""
    return [compared, moved + large]
