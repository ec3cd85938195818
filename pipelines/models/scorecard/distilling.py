"""A points table that imitates another model, as Rusiñol (2019) proposes for the TLFN."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipelines.calibration.recalibration import Recalibration
from pipelines.calibration.scale import PointsScale
from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample, checked_weights, paired
from pipelines.features.settings import Override, PreparationSettings, UnpooledBinning
from pipelines.models.base.classifier import Classifier
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.plumbing.errors import LoanlensError
from pipelines.validation.intervals import log_odds

_LEAST_LOANS, _MOST_LOANS, _HELD_SHARE = 100, 100_000, 0.2


@dataclass(frozen=True)
class Distilled:
    """How closely the table follows the model is measured on loans that the table never saw."""

    scorecard: Scorecard
    held_out: int
    r_squared: float
    """Of the model's log-odds."""
    mean_pd_gap: float
    """The mean absolute difference between the two PDs."""


def distil(
    model: Any,
    X: Any,
    sample_weight: Any = None,
    *,
    max_bins: int = 10,
    scale: PointsScale | dict[str, float] | None = None,
) -> Distilled:
    """Fit a scorecard to a model's PDs in place of the outcomes.

    It keeps the model's directions, special codes and floor. It has no interactions and reads no
    free text, so it is another model, and `r_squared` says how close.

    Parameters
    ----------
    model
        A fitted model of default, such as a `TLFN`.
    X, sample_weight
        Raw loans like those that will be scored, and their weights. They need no outcomes. A fifth
        of them is held out.
    max_bins
        For each feature.
    scale
        As for `Scorecard`.

    Examples
    --------
    >>> from pipelines import simulate_consumer
    >>> book = simulate_consumer(1000)
    >>> X, y = book[["bureau_score", "utilisation", "purpose"]], book.status == "default"
    >>> from pipelines import TLFN
    >>> distil(TLFN(max_epochs=2).fit(X, y), X).scorecard.has_points
    True
    """
    if not (isinstance(model, Classifier) and model.probability_name == "pd"):
        raise LoanlensError(
            f"Only a model of default can be distilled, not a {type(model).__name__}."
        )
    X, sample_weight = paired(model.named(X), sample_weight=sample_weight)
    if len(X) < _LEAST_LOANS:
        raise LoanlensError(f"Distilling needs {_LEAST_LOANS} loans or more, not {len(X)}.")
    weight = checked_weights(sample_weight, len(X), sampled=True)
    rows = np.random.default_rng(0).permutation(np.flatnonzero(weight))[:_MOST_LOANS]
    loans, weight = model.features_.typed(X.iloc[rows]), weight[rows] / weight[rows].mean()
    pds, held = model.predict_proba(loans)[:, 1], int(_HELD_SHARE * len(rows))

    # Each loan is there twice: as bad by its PD, and as good by the rest.
    shares = np.r_[pds[held:], 1 - pds[held:]] * np.tile(weight[held:], 2)
    twice = pd.concat([loans[held:]] * 2, ignore_index=True)
    sample = Sample(twice, np.repeat([1.0, 0.0], len(rows) - held), shares).take(shares > 0)
    card = Scorecard(shrinkage="none", wrong_sign="flag", scale=scale)
    card.fit_encoded(_features(model, sample, max_bins), sample, validation=None, sampled=False)
    card.recalibration_ = Recalibration(floor=model.recalibration.floor)

    ours, theirs, weight = card.predict_proba(loans[:held])[:, 1], pds[:held], weight[:held]
    spread = float(np.cov(log_odds(theirs), aweights=weight, ddof=0))
    error = float(np.average((log_odds(ours) - log_odds(theirs)) ** 2, weights=weight))
    gap = float(np.average(np.abs(ours - theirs), weights=weight))
    return Distilled(card, held, 1 - error / spread if spread else 1.0, gap)


def _features(model: Classifier, sample: Sample, max_bins: int) -> FeatureSet:
    """PDs hold no noise, so a bin needs no least number of defaults, and no level is pooled."""
    known = model.features_
    unread = [*model.free_text(), *known.preparation.dropped]
    codes = {n: Override(special=bins.special) for n, bins in known.bins.items() if bins.special}
    binning = UnpooledBinning(max_bins=max_bins, min_bads=0, overrides=codes)
    directions = {
        name: known.bins[name].order[::sign] or sign
        for name, sign in known.directions.items()
        if name not in known.preparation.merged
    }
    return FeatureSet.fit(
        sample,
        binning=binning,
        preparation=PreparationSettings(),
        features=[name for name in known.features if name not in unread],
        inputs=known.inputs,
        derived=known.derived,
        not_blank=known.not_blank,
        encodings=["woe"],
        directions=directions,
    )
