"""Where the training loans lie, so that a loan outside them can be told."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd

from pipelines.features.feature_set import FeatureSet
from pipelines.models.base.model import BLOCK
from pipelines.plumbing.sections import Section

_WIDE_GAP, _DEEP, _GROUPS = 0.1, 0.05, 10
_FAR_SHARE, _RIDGE, _MOST_ROWS = 0.001, 0.01, 200_000


class Gap(Section):
    """A stretch of one number in which no training loan lies."""

    feature: str
    low: float
    high: float
    share: float
    """Its width against that of the central 98% of the number's values."""

    def depth(self, amounts: pd.DataFrame) -> np.ndarray:
        """t(1 - t) at the share t of the way across, and 0 anywhere else."""
        across = (amounts[self.feature].to_numpy() - self.low) / (self.high - self.low)
        across = np.nan_to_num(across).clip(0, 1)
        return np.asarray(across * (1 - across))


class TrainingDomain(Section):
    """What single ranges miss: gaps within a number, and odd combinations of ordinary numbers."""

    gaps: list[Gap]
    centre: list[float]
    whitening: list[list[float]]
    farthest: float
    """The Mahalanobis distance, squared, beyond which a thousandth of the training loans lie."""

    @classmethod
    def fit(cls, features: FeatureSet, prepared: pd.DataFrame) -> Self:
        amounts = features.preparation.without_codes(prepared)
        scores = _scores(features, prepared[:: 1 + len(prepared) // _MOST_ROWS])
        centre = scores.mean(axis=0)
        covariance = (scores - centre).T @ (scores - centre) / len(scores)
        covariance += np.diag(_RIDGE * covariance.diagonal() + 1e-12)
        whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
        distances = (((scores - centre) @ whitening) ** 2).sum(axis=1)
        return cls(
            gaps=[gap for name in features.ranges for gap in _gaps(name, amounts[name].to_numpy())],
            centre=centre.tolist(),
            whitening=whitening.tolist(),
            farthest=np.quantile(distances, 1 - _FAR_SHARE, method="higher") * (1 + 1e-9),
        )

    def outside(self, features: FeatureSet, raw: pd.DataFrame) -> np.ndarray:
        """Which loans have a novelty of `FeatureSet`, a value in a gap, or an odd combination."""
        prepared = features.preparation.transform(raw)
        whitening = np.reshape(self.whitening, (len(self.centre),) * 2)
        offsets = (_scores(features, prepared) - self.centre) @ whitening
        found = [(offsets**2).sum(axis=1) > self.farthest, *features.novelties(raw).values()]
        amounts = features.preparation.without_codes(prepared)
        found += [gap.depth(amounts) > _DEEP for gap in self.gaps]
        return np.asarray(np.any(found, axis=0))

    def gap_variances(
        self, features: FeatureSet, training: pd.DataFrame, predict: Callable[[pd.DataFrame], Any]
    ) -> list[list[float]]:
        """For each column that `predict` gives, the variance that a random walk gains in each gap.

        The walk is one that would vary as much over the number's range as the prediction does.
        """
        some = training[:: 1 + len(training) // BLOCK]
        amounts, predictors = features.preparation.without_codes(some), predict(some)
        return [self._variances(amounts, column) for column in predictors.reshape(len(some), -1).T]

    def _variances(self, amounts: pd.DataFrame, predictor: np.ndarray) -> list[float]:
        variances = []
        for gap in self.gaps:
            group = np.ceil(amounts[gap.feature].rank(pct=True).to_numpy() * _GROUPS)
            means = pd.Series(predictor).groupby(group).transform("mean")
            variances.append(6 * gap.share * float(np.nan_to_num(means.var(ddof=0))))
        return variances

    def widened(
        self, passes: np.ndarray, amounts: pd.DataFrame, variances: list[float]
    ) -> np.ndarray:
        """(loans, passes), with a Brownian bridge's variance added inside each gap.

        Networks all bridge a gap in much the same smooth way, and so agree where they know least.
        """
        gaps = zip(self.gaps, variances, strict=True)
        extra = sum(gap.depth(amounts) * variance for gap, variance in gaps)
        if not np.any(extra):
            return passes
        deviations = passes - passes.mean(axis=1, keepdims=True)
        factor = np.sqrt(1 + extra / passes.var(axis=1).clip(1e-24)) - 1
        return np.asarray(passes + factor[:, None] * deviations)


def _scores(features: FeatureSet, prepared: pd.DataFrame) -> np.ndarray:
    (encoder,) = features.encoders.values()
    return encoder.transform(prepared, features.bins)[:, : len(encoder.scored)]


def _gaps(name: str, values: np.ndarray) -> list[Gap]:
    values = values[np.isfinite(values)]
    if not len(values):
        return []
    low, high = np.quantile(values, [0.01, 0.99], method="nearest")
    distinct = np.unique(values[(low <= values) & (values <= high)])
    widths = np.diff(distinct)
    return [
        Gap(feature=name, low=distinct[n], high=distinct[n + 1], share=widths[n] / (high - low))
        for n in np.flatnonzero(widths > _WIDE_GAP * (high - low))
    ]
