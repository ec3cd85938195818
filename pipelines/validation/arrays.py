"""The edge of the statistics: outcomes, predictions and weights, checked once."""

import numpy as np
from numpy.typing import ArrayLike

from pipelines.errors import LoanlensError
from pipelines.validation.pairing import in_step


def checked_arrays(
    bad: ArrayLike, predicted: ArrayLike, weight: ArrayLike | None, *, probabilities: bool = True
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    bad, predicted, weight = in_step(bad=bad, predicted=predicted, weight=weight)
    try:
        outcome, p = np.asarray(bad, float), np.asarray(predicted, float)
        w = np.ones(p.shape) if weight is None else np.asarray(weight, float)
    except (TypeError, ValueError):
        raise LoanlensError("Outcomes, predictions and weights must be numbers.") from None
    if not (outcome.shape == p.shape == w.shape == (p.size,) and p.size):
        raise LoanlensError(
            f"Outcomes, predictions and weights need one entry a loan, but have the shapes "
            f"{outcome.shape}, {p.shape} and {w.shape}."
        )
    if not ((outcome == 0) | (outcome == 1)).all():
        raise LoanlensError("Each outcome must be 1 for a bad loan or 0 for a good one.")
    if np.isnan(p).any() or (probabilities and not 0 <= p.min() <= p.max() <= 1):
        wanted = "a number from 0 to 1" if probabilities else "a number"
        raise LoanlensError(f"Each prediction must be {wanted}.")
    if not ((np.isfinite(w) & (w >= 0)).all() and w.any()):
        raise LoanlensError("Weights must be finite, not negative, and not all zero.")
    return outcome, p, w


def are_shares(weight: np.ndarray) -> bool:
    """Whether weights are too small to be numbers of loans, as when they are scaled to sum to 1.

    >>> are_shares(np.full(100, 0.01)), are_shares(np.array([1, 1, 0.3, 0.7]))
    (True, False)
    """
    return bool(weight.any() and np.average(weight, weights=weight / weight.max()) <= 0.5)


def variance_of_mean(values: np.ndarray, weight: np.ndarray, *, sampled: bool) -> float:
    """Of the weighted mean. Frequency weights count as loans; sampling weights do not."""
    sampled = sampled or are_shares(weight)
    total, squares = weight.sum(), (values - np.average(values, weights=weight)) ** 2
    count = len(values) if sampled else total
    if count <= 1:
        return np.inf
    return float((weight**2 if sampled else weight) @ squares / total**2 * count / (count - 1))
