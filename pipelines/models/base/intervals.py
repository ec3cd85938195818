"""Intervals for loans and for pools, from any model whose prediction has passes."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pipelines.features.inputs import one_column, paired, per_row
from pipelines.models.base.classifier import Classifier
from pipelines.models.base.model import blocks
from pipelines.plumbing.errors import LoanlensError
from pipelines.validation.intervals import PoolSums


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise LoanlensError(f"level is {level}, but must lie between 0 and 1.")


class WithIntervals(Classifier):
    """For a model whose prediction has passes."""

    def outside(self, X: Any) -> pd.Series:
        """Whether each loan lies outside the training data, where no interval can be trusted."""
        check_is_fitted(self)
        raw = self.features_.raw_features(X)
        return pd.Series(self.are_outside(raw), raw.index, name="outside")

    def are_outside(self, raw: pd.DataFrame) -> np.ndarray:
        """`outside`, from `raw_features`."""
        raise NotImplementedError

    def predict_interval(self, X: Any, level: float = 0.9) -> pd.DataFrame:
        """`pd`, its standard deviation `sd`, and the `low` and `high` that hold `level`.

        The interval is for the loan's true probability: the model's uncertainty alone.
        """
        check_level(level)

        def figures(block: pd.DataFrame) -> dict[str, np.ndarray]:
            prediction = self.predict_prepared(block).through(self.recalibration)
            return {self.probability_name: prediction.pd, **prediction.interval(level)}

        return self.tabulated(figures, X)

    def predict_pool(
        self, X: Any, level: float = 0.9, *, exposure: Any = None, by: Any = None
    ) -> pd.DataFrame:
        """The event rate of all loans together, or of each pool that `by` labels.

        `model_low` and `model_high` hold the pool's true mean probability; `low` and `high` hold
        the rate that will be observed, with independent outcomes. `model_sd` and `outcome_sd` are
        the two sources apart. With `exposure`, the rate is a share of it.
        """
        check_level(level)
        X, exposure, by = paired(self.named(X), exposure=exposure, by=by)
        prepared = self.prepared(X)
        size = per_row(exposure, len(prepared), "exposure")
        labels = one_column(np.full(len(prepared), "all") if by is None else by, "by").to_numpy()
        if len(labels) != len(prepared) or not len(labels):
            raise LoanlensError(f"X has {len(prepared)} rows, and by {len(labels)}.")
        pool, names = pd.factorize(labels, sort=True, use_na_sentinel=False)
        sums, start = PoolSums(len(names)), 0
        for block in blocks(prepared):
            rows = slice(start, start := start + len(block))
            prediction = self.predict_prepared(block).through(self.recalibration)
            assert prediction.passes is not None
            sums.add(prediction.passes, pool[rows], size[rows])
        return sums.table(level, prediction.degrees_of_freedom).set_axis(names)
