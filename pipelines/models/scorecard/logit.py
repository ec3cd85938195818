"""A logit on any choice of a table's columns: plain and elastic-net fits, and stepwise choice."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import logit

from pipelines.features.logit import covariance_of, derivatives, fit_logit, total_deviance
from pipelines.loans.splits import stratified_folds
from pipelines.models.scorecard.settings import ScorecardSettings

# A ridge worth a thousandth of one loan. It moves no estimate that exists, and keeps the rest
# finite where two columns are the same or one separates the outcomes.
_RIDGE = 1e-3
_FOLDS, _ROUGH_ROWS, _LASSO_SHARE = 5, 50_000, 0.5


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
        loans = self._on(columns)
        estimate = np.r_[logit(np.average(self.bad, weights=self.weight)), np.zeros(len(columns))]
        if columns:
            every = len(self.bad) // _ROUGH_ROWS
            if every >= 5 and np.ptp(self.bad[::every]):
                # From a rough fit's estimates, a few passes over all rows reach the exact ones.
                matrix, bad, weight = (values[::every] for values in loans)
                estimate, _ = fit_logit(matrix, bad, weight, estimate, ridge=_RIDGE)
            estimate, _ = fit_logit(*loans, estimate, ridge=_RIDGE)
        return LogitFit(list(columns), estimate[0], estimate[1:], total_deviance(*loans, estimate))

    def fit_elastic_net(self, columns: list[int], *, alpha: float | None, seed: int) -> LogitFit:
        """Penalise standardised columns. Without `alpha`, cross-validation chooses it."""
        from glum import GeneralizedLinearRegressor, GeneralizedLinearRegressorCV

        if not columns:
            return self.fit(columns)
        options = {"family": "binomial", "l1_ratio": _LASSO_SHARE, "scale_predictors": True}
        loans = self._on(columns)
        if alpha is None:
            fold = stratified_folds(self.bad, _FOLDS, seed=seed, borrowers=self.borrowers)
            folds = [(np.flatnonzero(fold != n), np.flatnonzero(fold == n)) for n in range(_FOLDS)]
            alphas = np.logspace(0, -5, 26)
            search = GeneralizedLinearRegressorCV(**options, alphas=alphas, cv=folds)
            alpha = float(search.fit(*loans).alpha_)
        model = GeneralizedLinearRegressor(**options, alpha=alpha, gradient_tol=1e-8)
        with warnings.catch_warnings():
            # Said of a last step that is below rounding. A fit that does not converge says so.
            warnings.filterwarnings("ignore", "Line search failed")
            model.fit(*loans)
        deviance = total_deviance(*loans, np.r_[model.intercept_, model.coef_])
        return LogitFit(columns, float(model.intercept_), model.coef_, deviance, alpha)

    def covariance(self, fit: LogitFit, *, sampled: bool) -> np.ndarray:
        estimate = np.r_[fit.intercept, fit.slopes]
        return covariance_of(*self._on(fit.columns), estimate, sampled=sampled, ridge=_RIDGE)

    def criterion(self, fit: LogitFit, name: str) -> float:
        """The information criterion "aic" or "bic"."""
        penalty = 2 if name == "aic" else np.log(self.weight.sum())
        return float(fit.deviance + (len(fit.columns) + 1) * penalty)

    def inflation(self, columns: Sequence[int]) -> np.ndarray:
        """Each column's variance inflation factor."""
        if len(columns) < 2:
            return np.ones(len(columns))
        # Where every PD is a half, the information is the columns' weighted products.
        ones, zeros = np.ones(len(self.bad)), np.zeros(len(columns) + 1)
        sums, _ = derivatives(*self._on(columns), ones, zeros)
        covariance = sums[1:, 1:] - np.outer(sums[0, 1:], sums[0, 1:]) / sums[0, 0]
        spread = np.sqrt(np.diag(covariance))
        correlation = covariance / np.outer(spread, spread)
        return np.diag(np.linalg.inv(correlation + 1e-10 * np.eye(len(columns))))

    def _on(self, columns: Sequence[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A large book's table is not copied if all of it is used."""
        is_all = list(columns) == list(range(self.matrix.shape[1]))
        return self.matrix if is_all else self.matrix.T[list(columns)].T, self.bad, self.weight


def select(
    problem: LogitProblem, groups: Mapping[str, list[int]], settings: ScorecardSettings
) -> list[str]:
    """Start from no feature or from all, and add or remove one at a time while that helps."""

    @cache
    def cost(chosen: frozenset[str]) -> float:
        columns = [column for name in groups if name in chosen for column in groups[name]]
        return problem.criterion(problem.fit(columns), settings.criterion)

    chosen = frozenset(groups if settings.selection == "backward" else ())
    while groups:
        best = min((chosen ^ {name} for name in groups), key=cost)
        if cost(best) >= cost(chosen):
            break
        chosen = best
    return [name for name in groups if name in chosen]


def selection_shares(
    problem: LogitProblem,
    groups: Mapping[str, list[int]],
    settings: ScorecardSettings,
    *,
    seed: int,
    sampled: bool,
) -> dict[str, float]:
    """The share of bootstrap resamples in which `select` keeps each feature."""
    rng, kept = np.random.default_rng(seed), Counter[str]()
    for _ in range(settings.resamples):
        # A frequency weight is that many loans to draw from; a sampled row is drawn whole.
        loans = np.ones(len(problem.bad)) if sampled else problem.weight
        drawn = rng.multinomial(round(loans.sum()), loans / loans.sum())
        resample = replace(problem, weight=drawn * problem.weight / loans)
        kept.update(select(resample, groups, settings))
    return {name: kept[name] / settings.resamples for name in groups}
