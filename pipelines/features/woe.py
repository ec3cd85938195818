"""The weight-of-evidence encoder."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted

from pipelines.features import tables
from pipelines.features.binning.bins import Bins
from pipelines.features.binning.evidence import iv_class, tally, weight_of_evidence
from pipelines.features.binning.fitting import bin_columns
from pipelines.features.binning.out_of_fold import out_of_fold_woe
from pipelines.features.binning.shapes import warn_of_ignored_shapes
from pipelines.features.inputs import Sample, one_column, paired
from pipelines.features.maturity import in_time, time_weights
from pipelines.features.settings import BinningSettings
from pipelines.plumbing.errors import LoanlensError, listed, suggestion
from pipelines.plumbing.sections import settings_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(kw_only=True, eq=False, repr=False)
class WoeEncoder(BinningSettings, TransformerMixin, BaseEstimator):
    """Bin each column, and replace each value by its bin's ln(share of goods / share of bads).

    Parameters
    ----------
    method
        "optimal" finds the bins of greatest IV exactly. Or "tree", "chimerge" or "quantile".
    shape
        Of the default rate along a number or an ordered categorical, under any method.
    max_bins, min_share, min_bads
        Limits on the bins of values that are neither blank nor special. Under the default
        limits, a small group whose risk differs beyond chance keeps its bin.
    merge_missing_below
        A missing bin with a smaller share of the loans joins the bin nearest in risk.
    smoothing
        Pseudo-loans added to every bin. Bins that lack goods or bads are always smoothed.
    unseen
        What a category or a blank that training never met gets: 0, or the feature's lowest WOE.
    overrides
        By feature: `edges` or `groups` set by hand, `special` codes, or its own `shape`.

    Attributes
    ----------
    bins_ : dict of feature name to Bins

    Examples
    --------
    >>> from pipelines import simulate_consumer
    >>> book = simulate_consumer(1000)
    >>> X, y = book[["bureau_score", "utilisation", "purpose"]], book.status == "default"
    >>> encoder = WoeEncoder(overrides={"bureau_score": {"edges": [650, 700]}}).fit(X, y)
    >>> encoder.bins_["bureau_score"].edges
    [650.0, 700.0]
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, follow_up: Any = None) -> Self:
        """With a `follow_up` table, immature loans count for the months that they were seen."""
        settings = settings_of(self, BinningSettings)
        sample = Sample.of(X, y, sample_weight, follow_up)
        if follow_up is not None:
            sample = in_time(sample, time_weights(sample, sampled=False))
        kinds = tables.column_types(sample.frame)
        if dates := [name for name, kind in kinds.items() if kind == "date"]:
            raise LoanlensError(f"WoeEncoder bins numbers and text, but {listed(dates)} are dates.")
        not_blank = tables.words_that_are_labels(sample.frame, kinds)
        prepared = sample.with_frame(tables.typed(sample.frame, kinds, not_blank))
        self.bins_ = bin_columns(prepared, settings, tables.level_orders(sample.frame))
        warn_of_ignored_shapes(self.bins_, settings)
        return self

    def transform(self, X: Any) -> pd.DataFrame:
        frame = self._typed(X)
        woe = {name: bins.transform(frame[name]) for name, bins in self.bins_.items()}
        return pd.DataFrame(woe, index=frame.index)

    def transform_out_of_fold(
        self, X: Any, y: Any, sample_weight: Any = None, *, folds: int = 5, random_state: int = 0
    ) -> pd.DataFrame:
        """WOE of training rows, each computed without the row's own fold."""
        sample = Sample.of(self._named(X), y, sample_weight)
        sample = sample.with_frame(self._typed(sample.frame))
        woe = out_of_fold_woe(sample, self.bins_, folds=folds, seed=random_state)
        return pd.DataFrame(woe, index=sample.frame.index)

    def table(self, feature: str | None = None) -> pd.DataFrame:
        """The binning table of one feature, or of all."""
        check_is_fitted(self)
        if feature is None:
            return stacked({name: bins.table() for name, bins in self.bins_.items()})
        if feature not in self.bins_:
            raise LoanlensError(f"{feature!r} is not a feature.{suggestion(feature, self.bins_)}")
        return self.bins_[feature].table()

    def summary(self) -> pd.DataFrame:
        """Each feature's number of bins, information value and its class, strongest first."""
        check_is_fitted(self)
        rows = [(name, b.regular, b.iv, iv_class(b.iv)) for name, b in self.bins_.items()]
        summary = pd.DataFrame(rows, columns=["feature", "bins", "iv", "strength"])
        return summary.sort_values("iv", ascending=False, kind="stable", ignore_index=True)

    def stability(self, X: Any, y: Any, vintage: Any, sample_weight: Any = None) -> pd.DataFrame:
        """Each bin's share and WOE within each vintage; blank for a vintage with one class."""
        X, y, vintage, sample_weight = paired(
            self._named(X), y=y, vintage=vintage, sample_weight=sample_weight
        )
        vintage = one_column(vintage, "vintage", len(X))
        # Numbered afresh, the rows that are kept tell their own vintages.
        by_row = (values if values is None else np.asarray(values) for values in (y, sample_weight))
        sample = Sample.of(X.reset_index(drop=True), *by_row)
        periods = vintage.to_numpy()[sample.frame.index]
        return woe_by_vintage(sample.with_frame(self._typed(sample.frame)), self.bins_, periods)

    def plot(self, feature: str) -> "Figure":
        """Each bin's share of the loans and its default rate."""
        from pipelines.features.binning.plot import binning_figure

        return binning_figure(feature, self.table(feature))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The fitted columns' names; after a fit on an array, any `input_features`."""
        check_is_fitted(self)
        if input_features is None or list(self.bins_) != tables.array_names(len(input_features)):
            return self.feature_names_in_
        return np.asarray(input_features, dtype=object)

    @property
    def feature_names_in_(self) -> np.ndarray:
        return np.array(list(self.bins_), dtype=object)

    @property
    def n_features_in_(self) -> int:
        return len(self.bins_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.target_tags.required = True
        # The outcome has two classes, and the result is a DataFrame whatever the input's dtype.
        tags.classifier_tags = ClassifierTags(multi_class=False)
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _named(self, X: Any) -> Any:
        check_is_fitted(self)
        return tables.named(X, list(self.bins_), by=type(self).__name__)

    def _typed(self, X: Any) -> pd.DataFrame:
        X, kinds = self._named(X), {name: bins.kind for name, bins in self.bins_.items()}
        texts = [name for name, kind in kinds.items() if kind == "text"]
        return tables.typed(X, kinds, {name: list(self.bins_[name].bin_of_key) for name in texts})


def stacked(by_feature: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table of them all, whose first column is `feature`."""
    return pd.concat(by_feature, names=["feature"]).reset_index(0).reset_index(drop=True)


def woe_by_vintage(sample: Sample, fitted: Mapping[str, Bins], vintage: np.ndarray) -> pd.DataFrame:
    """Each bin's share and WOE within each vintage; no WOE for a vintage with one class."""
    period, periods = pd.factorize(vintage, sort=True, use_na_sentinel=False)
    parts = []
    for name, bins in fitted.items():
        size = bins.unseen + 1
        cell = period * size + bins.index(sample.frame[name])
        counts = tally(cell, sample.bad, sample.weight, len(periods) * size)
        by_period = counts.reshape(3, -1, size).swapaxes(0, 1)
        for label, (rows, goods, bads) in zip(periods, by_period, strict=True):
            totals = (goods.sum(), bads.sum())
            table = {
                "feature": name,
                "vintage": label,
                "bin": bins.labels(),
                "rows": rows.astype(int),
                "share": (goods + bads) / sum(totals),
                "woe": weight_of_evidence(goods, bads, totals) if min(totals) else np.nan,
                "fitted_woe": bins.woe,
            }
            parts.append(pd.DataFrame(table)[rows > 0])
    return pd.concat(parts, ignore_index=True)
