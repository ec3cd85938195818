"""The edge of the statistics and formulas: outcomes, numbers and weights, checked once."""

import numpy as np
from numpy.typing import ArrayLike

from pipelines.loans.per_loan.pairing import in_step
from pipelines.plumbing.errors import LoanlensError


def per_loan(**arguments: ArrayLike | None) -> list[np.ndarray]:
    """The arguments `in_step`, as numbers of one shape. A single number holds for every loan.

    A table has a row a loan, and a list beside it an entry a loan. A weight of None is 1.

    >>> [numbers.tolist() for numbers in per_loan(pds=[[0.1, 0.2], [0.3, 0.4]], ead=[5, 6])]
    [[[0.1, 0.2], [0.3, 0.4]], [[5.0, 5.0], [6.0, 6.0]]]
    """
    arrays = dict(zip(arguments, map(_numbers, arguments, in_step(**arguments)), strict=True))
    has_table = any(array.ndim > 1 for array in arrays.values())
    shaped = (a[:, None] if has_table and a.ndim == 1 else a for a in arrays.values())
    try:
        return list(np.broadcast_arrays(*shaped))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        row = " Pass figures by period that all loans share as one row, [[...]]." * has_table
        raise LoanlensError(
            f"Each argument needs one entry a loan, but the shapes are: {shapes}.{row}"
        ) from None


def _numbers(name: str, values: ArrayLike | None) -> np.ndarray:
    try:
        return np.asarray(1 if values is None and name.endswith("weight") else values, float)
    except (TypeError, ValueError):
        raise LoanlensError(f"{name} must hold numbers.") from None


def checked_arrays(
    bad: ArrayLike, predicted: ArrayLike, weight: ArrayLike | None, *, probabilities: bool = True
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    name = "predicted" if probabilities else "score"
    outcome, p, w = per_loan(bad=bad, **{name: predicted}, weight=weight)
    if not (np.shape(bad) == np.shape(predicted) == p.shape == (p.size,) and p.size):
        raise LoanlensError(
            f"Outcomes, predictions and weights need one entry a loan, but have the shapes "
            f"{np.shape(bad)}, {np.shape(predicted)} and {w.shape}."
        )
    require_outcomes(outcome)
    if np.isnan(p).any() or (probabilities and not 0 <= p.min() <= p.max() <= 1):
        wanted = "a number from 0 to 1" if probabilities else "a number"
        raise LoanlensError(f"Each prediction must be {wanted}.")
    require_weights(w)
    return outcome, p, np.ascontiguousarray(w)


def require_outcomes(outcome: np.ndarray, meaning: str = "a bad loan or 0 for a good one") -> None:
    if not ((outcome == 0) | (outcome == 1)).all():
        raise LoanlensError(f"Each outcome must be 1 for {meaning}.")


def require_weights(weight: np.ndarray) -> None:
    if not (np.isfinite(weight) & (weight >= 0)).all() or (weight.size and not weight.any()):
        raise LoanlensError("Weights must be finite, not negative, and not all zero.")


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
