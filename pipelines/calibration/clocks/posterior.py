"""A logit whose effects are lines with normal priors, fitted to the posterior's mode."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, softmax
from threadpoolctl import threadpool_limits

from pipelines.calibration.clocks.hazards import Inputs

# The standard deviations that a clock can have, and how likely each is beforehand.
_SIZES = np.array([0.02, 0.05, 0.1, 0.2, 0.4, 0.8])
_BELIEFS = np.array([0.4, 0.15, 0.15, 0.15, 0.1, 0.05])
_STEPS, _LEAST_OF_THE_PRIOR = 40, 0.25


@dataclass(frozen=True)
class Prior:
    """A line's values at its `knots` are `mean` plus `root` times standard normal draws."""

    knots: np.ndarray
    mean: np.ndarray
    root: np.ndarray
    is_sized: bool = False
    """Whether `root` is multiplied by a size that the data choose."""
    is_signed: bool = False
    """Whether its one value keeps the sign of `mean`, and a quarter of its size at least."""

    @classmethod
    def of_slope(cls, mean: float, sd: float, *, is_signed: bool) -> "Prior":
        return cls(np.zeros(1), np.array([mean]), np.array([[sd]]), is_signed=is_signed)


def knot_weights(knots: np.ndarray, along: np.ndarray | float) -> np.ndarray:
    """The weight of each knot in a line's value at each point `along` it."""
    # The points are mostly whole months, so that few are distinct.
    place, distinct = pd.factorize(np.ravel(along), use_na_sentinel=False)
    return np.column_stack([np.interp(distinct, knots, row) for row in np.eye(len(knots))])[place]


@dataclass(frozen=True)
class Posterior:
    values: dict[str, np.ndarray]
    sds: dict[str, float]
    """Of each line's first value."""
    sizes: dict[str, float]
    sd_of_mean: float


# Sums in single precision depend on how threads share them out.
@threadpool_limits.wrap(1)
def posterior(
    priors: dict[str, Prior],
    inputs: Inputs,
    outcome: np.ndarray,
    weight: np.ndarray,
    *,
    of_interest: np.ndarray,
) -> Posterior:
    """Of the effects that have `priors`, from rows with `inputs`, an `outcome` and a `weight`.

    An outcome is 0 or 1, or a share. `of_interest` weighs the rows whose expected events get
    `sd_of_mean`, in log-odds.
    """
    offset, columns, parts, start = np.zeros(len(outcome)), [], {}, 0
    for name, prior in priors.items():
        along, times = inputs[name]
        basis = knot_weights(prior.knots, along) * np.broadcast_to(times, offset.shape)[:, None]
        offset += basis @ prior.mean
        columns.append((basis @ prior.root).astype(np.float32))
        parts[name] = slice(start, start := start + len(prior.mean))
    design, sized = np.hstack(columns), [name for name in priors if priors[name].is_sized]
    draws, centre, sd = np.zeros(start), np.zeros(start), np.ones(start)

    def judged(trial: np.ndarray) -> tuple[float, np.ndarray]:
        """The loss, and each row's log-odds."""
        odds, distance = offset + design @ trial.astype(np.float32), (trial - centre) / sd
        return weight @ (np.logaddexp(0, odds) - outcome * odds) + distance @ distance / 2, odds

    def settle(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By Newton's method: the mode, and the data's information and the log-odds there."""
        (loss, odds), scaled = judged(draws), np.empty_like(design)
        for _ in range(_STEPS):
            rate, before = expit(odds), loss
            spread = np.sqrt(weight * rate * (1 - rate)).astype(np.float32)
            np.multiply(design, spread[:, None], out=scaled)
            information = (scaled.T @ scaled).astype(float)
            information[np.diag_indices(start)] *= 1 + 1e-6
            score = (weight * (outcome - rate)).astype(np.float32) @ design
            precision = information + np.diag(sd**-2)
            change = np.linalg.solve(precision, score - (draws - centre) / sd**2)
            loss, odds = judged(draws + change)
            while loss > before and np.abs(change).max() > 1e-6:
                change /= 2
                loss, odds = judged(draws + change)
            draws = draws + change
            if before - loss < 0.01:
                break
        return draws, information, odds

    for name in sized:
        sd[parts[name]] = 0.2
    draws, information, _ = settle(draws)
    pull = (information + np.diag(sd**-2)) @ draws
    for name in sized * 2:
        sd[parts[name]] = _size(information, pull, sd, parts[name])
    covariance = np.linalg.inv(information + np.diag(sd**-2))
    for name in [name for name in priors if priors[name].is_signed] * 2:
        mean, root, at = priors[name].mean[0], priors[name].root[0, 0], parts[name]
        likely = np.linalg.solve(information + np.diag(sd**-2), pull + centre / sd**2)
        if (mean + root * likely[at][0]) / mean < _LEAST_OF_THE_PRIOR:
            centre[at] = draws[at] = (_LEAST_OF_THE_PRIOR - 1) * mean / root
            sd[at] = 1e-5
    draws, _, odds = settle(draws)
    events = of_interest * expit(odds)
    mean_row = events / events.sum() @ design
    first = {name: (prior.root[0], parts[name]) for name, prior in priors.items()}
    return Posterior(
        {name: prior.mean + prior.root @ draws[parts[name]] for name, prior in priors.items()},
        {name: float(np.sqrt(row @ covariance[at, at] @ row)) for name, (row, at) in first.items()},
        {name: float(sd[parts[name]][0]) for name in sized},
        float(np.sqrt(mean_row @ covariance @ mean_row)),
    )


def _size(information: np.ndarray, pull: np.ndarray, sd: np.ndarray, part: slice) -> float:
    """The sizes, weighed by their marginal likelihood with the data's taken as normal."""
    fits, trial = [], sd.copy()
    for size in _SIZES:
        trial[part] = size
        precision = information + np.diag(trial**-2)
        spread = np.linalg.slogdet(precision)[1] + 2 * np.log(trial).sum()
        fits.append((pull @ np.linalg.solve(precision, pull) - spread) / 2)
    return float(np.exp(softmax(fits + np.log(_BELIEFS)) @ np.log(_SIZES)))
