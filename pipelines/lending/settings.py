"""The `lending` section of a portfolio."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pipelines.plumbing.sections import Label, OpenShare, Section

APPROVE, DECLINE, REFER = "approve", "decline", "refer"


class LendingSettings(Section):
    cutoff: OpenShare | None = None
    """The highest PD that is approved. With it, `score` gives each applicant a decision."""
    least_margin: Annotated[float, Field(gt=-1, lt=10)] | None = None
    """The least expected profit that is approved, as a share of the amount lent. It can stand
    beside `cutoff`, or in its place."""
    funding: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The yearly cost of funding a performing balance, as a share."""
    cost: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The cost of making a loan, as a share of its amount."""
    requested: Label | None = None
    """The column with the amount applied for. It stands in where `losses.exposure` is blank."""
    against: Label | None = None
    """The column with the lender's present score or grade, which the report compares with."""

    @property
    def decides(self) -> bool:
        return self.cutoff is not None or self.least_margin is not None

    @property
    def in_words(self) -> str:
        """Who is approved, to follow the word "approve".

        >>> LendingSettings(cutoff=0.05).in_words
        'a PD of up to 5%'
        """
        rules = [f"a PD of up to {100 * self.cutoff:.6g}%"] if self.cutoff else []
        if (margin := self.least_margin) is not None:
            rules.append(f"an expected profit of at least {100 * margin:.6g}% of the amount")
        return " with ".join(rules)

    def decisions(self, pds: Any, margins: Any) -> np.ndarray:
        """For loans with these `pds` and `margins`. One is referred if it lacks a needed margin."""
        is_risky, least = np.asarray(pds) > (self.cutoff or 1), self.least_margin
        if least is None:
            return np.where(is_risky, DECLINE, APPROVE)
        is_declined = is_risky | (margins < least)
        return np.select([is_declined, margins >= least], [DECLINE, APPROVE], REFER)
