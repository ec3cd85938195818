"""What time means for a fit: immature loans, good and bad vintages, and how well patterns last.

All are read from a pilot model, a ridge logit that is fitted before any other.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.features.ridge import MOST_LOANS, Prior, Ridge, fit_ridge, held_out_slope
from pipelines.features.settings import PreparationSettings, UnpooledBinning
from pipelines.loans.follow_up import shares_seen, survivor_weights

_BLOCK, _FOLDS, _LEAST_PERSISTENCE = 50_000, 5, 0.5
_VINTAGE_MONTHS, _MOST_VINTAGES, _FIRST_STEP = 6, 40, 0.03


def pilot_features(sample: Sample, **features: Any) -> FeatureSet:
    """Smooth inputs whose bins have learned nothing from the outcomes."""
    binning, preparation = UnpooledBinning(max_bins=1, min_bads=np.inf), PreparationSettings()
    return FeatureSet.fit(
        sample, binning=binning, preparation=preparation, encodings=["smooth"], **features
    )


def time_weights(sample: Sample, *, sampled: bool, **features: Any) -> pd.DataFrame:
    """A row for each loan of a sample that has a `follow_up`.

    `maturity` multiplies its weight: 1 if its outcome is known, and less if it may yet default.
    `levelling` multiplies it too, and takes its vintage's excess risk out.
    `loans` is its whole weight as evidence. `persistence`, the same for all, is the share of the
    patterns' strength that holds in other vintages. `features` are `FeatureSet.fit`'s own
    `features`, `inputs` and `derived`.
    """
    assert sample.follow_up is not None
    age, loans = sample.follow_up.age.to_numpy(), sample.evidence(sampled=sampled)
    seen = shares_seen(sample.follow_up, loans)
    maturity = np.where(sample.bad == 0, seen, 1.0)

    draw = np.zeros(len(seen), bool)
    draw[np.random.default_rng(0).permutation(np.flatnonzero(maturity > 0))[:MOST_LOANS]] = True
    some = (sample.as_drawn() if sampled else sample).take(draw)
    encoders = pilot_features(replace(some, weight=some.weight * maturity[draw]), **features)
    encoder = encoders.encoders["smooth"]

    def matrix(frame: pd.DataFrame) -> np.ndarray:
        return encoder.transform(encoders.prepare(frame), encoders.bins, dtype=np.float32)

    inputs = matrix(some.frame)
    pilot = fit_ridge(inputs, some.bad, some.weight, Prior.of(encoder), seen=seen[draw])
    immature = np.flatnonzero((maturity > 0) & (maturity < 1))
    for start in range(0, len(immature), _BLOCK):
        rows = immature[start : start + _BLOCK]
        terms = np.einsum("ij,j", matrix(sample.frame.iloc[rows]), pilot.slopes)
        maturity[rows] = survivor_weights(expit(pilot.intercept + terms), seen[rows])
    persistence = _persistence(pilot, inputs, some, seen[draw], age[draw])
    odds = _vintage_odds(inputs, some, Prior.of(encoder), seen[draw], age, draw)
    is_good = sample.bad == 0
    odds /= np.average(odds[is_good], weights=(sample.weight * maturity)[is_good])
    weights = {"maturity": maturity, "levelling": np.where(is_good, odds, 1.0), "loans": loans}
    return pd.DataFrame(weights).assign(persistence=persistence)


def in_time(sample: Sample, weights: pd.DataFrame) -> Sample:
    """The loans that count at all, under their `time_weights`."""
    assert sample.follow_up is not None
    factor = (weights.maturity * weights.levelling).to_numpy()
    kept = {name: weights[name].to_numpy() for name in ("maturity", "loans", "persistence")}
    known = sample.follow_up.assign(**kept)
    return replace(sample, weight=sample.weight * factor, follow_up=known).take(factor > 0)


def _vintage_odds(
    inputs: np.ndarray,
    sample: Sample,
    prior: Prior,
    seen: np.ndarray,
    age: np.ndarray,
    draw: np.ndarray,
) -> np.ndarray:
    """For each `age`, its half-year's odds of default beyond what the features explain.

    They are a random walk, whose steps are as large as the loans show. Good loans that weigh so
    much more bring their vintage to the common rate. A feature that only marks the years, such as
    a field that was introduced late, then no longer passes for a sign of risk.
    """
    period = (age // _VINTAGE_MONTHS).astype(int)
    period = (period - period.min()).clip(max=_MOST_VINTAGES)
    steps = (period[draw][:, None] > np.arange(period.max())).astype(np.float32)
    prior = prior.with_group(steps.shape[1], _FIRST_STEP)
    walk = fit_ridge(np.c_[inputs, steps], sample.bad, sample.weight, prior, seen=seen)
    return np.asarray(np.exp(np.r_[0, walk.slopes[inputs.shape[1] :].cumsum()])[period])


def _persistence(
    pilot: Ridge, inputs: np.ndarray, sample: Sample, seen: np.ndarray, age: np.ndarray
) -> float:
    """The slope on whole periods that are held out, over that on loans held out at random.

    Random folds share their months with the loans that were learned from, as new loans do not.
    """
    edges = np.quantile(age[sample.bad == 1], np.arange(1, _FOLDS) / _FOLDS)
    periods = edges.searchsorted(age)
    if np.ptp(age) < _FOLDS or not np.ptp(periods):
        return 1.0
    in_periods, at_random = (
        held_out_slope(pilot, inputs, sample.bad, sample.weight, seen=seen, fold=fold)
        for fold in (periods, sample.folds(_FOLDS, seed=0))
    )
    return float(np.clip(in_periods / at_random, _LEAST_PERSISTENCE, 1)) if at_random > 0 else 1.0
