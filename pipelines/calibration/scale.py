"""The points scale and the rating scale."""

import math
from string import ascii_uppercase
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator
from scipy.special import expit, logit

from pipelines.loans.per_loan.arrays import checked_arrays
from pipelines.plumbing.sections import Label, Positive, Section, Share

_LEAST_DEFAULTS = 5
_USUAL_GRADES = dict(zip("ABCDEFGH", (0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 1.0), strict=True))


class PointsScale(Section):
    """`base_score` points at `base_odds` goods to one bad, and `pdo` more for twice the odds.

    >>> PointsScale().score([1 / 51, 1 / 101]).round(6).tolist()
    [600.0, 620.0]
    """

    base_score: float = 600
    """The score of a loan whose odds are `base_odds`."""
    base_odds: Positive = 50
    """The number of good loans for each bad one at that score."""
    pdo: Positive = 20
    """The points that double the odds."""
    decimals: Annotated[int, Field(ge=0, le=6)] = 0
    """The decimals that points are rounded to."""

    @property
    def factor(self) -> float:
        return self.pdo / math.log(2)

    @property
    def offset(self) -> float:
        return self.base_score - self.factor * math.log(self.base_odds)

    def score(self, pd: ArrayLike) -> np.ndarray:
        p = np.clip(np.asarray(pd, float), 1e-15, 1 - 1e-15)
        return np.asarray(self.offset - self.factor * np.log(p / (1 - p)))

    def rounded(self, points: np.ndarray) -> np.ndarray:
        """To `decimals` places; whole points are integers."""
        return points.round(self.decimals) + 0.0 if self.decimals else points.round().astype(int)

    def pd(self, score: ArrayLike) -> np.ndarray:
        return np.asarray(1 / (1 + np.exp((np.asarray(score, float) - self.offset) / self.factor)))


class RatingScale(Section):
    """Grades from best to worst, each with the highest PD that it takes.

    Parameters
    ----------
    grades
        By name, each grade's highest PD. The last must be 1.

    Examples
    --------
    >>> RatingScale(grades={"A": 0.01, "B": 1}).grade([0.01, 0.2]).tolist()
    ['A', 'B']
    """

    grades: dict[Label, Share] = Field(default_factory=_USUAL_GRADES.copy)
    """Each grade's highest PD, from the best grade to the worst. The last must be 1."""

    @field_validator("grades")
    @classmethod
    def _covers_every_pd(cls, grades: dict[str, float]) -> dict[str, float]:
        limits = list(grades.values())
        if not limits or limits != sorted(set(limits)) or limits[-1] != 1:
            raise ValueError("the limits must rise from grade to grade, and end at 1.")
        return grades

    def grade(self, pd: ArrayLike) -> np.ndarray:
        position = np.searchsorted(list(self.grades.values()), np.asarray(pd, float))
        return np.array(list(self.grades))[position]


def derive_scale(
    bad: ArrayLike, predicted: ArrayLike, *, weight: ArrayLike | None = None, grades: int = 8
) -> RatingScale:
    """Up to `grades`, evenly spaced in log-odds over the central 96% of the PDs.

    Neighbours are joined until each has five defaults and a higher default rate than the last.

    Parameters
    ----------
    bad, predicted, weight
        As for `deviance`.
    grades
        The most grades.

    Examples
    --------
    >>> bad, pds = [1] * 15 + [0] * 85 + [1] * 40 + [0] * 60, [0.1] * 100 + [0.4] * 100
    >>> len(derive_scale(bad, pds).grades)
    2
    """
    outcome, p, w = checked_arrays(bad, predicted, weight)
    p = p.clip(1e-9, 1 - 1e-9)
    low, high = logit(np.quantile(p, [0.02, 0.98], weights=w, method="inverted_cdf"))
    even = expit(np.linspace(low, high, grades + 1)[1:-1])
    limits = sorted({float(f"{limit:.2g}") for limit in even} - {1})
    while limits:
        grade, size = np.searchsorted(limits, p), len(limits) + 1
        rates = np.bincount(grade, w * outcome, size) / np.bincount(grade, w, size).clip(1e-300)
        is_thin = np.bincount(grade, outcome, size) < _LEAST_DEFAULTS
        joins = np.flatnonzero(is_thin[:-1] | is_thin[1:] | (np.diff(rates) <= 0))
        if not len(joins):
            break
        del limits[joins[0]]
    return RatingScale(grades=dict(zip(ascii_uppercase, [*limits, 1.0], strict=False)))
