"""WOE of training rows that their own outcomes have not touched."""

from collections.abc import Mapping

import numpy as np

from pipelines.features.binning.bins import Bins, bin_woe
from pipelines.features.binning.evidence import tally
from pipelines.features.binning.fitting import fit_bins
from pipelines.features.inputs import Sample
from pipelines.features.settings import BinningSettings, Override


def out_of_fold_woe(
    sample: Sample, fitted: Mapping[str, Bins], *, folds: int = 5, seed: int = 0
) -> dict[str, np.ndarray]:
    """Each row's WOE without its own fold: in the fitted bins, or in bins `regrouped` so."""
    fold, woe = sample.folds(folds, seed=seed), {}
    for name, bins in fitted.items():
        if bins.is_of_many_levels:
            woe[name] = np.empty(len(fold))
            for number in range(folds):
                held = fold == number
                again = regrouped(name, bins, sample, sample.weight * ~held)
                woe[name][held] = again.transform(sample.frame[name][held])
            continue
        index, size = bins.index(sample.frame[name]), bins.unseen + 1
        counts = tally(fold * size + index, sample.bad, sample.weight, folds * size)
        _, goods, bads = counts.reshape(3, folds, size)
        by_fold = [
            bin_woe(goods.sum(0) - good, bads.sum(0) - bad, bins.missing_joins, bins.smoothing)
            for good, bad in zip(goods, bads, strict=True)
        ]
        woe[name] = np.array(by_fold)[fold, index]
    return woe


def regrouped(name: str, bins: Bins, sample: Sample, weight: np.ndarray) -> Bins:
    """A category's bins, fitted again under other weights.

    With many levels it is the grouping that remembers the outcomes, more than the bins' counts.
    """
    rows = weight > 0
    if not 0 < sample.bad[rows].sum() < rows.sum():
        return bins
    codes = {name: Override(special=bins.special)}
    settings = BinningSettings(max_bins=bins.regular, smoothing=bins.smoothing, overrides=codes)
    kept = Sample(sample.frame[[name]], sample.bad, weight).take(rows)
    return fit_bins(name, kept, settings, order=(), direction=0)
