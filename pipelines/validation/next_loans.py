"""Which rows a month's refit is judged on, once their outcomes are known."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from pipelines.loans.spec import LoanSpec
from pipelines.plumbing.errors import LoanlensError


@dataclass(frozen=True)
class NextLoans:
    """Those from `first` to `last` months after the refit's, which tell of `ahead` months."""

    first: int
    last: int
    ahead: int

    @classmethod
    def of(cls, spec: LoanSpec, every: int, ahead: int | None) -> Self:
        """By default they are the loans until the next refit. A tape's are its running loans."""
        if not spec.is_point_in_time:
            raise LoanlensError(
                "A backtest must know what was known in each past month, so it needs the dates of "
                "origination and of default. Set outcome.date, outcome.event_date and "
                "outcome.horizon."
            )
        if not spec.kind.has_snapshots:
            ahead = max(every, spec.months_a_period) if ahead is None else ahead
            return cls(1, ahead, ahead)
        if ahead is not None:
            raise LoanlensError(
                "A tape's refit is judged on the loans that were open in its month, over the "
                "horizon. Leave out --ahead."
            )
        return cls(0, 0, spec.outcome.horizon or 0)

    def among(self, vintages: pd.Series, month: str) -> pd.Index:
        first, last = pd.Period(month) + self.first, pd.Period(month) + self.last
        return vintages.index[vintages.between(first.start_time, last.end_time)]
