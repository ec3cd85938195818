"""The `fairness` section of a portfolio."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from pipelines.plumbing.sections import Label, OpenShare, Section


class FairnessSettings(Section):
    cutoff: OpenShare | None = None
    """The highest PD that counts as approved. The default is `lending.cutoff`."""
    approval_rate: OpenShare = 0.8
    """Without a `cutoff`, the share of the loans that counts as approved."""
    reference: dict[Label, Label] = Field(default_factory=dict)
    """By trait, the group that the others are compared with. The default is the most often approved
    one."""

    def cutoff_for(self, pds: ArrayLike, weight: ArrayLike) -> float:
        if self.cutoff is not None:
            return self.cutoff
        values, shares = np.asarray(pds), np.asarray(weight, float)
        return float(np.quantile(values, self.approval_rate, weights=shares, method="inverted_cdf"))
