"""The multinomial logit: the baseline for prepayment."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import threadpool_limits

from pipelines.features.inputs import Sample
from pipelines.loans.panels.settings import NO_EVENT
from pipelines.loans.splits import stratified_folds
from pipelines.models.base.model import State
from pipelines.models.base.settings import ModelSettings
from pipelines.models.hazard.odds import OddsModel, combined, thinned

_MOST_NON_EVENT_ROWS, _FOLDS = 300_000, 5


def _with_signs(
    start: np.ndarray, signs: np.ndarray, matrix: np.ndarray, kind: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """The best coefficients among those of the right signs, as (1 + columns, events)."""
    from scipy.optimize import Bounds, minimize

    design = np.c_[np.ones(len(matrix)), matrix]
    happened = kind[:, None] == 1 + np.arange(start.shape[1])
    # In units of about one standard error, rare and common events are equally easy to fit.
    unit = (1 + np.outer(weight @ design**2, weight @ happened) / weight.sum()) ** -0.5

    def loss(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        coefficients = scaled.reshape(start.shape) * unit
        odds, slopes = design @ coefficients, np.r_[0 * coefficients[:1], coefficients[1:]]
        rates = combined(odds)
        losses = np.log1p(np.exp(odds.clip(max=40)).sum(axis=1)) - (odds * happened).sum(axis=1)
        gradient = design.T @ (weight[:, None] * (rates - happened)) + slopes
        return float(weight @ losses + (slopes**2).sum() / 2), (gradient * unit).ravel()

    bounds = Bounds(np.where(signs > 0, 0, -np.inf).ravel(), np.where(signs < 0, 0, np.inf).ravel())
    first = np.where(signs * start < 0, 0, start) / unit
    found = minimize(loss, first.ravel(), jac=True, method="L-BFGS-B", bounds=bounds)
    return np.asarray(found.x.reshape(start.shape) * unit)


@dataclass(kw_only=True, eq=False, repr=False)
class MultinomialLogit(ModelSettings, OddsModel):
    """Each event's log-odds against none is linear in standardised numbers and one-hot levels.

    A ridge worth a standard normal prior keeps a rare event's coefficients finite. Five folds then
    choose a factor for each event's coefficients.

    Parameters
    ----------
    shrinkage
        "auto", or "none" for no such factor.
    periods_a_year
        12 for a monthly panel, and 4 for a quarterly one.
    monotonic_cst
        By feature, 1 if a higher value never lowers the prediction and -1 if it never raises it.
    encoder, preparation
        A `WoeEncoder` with the binning settings, and a dict of preparation settings.

    Examples
    --------
    >>> from pipelines import simulate_mortgage
    >>> rows = simulate_mortgage(100, months=24).eval("incentive = rate - market_rate")
    >>> model = MultinomialLogit().fit(rows[["incentive"]], rows.event)
    >>> float(model.predict_events(rows).iloc[0].sum().round(9))
    1.0
    """

    name, settings_type = "multinomial_logit", ModelSettings
    encodings = ["standard"]

    def summary(self) -> pd.DataFrame:
        """The coefficients, one column an event. A number's is for one standard deviation."""
        check_is_fitted(self)
        terms = [("intercept", ""), *self.terms.columns]
        index = pd.MultiIndex.from_tuples(terms, names=["feature", "term"])
        coefficients = np.vstack([self.shifts_ + self.start_, self.slopes_])
        return pd.DataFrame(coefficients, index, self.events_)

    def fit_odds(self, training: Sample) -> None:
        from sklearn.linear_model import LogisticRegression

        rows = thinned(training, _MOST_NON_EVENT_ROWS, seed=0)
        kind = pd.Index([NO_EVENT, *self.events_]).get_indexer(rows.y)
        model = LogisticRegression(solver="newton-cholesky", tol=1e-8)
        matrix = self.matrix(rows.frame)
        signs = np.zeros((1 + len(self.terms.columns), len(self.events_)))
        for number, event in enumerate(self.events_):
            for column, sign in self.directions(event).items():
                signs[1 + column, number] = sign
        # Sums split over threads round differently from run to run.
        with threadpool_limits(1):
            model.fit(matrix, kind, rows.weight)
            fitted = np.vstack([model.intercept_, model.coef_.T])
            against_none = fitted[:, 1:] - fitted[:, :1] if len(self.events_) > 1 else fitted
            if (signs * against_none < 0).any():
                against_none = _with_signs(against_none, signs, matrix, kind, rows.weight)
        self.start_, self.slopes_ = against_none[0], against_none[1:]

    def forget_outcomes(self, odds: np.ndarray, training: Sample) -> None:
        # In an order that follows from their content, so that the rows' own changes no fit.
        content = pd.util.hash_pandas_object(training.frame.sort_index(axis=1), index=False)
        kind, fold = pd.factorize(training.y, sort=True)[0], np.empty(len(content), int)
        order = np.lexsort((content.to_numpy(), kind))
        borrowers = None if training.borrowers is None else training.borrowers[order]
        fold[order] = stratified_folds(kind[order], _FOLDS, seed=0, borrowers=borrowers)
        bare = Sample(training.frame, training.bad, training.weight, training.response)
        for number in range(_FOLDS):
            is_held = fold == number
            # A kind of event that only this fold has leaves nothing to fit without it.
            if is_held.any() and len(pd.unique(training.y[~is_held])) > len(self.events_):
                twin = copy.copy(self)
                twin.fit_odds(bare.take(~is_held))
                held = training.frame[is_held]
                odds[is_held] += twin.mean_odds(held) - self.mean_odds(held)

    def odds(self, matrix: np.ndarray) -> np.ndarray:
        odds = np.tile(self.start_, (len(matrix), 1))
        # Column by column, since a matrix product rounds a row differently in another batch.
        for column, slopes in zip(matrix.T, self.slopes_, strict=True):
            odds += column[:, None] * slopes
        return odds[:, None]

    def _state(self) -> State:
        state, weights = super()._state()
        return state, weights | {"start": self.start_, "slopes": self.slopes_}

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        super()._restore(state, weights)
        self.start_, self.slopes_ = weights["start"], weights["slopes"]
