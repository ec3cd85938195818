"""How well predictions rank bad loans above good ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from pipelines.loans.per_loan.arrays import checked_arrays, variance_of_mean
from pipelines.loans.per_loan.pairing import in_step
from pipelines.plumbing.errors import LoanlensError
from pipelines.validation.calibration import unit_deviances

APPROVAL_RATES = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)


@dataclass(frozen=True)
class Estimate:
    value: float
    std_error: float
    low: float
    high: float

    @classmethod
    def of(
        cls, value: float, variance: float, confidence: float, ends: tuple[float, float]
    ) -> "Estimate":
        error = float(np.sqrt(variance))
        reach = float(special.ndtri((1 + confidence) / 2)) * error
        return cls(float(value), error, max(ends[0], value - reach), min(ends[1], value + reach))

    @property
    def p_value(self) -> float:
        """Against a true value of 0, on both sides."""
        if not self.std_error:
            return float(self.value == 0)
        return float(2 * special.ndtr(-abs(self.value) / self.std_error))


def _both_classes(bad: ArrayLike, score: ArrayLike, weight: ArrayLike | None) -> list[np.ndarray]:
    outcome, values, w = checked_arrays(bad, score, weight, probabilities=False)
    if not (w @ outcome and w @ (1 - outcome)):
        raise LoanlensError("The outcome has one class, so there is nothing to tell apart.")
    return [outcome, values, w]


class _Ranking:
    """The good and the bad loans at each distinct score, lowest first."""

    def __init__(self, bad: ArrayLike, score: ArrayLike, weight: ArrayLike | None) -> None:
        outcome, values, self.weight = _both_classes(bad, score, weight)
        self.scores, self.rank = np.unique(values, return_inverse=True)
        self.is_bad = outcome == 1
        self.goods = np.bincount(self.rank, self.weight * (1 - outcome))
        self.bads = np.bincount(self.rank, self.weight * outcome)

    def placements(self) -> np.ndarray:
        """For each loan, the share of the other class that it is ranked rightly against."""
        below, above = ((n.cumsum() - n / 2) / n.sum() for n in (self.goods, self.bads))
        return np.where(self.is_bad, below[self.rank], 1 - above[self.rank])

    def delong(self, placements: np.ndarray, sampled: bool) -> tuple[float, float]:
        variance = sum(
            variance_of_mean(placements[rows], self.weight[rows], sampled=sampled)
            for rows in (self.is_bad, ~self.is_bad)
        )
        return float(np.average(placements, weights=self.weight * self.is_bad)), variance


def auc(bad: ArrayLike, score: ArrayLike, *, weight: ArrayLike | None = None) -> float:
    """The chance that a bad loan scores above a good one, a tie counting half.

    Parameters
    ----------
    bad
        For each loan, 1 if it defaulted and 0 if it did not.
    score
        Each loan's PD, or any score that is higher for a riskier loan.
    weight
        The number of loans that each row stands for. The default is 1.

    Examples
    --------
    >>> auc([0, 0, 1, 1], [0.1, 0.4, 0.35, 0.8])
    0.75
    """
    from sklearn.metrics import roc_auc_score

    outcome, values, w = _both_classes(bad, score, weight)
    return float(roc_auc_score(outcome, values.clip(-1e300, 1e300), sample_weight=w))


def gini(bad: ArrayLike, score: ArrayLike, *, weight: ArrayLike | None = None) -> float:
    """The accuracy ratio, which is twice the AUC less one.

    Parameters
    ----------
    bad, score, weight
        As for `auc`.

    Examples
    --------
    >>> bad, pds = [0, 0, 1, 0, 1], [0.1, 0.2, 0.3, 0.4, 0.8]
    >>> round(gini(bad, pds), 3)
    0.667
    """
    return 2 * auc(bad, score, weight=weight) - 1


def auc_interval(
    bad: ArrayLike,
    score: ArrayLike,
    *,
    weight: ArrayLike | None = None,
    sampled: bool = False,
    level: float = 0.95,
) -> Estimate:
    """The AUC with its limits, by DeLong, DeLong and Clarke-Pearson (1988).

    Parameters
    ----------
    bad
        For each loan, 1 if it defaulted and 0 if it did not.
    score
        Each loan's PD, or any score that is higher for a riskier loan.
    weight
        The number of loans that each row stands for. The default is 1.
    sampled
        Whether the weights restore a population from a sample, and so are no more evidence.
    level
        The coverage of the limits.

    Examples
    --------
    >>> bad, pds = [1] * 15 + [0] * 85 + [1] * 40 + [0] * 60, [0.1] * 100 + [0.4] * 100
    >>> found = auc_interval(bad, pds)
    >>> round(found.low, 2), round(found.value, 2), round(found.high, 2)
    (0.59, 0.66, 0.73)
    """
    ranking = _Ranking(bad, score, weight)
    return Estimate.of(*ranking.delong(ranking.placements(), sampled), level, (0, 1))


def compare_aucs(
    bad: ArrayLike,
    score: ArrayLike,
    other: ArrayLike,
    *,
    weight: ArrayLike | None = None,
    sampled: bool = False,
    level: float = 0.95,
) -> Estimate:
    """The AUC of `score` less that of `other`, paired on the same loans.

    Parameters
    ----------
    bad, score, weight, sampled, level
        As for `auc_interval`.
    other
        A second model's figures for the same loans.

    Examples
    --------
    >>> bad, pds = [0, 0, 1, 0, 1], [0.1, 0.2, 0.3, 0.4, 0.8]
    >>> round(compare_aucs(bad, pds, [0.5] * 5).value, 3)
    0.333
    """
    bad, score, other, weight = in_step(bad=bad, score=score, other=other, weight=weight)
    one, two = _Ranking(bad, score, weight), _Ranking(bad, other, weight)
    return Estimate.of(*one.delong(one.placements() - two.placements(), sampled), level, (-1, 1))


def compare_deviances(
    bad: ArrayLike,
    predicted: ArrayLike,
    other: ArrayLike,
    *,
    weight: ArrayLike | None = None,
    sampled: bool = False,
    level: float = 0.95,
) -> Estimate:
    """The deviance of `predicted` less that of `other`, paired. Below 0, `predicted` is better.

    Parameters
    ----------
    bad, predicted, weight, sampled
        As for `reliability`.
    other
        A second model's figures for the same loans.
    level
        The coverage of the limits.

    Examples
    --------
    >>> bad, pds = [0, 0, 1, 0, 1], [0.1, 0.2, 0.3, 0.4, 0.8]
    >>> round(compare_deviances(bad, pds, [0.4] * 5).value, 3)
    -0.439
    """
    bad, predicted, other, weight = in_step(
        bad=bad, predicted=predicted, other=other, weight=weight
    )
    outcome, p, w = checked_arrays(bad, predicted, weight)
    _, q, _ = checked_arrays(bad, other, weight)
    gain = unit_deviances(outcome, p) - unit_deviances(outcome, q)
    variance = variance_of_mean(gain, w, sampled=sampled)
    return Estimate.of(float(np.average(gain, weights=w)), variance, level, (-np.inf, np.inf))


def ks(bad: ArrayLike, score: ArrayLike, *, weight: ArrayLike | None = None) -> float:
    """The widest gap between the good and the bad loans' distributions of the score.

    Parameters
    ----------
    bad, score, weight
        As for `auc`.

    Examples
    --------
    >>> bad, pds = [0, 0, 1, 0, 1], [0.1, 0.2, 0.3, 0.4, 0.8]
    >>> round(ks(bad, pds), 3)
    0.667
    """
    curve = roc_curve(bad, score, weight=weight)
    return float((curve.bads_caught - curve.goods_caught).abs().max())


def roc_curve(
    bad: ArrayLike, score: ArrayLike, *, weight: ArrayLike | None = None, most: int | None = None
) -> pd.DataFrame:
    """The shares of each class that score `threshold` or more, at up to `most` points.

    Parameters
    ----------
    bad, score, weight
        As for `auc`.
    most
        The most points to give. By default there is one for each distinct score.

    Examples
    --------
    >>> bad, pds = [0, 0, 1, 0, 1], [0.1, 0.2, 0.3, 0.4, 0.8]
    >>> roc_curve(bad, pds).bads_caught.tolist()
    [0.0, 0.5, 0.5, 1.0, 1.0, 1.0]
    """
    ranking = _Ranking(bad, score, weight)
    goods, bads = (np.r_[0, n[::-1].cumsum() / n.sum()] for n in (ranking.goods, ranking.bads))
    threshold = np.r_[np.inf, ranking.scores[::-1]]
    curve = pd.DataFrame({"threshold": threshold, "goods_caught": goods, "bads_caught": bads})
    if most is None or len(curve) <= most:
        return curve
    along = (goods + bads).searchsorted(np.linspace(0, goods[-1] + bads[-1], most))
    return curve.iloc[np.unique(along)].reset_index(drop=True)


def cutoff_table(
    bad: ArrayLike,
    score: ArrayLike,
    *,
    weight: ArrayLike | None = None,
    approval_rates: ArrayLike = APPROVAL_RATES,
) -> pd.DataFrame:
    """Approve the loans up to each `cutoff`: the first score that reaches each approval rate.

    It has the `approval_rate`, the approved loans' `bad_rate`, the confusion matrix, the share of
    `bads_caught`, and the `lift`: the declined loans' bad rate over that of all.

    Parameters
    ----------
    bad, score, weight
        As for `auc`.
    approval_rates
        The shares of the loans to approve, one for each row.

    Examples
    --------
    >>> bad, pds = [1] * 15 + [0] * 85 + [1] * 40 + [0] * 60, [0.1] * 100 + [0.4] * 100
    >>> cutoff_table(bad, pds, approval_rates=[0.5]).bad_rate.tolist()
    [0.15]
    """
    ranking = _Ranking(bad, score, weight)
    goods, bads = ranking.goods.cumsum(), ranking.bads.cumsum()
    shares = (goods + bads) / (goods[-1] + bads[-1])
    at = np.unique(shares.searchsorted(np.asarray(approval_rates, float).clip(1e-9, 1) - 1e-12))
    caught = 1 - bads[at] / bads[-1]
    return pd.DataFrame(
        {
            "cutoff": ranking.scores[at],
            "approval_rate": shares[at],
            "bad_rate": bads[at] / (goods + bads)[at],
            "goods_approved": goods[at],
            "bads_approved": bads[at],
            "goods_declined": goods[-1] - goods[at],
            "bads_declined": bads[-1] - bads[at],
            "bads_caught": caught,
            "lift": caught / np.where(shares[at] < 1, 1 - shares[at], np.nan),
        }
    )
