"""The numbers along which risk clearly runs one way: the directions that `init` proposes."""

from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import chdtri, expit

from pipelines.features.inputs import Sample
from pipelines.features.maturity import pilot_features
from pipelines.features.ridge import MOST_LOANS, Prior, fit_ridge

_CELLS, _LEAST_EVENTS_A_CELL = 25, 10
# In standard errors: of the trend, and of the worst step against it.
_LEAST_TREND, _MOST_REVERSAL = 5.0, 3.0
_MISFIT_CHANCE = 0.05


def clear_directions(sample: Sample, **features: Any) -> dict[str, int]:
    """By number, 1 or -1 where its trend is strong and has no reversal beyond chance.

    That must hold for the number alone, and beside the other features in a ridge logit.
    `features` are `FeatureSet.fit`'s own `features`, `inputs` and `derived`.
    """
    sample = sample.take(np.random.default_rng(0).permutation(len(sample.bad)) < MOST_LOANS)
    encoders = pilot_features(sample, **features)
    encoder, prepared = encoders.encoders["smooth"], encoders.prepare(sample.frame)
    matrix = encoder.transform(prepared, encoders.bins, dtype=np.float32)
    seen = np.ones(len(matrix))
    ridge = fit_ridge(matrix, sample.bad, sample.weight, Prior.of(encoder), seen=seen)
    pds = expit(ridge.intercept + matrix @ ridge.slopes)
    found = {}
    for column, name in enumerate(encoder.scored):
        known = prepared[name].notna().to_numpy()
        if name not in encoders.features or prepared[name].nunique() < 3:
            continue
        scores, loans = matrix[known, column].astype(float), sample.take(known)
        if not 0 < loans.bad_rate < 1:
            continue
        alone = _trend(scores, loans, np.full(len(scores), loans.bad_rate), slope=0)
        if alone and alone == _trend(scores, loans, pds[known], slope=ridge.slopes[column]):
            found[name] = alone
    return found


def _trend(scores: np.ndarray, loans: Sample, pds: np.ndarray, *, slope: float) -> int:
    """The sign of a clear trend, or 0. `pds` are of a fit that gives the scores this `slope`."""
    rarer = loans.weight.sum() * min(loans.bad_rate, 1 - loans.bad_rate)
    count = int(np.clip(rarer // _LEAST_EVENTS_A_CELL, 3, _CELLS))
    edges = np.quantile(scores, np.arange(1, count) / count, method="lower")
    # A value that many loans share, as a code would be, gets a cell of its own.
    shared = np.unique(edges[1:][np.diff(edges) == 0])
    place = np.unique(edges).searchsorted(scores) + shared.searchsorted(scores, "right")
    cell = np.unique(place, return_inverse=True)[1]
    information = loans.weight * pds * (1 - pds)
    precision = np.bincount(cell, information)
    if len(precision) < 2:
        return 0
    # One Newton step from the fit gives each cell's own effect on the log-odds.
    effect = np.bincount(cell, information * slope * scores + loans.weight * (loans.bad - pds))
    effect = effect / precision - effect.sum() / precision.sum()
    means = np.bincount(cell, information * scores) / precision
    means -= np.average(means, weights=precision)
    trend = precision @ (means * effect) / np.sqrt(precision @ means**2)
    fitted = isotonic_regression(effect, weights=precision, increasing=bool(trend > 0))
    misfit = (effect - fitted.x) * np.sqrt(precision)
    ties = max(1, len(effect) - len(fitted.weights))
    is_steady = misfit @ misfit < chdtri(ties, _MISFIT_CHANCE)
    is_steady &= np.abs(misfit).max() < _MOST_REVERSAL
    return int(np.sign(trend)) if abs(trend) > _LEAST_TREND and is_steady else 0
