"""A ridge logit whose penalties the loans choose, by the marginal likelihood (MacKay 1992)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, lapack
from scipy.special import logit
from threadpoolctl import threadpool_limits

from pipelines.features.logit import derivatives
from pipelines.features.terms import TermEncoder

MOST_LOANS = 100_000
# Where the search starts: the standard deviation of a scaled value's coefficient, of a level's,
# and of a round amount's. A start weighs as much as two coefficients that are known exactly.
_SLOPE, _LEVEL, _ROUND, _START_WEIGHT = 0.2, 0.1, 0.05, 2.0
# A rare group is there because it stands out, and the WOE of many levels because it is no noise.
_RARE, _WOE_OF_MANY = 1.0, 0.5
_STEPS, _PLAIN_STEPS, _UPDATES, _LONGEST_STEP = 7, 2, 3, 1.5
_LONGEST_SINGLE_STEP = 3.0


@dataclass(frozen=True)
class Prior:
    """For each column: its coefficient's standard deviation, and the group that shares it."""

    sd: np.ndarray
    group: np.ndarray

    @classmethod
    def of(cls, encoder: TermEncoder) -> "Prior":
        """All scaled values are one group, round amounts another, and each feature's levels one.

        A rare group's flag is a group by itself, and so is the WOE of many levels.
        """
        is_value = np.arange(len(encoder.columns)) < len(encoder.scored)
        is_round = np.array(
            [
                name in encoder.scored and term.startswith("round amounts")
                for name, term in encoder.columns
            ],
            bool,
        )
        feature = np.unique(encoder.owners, return_inverse=True)[1]
        kinds = [is_value, is_round]
        sd, group = (
            np.select(kinds, [_SLOPE, _ROUND], _LEVEL),
            np.select(kinds, [0, 1], 2 + feature),
        )
        for column, (name, term) in enumerate(encoder.columns):
            encoding = encoder.encodings[name]
            if term in encoding.rare_names():
                sd[column], group[column] = _RARE, group.max() + 1
            elif term == "WOE" and encoding.has_unflagged_levels:
                sd[column], group[column] = _WOE_OF_MANY, group.max() + 1
        return cls(sd, group)

    def with_group(self, columns: int, sd: float) -> "Prior":
        """With further columns that share one standard deviation."""
        group = np.full(columns, self.group.max(initial=-1) + 1)
        return Prior(np.r_[self.sd, np.full(columns, sd)], np.r_[self.group, group])


@dataclass(frozen=True)
class Ridge:
    intercept: float
    slopes: np.ndarray
    sd: np.ndarray
    """Each column's prior standard deviation, as the loans chose it."""


def fit_ridge(
    matrix: np.ndarray, bad: np.ndarray, weight: np.ndarray, prior: Prior, *, seen: np.ndarray
) -> Ridge:
    """`seen` is the share of each loan's risk that has had time to show."""
    variance = np.r_[1e6, prior.sd**2]
    estimate = np.zeros(len(variance))
    estimate[0] = logit(min(weight @ bad / (weight @ seen), 0.99))
    # Sums split over threads round differently from run to run.
    with threadpool_limits(1):
        for step in range(_STEPS):
            information, score = derivatives(matrix, bad, weight, seen, estimate)
            target = information @ estimate + score
            for _ in range(1 if step < _PLAIN_STEPS else _UPDATES):
                best, unsure = _posterior(information, target, variance)
                if step >= _PLAIN_STEPS:
                    variance[1:] = _variances(best[1:], 1 - (unsure / variance)[1:], prior)
            change = best - estimate
            moved = np.abs(change[0] + matrix @ change[1:].astype(matrix.dtype))
            change /= max(1.0, np.quantile(moved, 0.99) / _LONGEST_STEP)
            # The flag of a rare group escapes that limit, and its steps could swing ever wider.
            estimate += change.clip(-_LONGEST_SINGLE_STEP, _LONGEST_SINGLE_STEP)
    return Ridge(float(estimate[0]), estimate[1:], np.sqrt(variance[1:]))


def held_out_slope(
    ridge: Ridge,
    matrix: np.ndarray,
    bad: np.ndarray,
    weight: np.ndarray,
    *,
    seen: np.ndarray,
    fold: np.ndarray,
) -> float:
    """The slope of outcomes on the log-odds of a fit without their fold, each at its own level.

    One Newton step from the whole fit stands in for each of those fits.
    """
    estimate, variance = np.r_[ridge.intercept, ridge.slopes], np.r_[1e6, ridge.sd**2]
    pull, spread, masks = 0.0, 0.0, fold == np.unique(fold)[:, None]
    with threadpool_limits(1):
        parts = [(matrix[rows], bad[rows], weight[rows], seen[rows]) for rows in masks]
        sums = [derivatives(*part, estimate) for part in parts]
        whole = sum(information for information, _ in sums)
        for part, (information, score) in zip(parts, sums, strict=True):
            without = estimate - _posterior(whole - information, score, variance)[0]
            log_odds = (without[0] + part[0] @ without[1:])[:, None]
            curve, rise = derivatives(log_odds, *part[1:], np.array([0.0, 1.0]))
            pull += rise[1] - rise[0] * curve[0, 1] / curve[0, 0]
            spread += curve[1, 1] - curve[0, 1] ** 2 / curve[0, 0]
    return 1 + pull / spread if spread > 0 else 1.0


def _posterior(
    information: np.ndarray, target: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each coefficient's mean and variance."""
    factor, _ = cho_factor(information + np.diag(1 / variance + 1e-10 * information.diagonal()))
    inverse = np.triu(lapack.dtrtri(factor)[0])
    return inverse @ (target @ inverse), (inverse**2).sum(axis=1)


def _variances(slopes: np.ndarray, determined: np.ndarray, prior: Prior) -> np.ndarray:
    """A group's squared coefficients, over how many of them the loans determine."""
    squares, count = (
        np.bincount(prior.group, figure)[prior.group] for figure in (slopes**2, determined)
    )
    return np.asarray((squares + _START_WEIGHT * prior.sd**2) / (count + _START_WEIGHT))
