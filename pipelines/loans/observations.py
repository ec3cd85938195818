"""The rows that models learn from, in the one shape that every kind of portfolio is read into."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

IMMATURE, FURTHER = "immature", "further"
"""Beside the sets, the roles of a row that has no outcome yet, and of a tape's loan in another
month, which is learned from and is no evidence."""
_OF_AN_OUTCOME = ["role", "bad", "weight", "id", "vintage", "borrower", "event", "is_open"]


@dataclass(frozen=True)
class Observations:
    """Three tables with the same numbering. Complete rows come first, then immature ones."""

    features: pd.DataFrame
    """The raw columns behind the features."""
    known: pd.DataFrame
    """Each row's `role`, `bad`, `weight`, `id` and `vintage`, and `Timeline.follow_up`."""
    context: pd.DataFrame
    """The columns that only the report reads. It has no further rows."""

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """Of the complete rows, whose role is the `split` that they are in."""
        count = int((~self.known.role.isin([IMMATURE, FURTHER])).sum())
        return self.known[:count].filter(_OF_AN_OUTCOME).rename(columns={"role": "split"})

    @cached_property
    def history(self) -> pd.DataFrame:
        """The follow-up of the complete and the immature rows."""
        rows = self.known[: int((self.known.role != FURTHER).sum())]
        return rows.drop(columns=rows.filter(["role", "bad", "event", "is_open"]).columns)

    @property
    def loans(self) -> pd.DataFrame:
        """The features of the complete rows."""
        return self.features[: len(self.outcomes)]

    @property
    def immature(self) -> pd.DataFrame:
        """The features of the immature rows."""
        return self.features[len(self.outcomes) : len(self.history)]
