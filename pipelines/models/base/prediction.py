"""What a model of default or of prepayment says of each loan."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.calibration.recalibration import Recalibration
from pipelines.validation.intervals import log_odds, probability_interval


@dataclass(frozen=True)
class Prediction:
    """One entry, or one row, a loan."""

    log_odds: np.ndarray
    passes: np.ndarray | None = None
    """The PD under each dropout mask, for a model that has them."""
    degrees_of_freedom: int | None = None
    """Behind the passes' spread. None for plain dropout, whose quantiles are taken as they are."""
    event_columns: dict[str, np.ndarray] = field(default_factory=dict)
    """For a model of prepayment, the probability of each kind of event, as `p_<event>`."""

    @classmethod
    def of_passes(cls, passes: np.ndarray, degrees_of_freedom: int | None) -> Self:
        """From log-odds as (loans, passes). It is their probabilities that are averaged."""
        bad, good = expit(passes), expit(-passes)
        return cls(np.log(bad.mean(axis=1)) - np.log(good.mean(axis=1)), bad, degrees_of_freedom)

    @property
    def log_odds_sd(self) -> np.ndarray:
        """The standard deviation of the passes' log-odds, which does not grow with the PD."""
        return np.asarray(log_odds(self.passes).std(axis=1))

    @property
    def pd(self) -> np.ndarray:
        return np.asarray(expit(self.log_odds))

    def through(self, recalibration: Recalibration) -> Self:
        if recalibration.is_neutral:
            return self
        moved = replace(self, log_odds=recalibration.of_log_odds(self.log_odds))
        if self.passes is None:
            return moved
        passes = recalibration(self.passes)
        # The map bends, so the passes' mean has to be put back on the PD.
        return replace(
            moved, passes=(passes * (moved.pd / passes.mean(axis=1))[:, None]).clip(max=1)
        )

    def interval(self, level: float) -> dict[str, np.ndarray]:
        """The passes' standard deviation and central interval; nothing without passes."""
        if self.passes is None:
            return {}
        low, high = probability_interval(self.passes, level, self.degrees_of_freedom)
        sd = self.passes.std(axis=1)
        return {"sd": sd, "low": np.minimum(low, self.pd), "high": np.maximum(high, self.pd)}


def predict_table(model: Any, X: Any) -> pd.DataFrame:
    """`pd`; for a model with passes `sd` and `doubt`; and for a panel `p_<event>`."""

    def figures(block: pd.DataFrame) -> dict[str, np.ndarray]:
        raw = model.predict_prepared(block)
        prediction = raw.through(model.recalibration)
        columns = {"pd": prediction.pd} | prediction.event_columns
        if prediction.passes is not None:
            columns |= {"sd": prediction.passes.std(axis=1), "doubt": raw.log_odds_sd}
        return columns

    return model.tabulated(figures, X)
