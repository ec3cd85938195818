"""Intervals from a model's passes, for single loans and for pools."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

_NORMAL_FROM_EVENTS = 100


def central_interval(
    passes: np.ndarray, coverage: float, degrees_of_freedom: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The ends for each row of (items, passes): Student's t, or without degrees, quantiles.

    >>> central_interval(np.array([[0.0, 1, 2, 3, 4]]), 0.5, None)
    (array([1.]), array([3.]))
    """
    if degrees_of_freedom is None:
        low, high = np.quantile(passes, [(1 - coverage) / 2, (1 + coverage) / 2], axis=1)
        return low, high
    reach = special.stdtrit(degrees_of_freedom, (1 + coverage) / 2) * passes.std(axis=1)
    return passes.mean(axis=1) - reach, passes.mean(axis=1) + reach


def probability_interval(
    passes: np.ndarray, coverage: float, degrees_of_freedom: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """`central_interval` of probabilities. Student's t is taken on their log-odds."""
    if degrees_of_freedom is None:
        return central_interval(passes, coverage, None)
    low, high = central_interval(log_odds(passes), coverage, degrees_of_freedom)
    return special.expit(low), special.expit(high)


def log_odds(probability: Any) -> np.ndarray:
    """Finite even for 0 and 1."""
    return np.asarray(special.logit(np.clip(probability, 1e-15, 1 - 1e-15)))


class PoolSums:
    """Loans are summed within each pass, since their errors go together and do not cancel."""

    def __init__(self, pools: int) -> None:
        self.loans, self.size, self.variance = np.zeros((3, pools))
        self.events: Any = 0.0

    def add(self, passes: np.ndarray, pool: np.ndarray, size: np.ndarray) -> None:
        """`passes` is (loans, passes), and `pool` the number of each loan's pool."""
        count = len(self.size)
        members = sparse.csr_array((size, (pool, np.arange(len(pool)))), (count, len(pool)))
        self.events = self.events + members @ passes
        self.loans += np.bincount(pool, minlength=count)
        self.size += np.bincount(pool, size, count)
        self.variance += np.bincount(pool, size**2 * (passes * (1 - passes)).mean(axis=1), count)

    def table(self, coverage: float, degrees_of_freedom: int | None) -> pd.DataFrame:
        size = np.where(self.size > 0, self.size, np.nan)
        rates = self.events / size[:, None]
        rate, outcome_sd = rates.mean(axis=1), np.sqrt(self.variance) / size
        model_low, model_high = probability_interval(rates, coverage, degrees_of_freedom)
        z = special.ndtri((1 + coverage) / 2)
        low, high = _observed_rate(rate, (model_high - model_low) / (2 * z), outcome_sd, coverage)
        return pd.DataFrame(
            {
                "loans": self.loans.astype(int),
                "rate": rate,
                "model_sd": rates.std(axis=1),
                "outcome_sd": outcome_sd,
                "model_low": model_low,
                "model_high": model_high,
                "low": np.minimum(low, model_low),
                "high": np.maximum(high, model_high),
            }
        )


def _observed_rate(
    rate: np.ndarray, model_sd: np.ndarray, outcome_sd: np.ndarray, coverage: float
) -> tuple[np.ndarray, np.ndarray]:
    """A beta-binomial of the same mean and variances; with many events, a normal distribution."""
    from scipy.stats import betabinom

    tails = np.array([[1 - coverage], [1 + coverage]]) / 2
    ends = (rate + special.ndtri(tails) * np.hypot(model_sd, outcome_sd)).clip(0, 1)
    variance = rate * (1 - rate)
    with np.errstate(divide="ignore", invalid="ignore"):
        loans = np.maximum(1, np.round(variance / outcome_sd**2))
        strength = (variance / model_sd**2 - 1).clip(1e-3, 1e7)
    few = (loans * variance < _NORMAL_FROM_EVENTS) & (variance > 0)
    shape = (loans[few], rate[few] * strength[few], (1 - rate[few]) * strength[few])
    ends[:, few] = betabinom.ppf(tails, *shape) / loans[few]
    return ends[0], ends[1]
