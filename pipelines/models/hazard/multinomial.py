"""The multinomial logit: the baseline for prepayment."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import threadpool_limits

from pipelines.features.inputs import Sample
from pipelines.features.settings import Inputs
from pipelines.loans.panels.settings import NO_EVENT
from pipelines.loans.splits import stratified_folds
from pipelines.models.base.settings import Shrinkage
from pipelines.models.hazard.competing import OddsModel, thinned
from pipelines.sections import checked_as

_MOST_QUIET_ROWS, _FOLDS = 300_000, 5


@dataclass(kw_only=True, eq=False, repr=False)
class MultinomialLogit(OddsModel):
    """Each event's log-odds against none is linear in standardised numbers and one-hot levels.

    A ridge worth a standard normal prior keeps a rare event's coefficients finite. With
    `shrinkage="auto"`, five folds then choose a factor for each event's coefficients, as they do
    in a refit.
    """

    name = "multinomial_logit"
    shrinkage: Shrinkage = "none"

    def summary(self) -> pd.DataFrame:
        """The coefficients, one column an event. A number's is for one standard deviation."""
        check_is_fitted(self)
        terms = [("intercept", ""), *self.features_.encoders[self.encoding].columns]
        index = pd.MultiIndex.from_tuples(terms, names=["feature", "term"])
        return pd.DataFrame(
            np.vstack([self.levels_ + self.start_, self.slopes_]), index, self.events_
        )

    @property
    def encoding(self) -> Inputs:
        return "standard"

    def _fit_odds(self, training: Sample) -> None:
        from sklearn.linear_model import LogisticRegression

        rows = thinned(training, _MOST_QUIET_ROWS, seed=0)
        kind = pd.Index([NO_EVENT, *self.events_]).get_indexer(rows.y)
        model = LogisticRegression(solver="newton-cholesky", tol=1e-8)
        # Sums split over threads round differently from run to run.
        with threadpool_limits(1):
            model.fit(self._matrix(rows.frame), kind, rows.weight)
        fitted = np.vstack([model.intercept_, model.coef_.T])
        against_none = fitted[:, 1:] - fitted[:, :1] if len(self.events_) > 1 else fitted
        self.start_, self.slopes_ = against_none[0], against_none[1:]

    def _forget_own_outcomes(self, odds: np.ndarray, training: Sample) -> None:
        fold = stratified_folds(pd.factorize(training.y)[0], _FOLDS, seed=0)
        for number in range(_FOLDS):
            rest, held = training.take(fold != number), training.frame[fold == number]
            # A kind of event that only this fold has leaves nothing to fit without it.
            if len(held) and len(pd.unique(rest.y)) > len(self.events_):
                twin = copy.copy(self)
                twin._fit_odds(rest)
                odds[fold == number] += twin._mean_odds(held) - self._mean_odds(held)

    def _check_settings(self) -> None:
        super()._check_settings()
        checked_as(Shrinkage, self.shrinkage, where="shrinkage")

    def _odds(self, matrix: np.ndarray) -> np.ndarray:
        odds = np.tile(self.start_, (len(matrix), 1))
        # Column by column, since a matrix product rounds a row differently in another batch.
        for column, slopes in zip(matrix.T, self.slopes_, strict=True):
            odds += column[:, None] * slopes
        return odds[:, None]

    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        state, weights = super()._state()
        return state, weights | {"start": self.start_, "slopes": self.slopes_}

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        super()._restore(state, weights)
        self.start_, self.slopes_ = weights["start"], weights["slopes"]
