"""Everything between a raw loan and a model's inputs, fitted once and stored in each bundle."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.bins import Bins
from pipelines.features.inputs import Sample, column_types, typed
from pipelines.features.preparation import Preparation, date_part_names, with_date_parts
from pipelines.features.settings import BinningSettings, PreparationSettings
from pipelines.features.smooth import SmoothEncoder
from pipelines.features.woe import WoeEncoder
from pipelines.loans.derived import Derived, source_columns, with_derived
from pipelines.loans.schema import ColumnType
from pipelines.sections import Section


class FeatureSet(Section):
    inputs: dict[str, ColumnType]
    """The raw columns that scoring needs."""
    derived: dict[str, Derived]
    features: list[str]
    preparation: Preparation
    bins: dict[str, Bins]
    ranges: dict[str, tuple[float, float]]
    smooth: SmoothEncoder

    @classmethod
    def fit(
        cls,
        sample: Sample,
        *,
        binning: BinningSettings,
        preparation: PreparationSettings,
        features: Sequence[str] | None = None,
        inputs: Mapping[str, ColumnType] | None = None,
        derived: Mapping[str, Derived] | None = None,
    ) -> "FeatureSet":
        """Fit on training rows. By default each column is a feature, of the type it seems."""
        names = list(sample.frame if features is None else features)
        rules = {name: rule for name, rule in (derived or {}).items() if name in names}
        known = inputs or column_types(sample.frame)
        kinds = {name: known[name] for name in source_columns(names, rules)}
        parts = with_date_parts(with_derived(typed(sample.frame, kinds), rules)[names])

        overrides = binning.overrides or {}
        steps = Preparation.fit(sample.with_frame(parts), preparation, overrides)
        prepared = sample.with_frame(steps.transform(parts)).take(~steps.is_outlier(parts))
        standing = {name: own for name, own in overrides.items() if name not in steps.dropped}
        bins = WoeEncoder().fit_typed(prepared, replace(binning, overrides=standing)).bins_
        amounts = steps.without_codes(parts[list(bins)]).select_dtypes(float)
        finite = {name: values[np.isfinite(values)] for name, values in amounts.items()}
        return cls(
            inputs=kinds,
            derived=rules,
            features=names,
            preparation=steps,
            bins=bins,
            ranges={name: (v.min(), v.max()) for name, v in finite.items() if len(v)},
            smooth=SmoothEncoder.fit(prepared, bins),
        )

    def parts(self, X: Any) -> pd.DataFrame:
        """The features of raw loans as numbers and text, before anything learned is applied."""
        return with_date_parts(with_derived(typed(X, self.inputs), self.derived)[self.features])

    def prepare(self, X: Any) -> pd.DataFrame:
        return self.preparation.transform(self.parts(X))

    def for_training(self, sample: Sample) -> Sample:
        parts = self.parts(sample.frame)
        prepared = sample.with_frame(self.preparation.transform(parts))
        return prepared.take(~self.preparation.is_outlier(parts))

    def feature_of(self, part: str) -> str:
        """The feature that a prepared column is, or is a date part of."""
        if part in self.features:
            return part
        return next(name for name in self.features if part in date_part_names(name))

    def novelties(self, X: Any) -> pd.DataFrame:
        """By feature, how many of these loans have what no training loan had."""
        parts = self.parts(X)
        prepared, amounts = self.preparation.transform(parts), self.preparation.without_codes(parts)
        counts = {}
        for name, bins in self.bins.items():
            index = bins.index(prepared[name])
            low, high = self.ranges.get(name, (None, None))
            counts[name] = (
                np.sum(index == bins.unseen),
                np.sum(index == bins.missing) * (bins.rows[bins.missing] == 0),
                0 if low is None else np.sum((amounts[name] < low) | (amounts[name] > high)),
            )
        kinds = ["unseen_category", "unseen_blank", "out_of_range"]
        return pd.DataFrame.from_dict(counts, orient="index", columns=kinds)
