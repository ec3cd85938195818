"""Logistic regression by Newton's method. An estimate is the intercept, then a slope a column."""

import numpy as np
from scipy.special import expit, log_expit

_STEPS, _LONGEST_STEP, _SAFE_STEP, _SETTLED = 100, 5.0, 0.1, 1e-5
# Rows that stay in the processor's cache.
_BLOCK = 8192


def fit_logit(
    matrix: np.ndarray,
    bad: np.ndarray,
    weight: np.ndarray,
    start: np.ndarray,
    *,
    ridge: float = 0,
    free: slice = slice(None),
) -> tuple[np.ndarray, bool]:
    """The estimate, and whether the steps settled. A long one is halved until it gains.

    `ridge` is the precision of a prior on the slopes. Only the `free` coefficients leave `start`.
    """
    penalty, seen = np.r_[0, np.full(matrix.shape[1], ridge)], np.ones(len(bad))

    def loss(estimate: np.ndarray) -> float:
        return total_deviance(matrix, bad, weight, estimate) + float(penalty @ estimate**2)

    estimate = start
    for _ in range(_STEPS):
        information, score = derivatives(matrix, bad, weight, seen, estimate)
        curvature = (information + np.diag(penalty))[free, free]
        if not curvature[0, 0] or (not ridge and np.linalg.cond(curvature) > 1e12):
            break
        step = np.zeros(len(start))
        step[free] = np.linalg.solve(curvature, (score - penalty * estimate)[free])
        if (length := np.abs(step).max()) < _SETTLED:
            return estimate + step, True
        step /= max(1, length / _LONGEST_STEP)
        if length > _SAFE_STEP:
            before = loss(estimate) * (1 + 1e-12)
            while loss(estimate + step) > before:
                step /= 2
        estimate = estimate + step
    return estimate, False


def total_deviance(
    matrix: np.ndarray, bad: np.ndarray, weight: np.ndarray, estimate: np.ndarray
) -> float:
    return float(-2 * weight @ log_expit((2 * bad - 1) * (estimate[0] + matrix @ estimate[1:])))


def covariance_of(
    matrix: np.ndarray,
    bad: np.ndarray,
    weight: np.ndarray,
    estimate: np.ndarray,
    *,
    sampled: bool,
    ridge: float = 0,
    free: slice = slice(None),
) -> np.ndarray:
    """Of the `free` coefficients: the inverse information, or a sandwich for a sample."""
    information, _ = derivatives(matrix, bad, weight, np.ones(len(bad)), estimate)
    bread = np.linalg.inv((information + ridge * np.eye(len(estimate)))[free, free])
    if not sampled:
        return bread
    residuals = weight * (bad - expit(estimate[0] + matrix @ estimate[1:]))
    scores = np.c_[residuals, matrix * residuals[:, None]][:, free]
    return np.asarray(bread @ (scores.T @ scores) @ bread)


def derivatives(
    matrix: np.ndarray, bad: np.ndarray, weight: np.ndarray, seen: np.ndarray, estimate: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The information and the score, where a loan has defaulted with probability PD x `seen`."""
    information, score = np.zeros((len(estimate),) * 2), np.zeros(len(estimate))
    for start in range(0, len(bad), _BLOCK):
        rows = slice(start, start + _BLOCK)
        design = np.ones(
            (len(bad[rows]), len(estimate)), np.promote_types(matrix.dtype, np.float32)
        )
        design[:, 1:] = matrix[rows]
        p = expit((design @ estimate.astype(design.dtype)).astype(float))
        so_far = p * seen[rows]
        scale = weight[rows] * (1 - p) / np.maximum(1 - so_far, 1e-12)
        score += (scale * (bad[rows] - so_far)).astype(design.dtype) @ design
        design *= np.sqrt(scale * so_far * (1 - p)).astype(design.dtype)[:, None]
        information += design.T @ design
    # Rounding must not make a direction's curvature negative where columns are the same.
    information[np.diag_indices_from(information)] *= 1 + 100 * np.finfo(design.dtype).eps
    return information, score
