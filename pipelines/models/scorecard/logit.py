"""Logistic regression on glum: plain and elastic-net fits, and their statistics."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from glum import GeneralizedLinearRegressor, GeneralizedLinearRegressorCV
from scipy.special import expit, logit, ndtr

from pipelines.features.binning.evidence import bin_deviance
from pipelines.loans.splits import stratified_folds

# A ridge worth a thousandth of one loan. It moves no estimate that exists, and keeps the rest
# finite where two columns are the same or one separates the outcomes.
_RIDGE = 1e-3
_FOLDS, _ROUGH_ROWS, _BLOCK, _NEWTON_STEPS = 5, 50_000, 4096, 6


@dataclass(frozen=True)
class LogitFit:
    columns: list[int]
    intercept: float
    slopes: np.ndarray
    deviance: float
    """Summed over the loans."""
    alpha: float | None = None


@dataclass(frozen=True)
class LogitProblem:
    matrix: np.ndarray
    bad: np.ndarray
    weight: np.ndarray
    borrowers: np.ndarray | None = None

    def fit(self, columns: Sequence[int]) -> LogitFit:
        """Maximum likelihood on the chosen columns."""
        every = len(self.bad) // _ROUGH_ROWS
        if every >= 5 and columns and np.ptp(self.bad[::every]):
            # From a rough fit's estimates, a few passes over all rows reach the exact ones.
            rough = self._take(slice(None, None, every)).fit(columns)
            if exact := self._polished(rough):
                return exact
        alpha = _RIDGE / self.weight.sum()
        model = GeneralizedLinearRegressor(family="binomial", alpha=alpha, gradient_tol=1e-9)
        return self._fitted(model, list(columns))

    def fit_elastic_net(
        self, columns: Sequence[int], *, alpha: float | None, l1_ratio: float, seed: int
    ) -> LogitFit:
        """Penalise standardised columns. Without `alpha`, cross-validation chooses it."""
        options = {"family": "binomial", "l1_ratio": l1_ratio, "scale_predictors": True}
        if alpha is None and columns:
            fold = stratified_folds(self.bad, _FOLDS, seed=seed, borrowers=self.borrowers)
            folds = [(np.flatnonzero(fold != n), np.flatnonzero(fold == n)) for n in range(_FOLDS)]
            search = GeneralizedLinearRegressorCV(
                **options, alphas=np.logspace(0, -5, 26), cv=folds
            )
            search.fit(self.matrix[:, columns], self.bad, sample_weight=self.weight)
            alpha = float(search.alpha_)
        model = GeneralizedLinearRegressor(**options, alpha=alpha, gradient_tol=1e-8)
        return self._fitted(model, list(columns), alpha)

    def covariance(self, fit: LogitFit, *, sampled: bool) -> np.ndarray:
        """Of the intercept and the slopes: inverse information, or a sandwich for a sample."""
        size = 1 + len(fit.columns)
        information, scores = np.zeros((2, size, size))
        for block in self._blocks():
            design = block._design(fit.columns)
            p = expit(design @ np.r_[fit.intercept, fit.slopes])
            information += _products(design, block.weight * p * (1 - p))
            if sampled:
                scores += _products(design, (block.weight * (block.bad - p)) ** 2)
        bread = np.linalg.inv(information + _RIDGE * np.eye(size))
        return bread @ scores @ bread if sampled else bread

    def inflation(self, columns: Sequence[int]) -> np.ndarray:
        """Each column's variance inflation factor."""
        if len(columns) < 2:
            return np.ones(len(columns))
        means = (self.weight @ self.matrix / self.weight.sum())[columns]
        covariance = sum(
            _products(block.matrix[:, columns] - means, block.weight) for block in self._blocks()
        )
        spread = np.sqrt(np.diag(covariance))
        correlation = covariance / np.outer(spread, spread)
        return np.diag(np.linalg.inv(correlation + 1e-10 * np.eye(len(columns))))

    def _polished(self, rough: LogitFit) -> LogitFit | None:
        """By Newton's steps from a `rough` fit. None if they do not settle."""
        columns, estimates = rough.columns, np.r_[rough.intercept, rough.slopes]
        ridge, earlier = _RIDGE * np.eye(len(estimates)), np.inf
        for _ in range(_NEWTON_STEPS):
            gradient, information = -ridge @ np.r_[0, estimates[1:]], ridge.copy()
            for block in self._blocks():
                design = block._design(columns)
                p = expit(design @ estimates)
                gradient += (block.weight * (block.bad - p)) @ design
                information += _products(design, block.weight * p * (1 - p))
            step = np.linalg.solve(information, gradient)
            estimates = estimates + step
            # The step's length in standard errors, squared. The next step's would be far shorter.
            length = step @ gradient
            if length < 1e-4:
                deviance = sum(
                    own._deviance(own._design(columns) @ estimates) for own in self._blocks()
                )
                return LogitFit(columns, float(estimates[0]), estimates[1:], deviance)
            if not length < earlier:
                break
            earlier = length
        return None

    def _design(self, columns: list[int]) -> np.ndarray:
        return np.vstack([np.ones(len(self.bad)), self.matrix.T[columns]]).T

    def _deviance(self, log_odds: np.ndarray) -> float:
        return float(2 * self.weight @ (np.logaddexp(0, log_odds) - self.bad * log_odds))

    def _take(self, rows: slice) -> "LogitProblem":
        return LogitProblem(self.matrix[rows], self.bad[rows], self.weight[rows])

    def _blocks(self) -> Iterator["LogitProblem"]:
        """Small enough to stay in the processor's cache."""
        return (self._take(slice(n, n + _BLOCK)) for n in range(0, len(self.bad), _BLOCK))

    def _fitted(
        self, model: GeneralizedLinearRegressor, columns: list[int], alpha: float | None = None
    ) -> LogitFit:
        if not columns:
            bads, goods = self.weight @ self.bad, self.weight @ (1 - self.bad)
            deviance = float(bin_deviance(goods, bads))
            return LogitFit([], float(logit(bads / (bads + goods))), np.zeros(0), deviance, alpha)
        chosen = self.matrix[:, columns]
        with warnings.catch_warnings():
            # Said of a last step that is below rounding. A fit that does not converge says so.
            warnings.filterwarnings("ignore", "Line search failed")
            model.fit(chosen, self.bad, sample_weight=self.weight)
        intercept, slopes = float(model.intercept_), model.coef_
        deviance = self._deviance(intercept + chosen @ slopes)
        return LogitFit(columns, intercept, slopes, deviance, alpha)


def _products(matrix: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return np.asarray((matrix.T * weight) @ matrix)


def wald_table(estimates: np.ndarray, covariance: np.ndarray) -> pd.DataFrame:
    errors = np.sqrt(np.diag(covariance))
    p_values = 2 * ndtr(-np.abs(estimates / errors))
    return pd.DataFrame({"coefficient": estimates, "std_error": errors, "p_value": p_values})
