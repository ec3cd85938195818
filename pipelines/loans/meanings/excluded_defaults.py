"""Loans that defaulted, and have since been given an excluded status, as by a sale."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import pandas as pd

from pipelines.loans.labels import is_among
from pipelines.loans.outcomes import Outcome, has_default_date


@dataclass(frozen=True)
class ExcludedDefaults:
    """Leaving them out loses defaults, and counting them without their good peers adds too many.

    They are treated in the way that comes nearer to the rate of all loans.
    """

    statuses: pd.Series
    """Of those that had defaulted by the cutoff."""
    are_counted: bool
    rate: float
    """The share of the loans that are bad under that treatment."""
    whole_rate: float
    """The share that would be, with all loans of those statuses."""

    @classmethod
    def of(cls, frame: pd.DataFrame, outcome: Outcome, cutoff: date | None) -> Self | None:
        """None if there are none."""
        frame = frame[frame[outcome.date] <= pd.Timestamp(cutoff)]
        status, left_out = frame[outcome.target], set(outcome.exclude) - set(outcome.never_loans)
        has_defaulted = has_default_date(frame, outcome)
        has_defaulted &= frame[outcome.event_date] <= pd.Timestamp(cutoff)
        if (lost := status[has_defaulted & is_among(status, left_out)]).empty:
            return None
        kept = max(1, int((status.notna() & ~is_among(status, outcome.exclude)).sum()))
        bad = int((has_defaulted & is_among(status, outcome.bad)).sum())
        whole = (bad + len(lost)) / (kept + int(is_among(status, lost.unique()).sum()))
        counted, ignored = (bad + len(lost)) / (kept + len(lost)), bad / kept
        are_counted = abs(counted - whole) <= abs(ignored - whole)
        return cls(lost, are_counted, counted if are_counted else ignored, whole)
