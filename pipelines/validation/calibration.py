"""Whether predicted probabilities match observed default rates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from pipelines.loans.per_loan.arrays import checked_arrays
from pipelines.loans.per_loan.pairing import in_step
from pipelines.plumbing.errors import LoanlensError


@dataclass(frozen=True)
class HosmerLemeshow:
    statistic: float
    degrees_of_freedom: int
    p_value: float | None
    """None where there are too few groups to test."""


def deviance(bad: ArrayLike, predicted: ArrayLike, *, weight: ArrayLike | None = None) -> float:
    """The mean Bernoulli deviance per loan, which is twice the log loss.

    Parameters
    ----------
    bad
        For each loan, 1 if it defaulted and 0 if it did not.
    predicted
        Each loan's PD, from 0 to 1.
    weight
        The number of loans that each row stands for. The default is 1.

    Examples
    --------
    >>> bad, pds = [0, 0, 1, 0, 1], [0.1, 0.2, 0.3, 0.4, 0.8]
    >>> round(deviance(bad, pds), 3)
    0.907
    """
    outcome, p, w = checked_arrays(bad, predicted, weight)
    return float(np.average(unit_deviances(outcome, p), weights=w))


def brier_score(bad: ArrayLike, predicted: ArrayLike, *, weight: ArrayLike | None = None) -> float:
    """The mean squared difference between each loan's PD and its outcome.

    Parameters
    ----------
    bad, predicted, weight
        As for `deviance`.

    Examples
    --------
    >>> bad, pds = [0, 0, 1, 0, 1], [0.1, 0.2, 0.3, 0.4, 0.8]
    >>> round(brier_score(bad, pds), 3)
    0.148
    """
    from sklearn.metrics import brier_score_loss

    outcome, p, w = checked_arrays(bad, predicted, weight)
    return float(brier_score_loss(outcome, p, sample_weight=w, pos_label=1))


def unit_deviances(bad: ArrayLike, predicted: ArrayLike) -> np.ndarray:
    outcome, p = np.asarray(bad, float), np.clip(np.asarray(predicted, float), 1e-15, 1 - 1e-15)
    return np.asarray(-2 * (outcome * np.log(p) + (1 - outcome) * np.log1p(-p)))


def equal_groups(values: ArrayLike, groups: int, *, weight: ArrayLike | None = None) -> np.ndarray:
    """Each loan's number among groups of about equal size by value. Ties stay in one group."""
    _, rank = np.unique(np.asarray(values), return_inverse=True)
    loans = np.bincount(rank, None if weight is None else np.asarray(weight, float))
    return np.asarray(((loans.cumsum() - loans / 2) / loans.sum() * groups).astype(int)[rank])


def pooled(
    bad: ArrayLike,
    predicted: ArrayLike,
    group: ArrayLike,
    *,
    weight: ArrayLike | None = None,
    sampled: bool = False,
) -> pd.DataFrame:
    """Observed against predicted default rates in each group.

    `low` and `high` are 95% Jeffreys limits on the observed rate. `evidence` is the number of
    independent loans behind it: the sum of frequency weights, or, if the weights restore a
    population from a sample (`sampled`), the number of unweighted loans that would be as precise.
    """
    bad, predicted, group, weight = in_step(
        bad=bad, predicted=predicted, group=group, weight=weight
    )
    outcome, p, w = checked_arrays(bad, predicted, weight)
    if np.shape(group) != p.shape:
        raise LoanlensError(f"bad has {len(p)} rows, but group the shape {np.shape(group)}.")
    terms = {"rows": 1, "loans": w, "bads": w * outcome, "expected": w * p}
    if sampled:
        terms |= {"good_squares": w**2 * (1 - outcome), "bad_squares": w**2 * outcome}
    sums = pd.DataFrame(terms, copy=False).groupby(np.asarray(group)).sum()
    sums = sums[sums.loans > 0]
    observed, mean = sums.bads / sums.loans, sums.expected / sums.loans
    evidence = sums.loans
    if sampled:
        # Under the predictions a group's error has variance p(1 - p) / n times this mean weight,
        # in which the rarer class counts most. A class that a group lacks takes its overall one.
        goods = sums.loans - sums.bads
        of_bads = (sums.bad_squares / sums.bads).fillna(_mean_weight(w, outcome == 1))
        of_goods = (sums.good_squares / goods).where(sums.good_squares > 0)
        of_goods = of_goods.fillna(_mean_weight(w, outcome == 0))
        evidence = sums.loans / ((1 - mean) * of_bads + mean * of_goods)
    rate, size = observed.to_numpy(), evidence.to_numpy()
    shape = (rate * size + 0.5, (1 - rate) * size + 0.5)
    columns = {name: sums[name] for name in ("rows", "loans", "bads")}
    columns |= {"evidence": evidence, "predicted": mean, "observed": observed}
    columns["low"] = np.minimum(rate, special.betaincinv(*shape, 0.025))
    columns["high"] = np.maximum(rate, special.betaincinv(*shape, 0.975))
    return pd.DataFrame({name: np.asarray(values) for name, values in columns.items()}, sums.index)


def _mean_weight(weight: np.ndarray, rows: np.ndarray) -> float:
    weights = weight[rows] if weight[rows].any() else weight
    return float(weights @ weights / weights.sum())


def reliability(
    bad: ArrayLike,
    predicted: ArrayLike,
    *,
    weight: ArrayLike | None = None,
    sampled: bool = False,
    groups: int = 10,
) -> pd.DataFrame:
    """The predicted and the observed rate in equal groups of loans, ordered by PD.

    Parameters
    ----------
    bad
        For each loan, 1 if it defaulted and 0 if it did not.
    predicted
        Each loan's PD, from 0 to 1.
    weight
        The number of loans that each row stands for. The default is 1.
    sampled
        Whether the weights restore a population from a sample, and so are no more evidence.
    groups
        The number of groups. Loans with the same PD stay together.

    Examples
    --------
    >>> bad, pds = [1] * 15 + [0] * 85 + [1] * 40 + [0] * 60, [0.1] * 100 + [0.4] * 100
    >>> reliability(bad, pds).observed.tolist()
    [0.15, 0.4]
    """
    bad, predicted, weight = checked_arrays(bad, predicted, weight)
    group = equal_groups(predicted, groups, weight=weight)
    return pooled(bad, predicted, group, weight=weight, sampled=sampled).reset_index(drop=True)


def hosmer_lemeshow(table: pd.DataFrame, *, in_sample: bool = False) -> HosmerLemeshow:
    """The test on a `reliability` table: G degrees of freedom out of sample, G - 2 in sample.

    Parameters
    ----------
    table
        What `reliability` gives.
    in_sample
        Whether the model learned from these loans.

    Examples
    --------
    >>> bad, pds = [1] * 15 + [0] * 85 + [1] * 40 + [0] * 60, [0.1] * 100 + [0.4] * 100
    >>> round(hosmer_lemeshow(reliability(bad, pds)).p_value, 3)
    0.249
    """
    variance = (table.predicted * (1 - table.predicted)).clip(1e-15) / table.evidence
    statistic = float(((table.observed - table.predicted) ** 2 / variance).sum())
    freedom = len(table) - 2 * in_sample
    p_value = float(special.chdtrc(freedom, statistic)) if freedom > 0 else None
    return HosmerLemeshow(statistic, max(freedom, 0), p_value)
