"""Everything between a raw loan and a model's inputs, fitted once and stored in each bundle."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, get_args

import numpy as np
import pandas as pd
from pydantic import Field

from pipelines.features import tables
from pipelines.features.binning.bins import Bins
from pipelines.features.binning.fitting import bin_columns
from pipelines.features.binning.shapes import warn_of_ignored_shapes
from pipelines.features.directions import signs_and_orders
from pipelines.features.inputs import Sample
from pipelines.features.preparation.steps import Preparation, date_part_names, with_date_parts
from pipelines.features.settings import BinningSettings, Inputs, PreparationSettings
from pipelines.features.terms import TermEncoder
from pipelines.loans.derived import source_columns, with_derived
from pipelines.loans.features import Direction
from pipelines.loans.labels import match_names
from pipelines.loans.panels.features import Computed
from pipelines.loans.schema import ColumnType
from pipelines.plumbing.errors import LoanlensError, listed
from pipelines.plumbing.sections import Section


class FeatureSet(Section):
    inputs: dict[str, ColumnType]
    """The raw columns that scoring needs."""
    not_blank: dict[str, list[str]] = Field(default_factory=dict, exclude_if=operator.not_)
    """By raw column, the words such as NA that are labels."""
    granted: dict[str, date] = Field(default_factory=dict, exclude_if=operator.not_)
    """For the column of origination, the day that an applicant has who lacks one."""
    derived: dict[str, Computed]
    features: list[str]
    preparation: Preparation
    bins: dict[str, Bins]
    ranges: dict[str, tuple[float, float]]
    encoders: dict[Inputs, TermEncoder]

    @classmethod
    def fit(
        cls,
        sample: Sample,
        *,
        binning: BinningSettings,
        preparation: PreparationSettings,
        features: Sequence[str] | None = None,
        inputs: Mapping[str, ColumnType] | None = None,
        derived: Mapping[str, Computed] | None = None,
        not_blank: dict[str, list[str]] | None = None,
        encodings: Sequence[Inputs] = get_args(Inputs),
        directions: Mapping[str, Direction] | None = None,
    ) -> "FeatureSet":
        """Fit on training rows. By default each column is a feature, of the type it seems."""
        names = list(sample.frame if features is None else features)
        rules = {name: rule for name, rule in (derived or {}).items() if name in names}
        known = inputs or tables.column_types(sample.frame)
        kinds = {name: known[name] for name in source_columns(names, rules)}
        if not_blank is None:
            not_blank = tables.words_that_are_labels(sample.frame, kinds)
        types = kinds | {name: rule.gives for name, rule in rules.items()}
        ordered = tables.level_orders(sample.frame)
        signs, orders = signs_and_orders(directions or {}, types, rules, ordered)
        raw = tables.typed(sample.frame, kinds, not_blank)
        raw = with_date_parts(with_derived(raw, rules)[names])

        overrides = binning.overrides or {}
        steps = Preparation.fit(sample.with_frame(raw), preparation, overrides, signs)
        prepared = sample.with_frame(steps.transform(raw)).take(~steps.is_outlier(raw))
        standing = {name: own for name, own in overrides.items() if name not in steps.dropped}
        bins = bin_columns(prepared, replace(binning, overrides=standing), orders, signs)
        warn_of_ignored_shapes(bins, binning)
        amounts = steps.without_codes(raw[list(bins)]).select_dtypes(float)
        finite = {name: values[np.isfinite(values)] for name, values in amounts.items()}
        return cls(
            inputs=kinds,
            not_blank=not_blank,
            derived=rules,
            features=names,
            preparation=steps,
            bins=bins,
            ranges={name: (v.min(), v.max()) for name, v in finite.items() if len(v)},
            encoders={
                kind: TermEncoder.fit(prepared, bins, kind, preparation.heaps) for kind in encodings
            },
        )

    @property
    def directions(self) -> dict[str, int]:
        """By feature that has one, 1 if the PD rises along it, and -1 if it falls."""
        return {name: bins.direction for name, bins in self.bins.items() if bins.direction}

    @property
    def middle_values(self) -> dict[str, float | str]:
        """For each feature with a direction, a value from the middle of its order."""
        found: dict[str, float | str] = {}
        for name in self.directions:
            bins = self.bins[name]
            if bins.groups:
                found[name] = bins.groups[len(bins.groups) // 2][0]
            elif bins.edges:
                found[name] = bins.edges[len(bins.edges) // 2]
            elif name in self.ranges:
                found[name] = sum(self.ranges[name]) / 2
        return found

    def raw_features(self, X: Any) -> pd.DataFrame:
        """The features of raw loans as numbers and text, before anything learned is applied."""
        return self.of_typed(self.typed(X))

    def of_typed(self, loans: pd.DataFrame) -> pd.DataFrame:
        """`raw_features` of loans whose columns have the types of `inputs` already."""
        loans = with_derived(self.dated(loans), self.derived)
        return with_date_parts(loans[self.features])

    def dated(self, loans: pd.DataFrame) -> pd.DataFrame:
        """Typed `loans`, with the day of `granted` for those that lack theirs."""
        for name, day in self.granted.items():
            days = loans[name].fillna(pd.Timestamp(day)) if name in loans else pd.Timestamp(day)
            loans = loans.assign(**{name: days})
        return loans

    def blanks(self, raw: pd.DataFrame) -> np.ndarray:
        """From `raw_features`, whether each feature is blank, as (loans, features)."""
        columns = [name if name in raw else date_part_names(name)[0] for name in self.features]
        return np.asarray(raw[columns].isna())

    def typed(self, X: Any) -> pd.DataFrame:
        kinds = self.inputs
        if self.granted and tables.has_names(X):
            there = match_names(self.granted, tables.as_frame(X).columns)
            kinds = {n: kind for n, kind in kinds.items() if n in there or n not in self.granted}
        return self.dated(tables.typed(X, kinds, self.not_blank))

    def prepare(self, X: Any) -> pd.DataFrame:
        return self.preparation.transform(self.raw_features(X))

    def for_training(self, sample: Sample) -> Sample:
        raw = self.raw_features(sample.frame)
        prepared = sample.with_frame(self.preparation.transform(raw))
        return prepared.take(~self.preparation.is_outlier(raw))

    def feature_of(self, part: str) -> str:
        """The feature that a prepared column is, or is a date part of."""
        if part in self.features:
            return part
        return next(name for name in self.features if part in date_part_names(name))

    def with_text(self, names: Sequence[str]) -> "FeatureSet":
        """With columns of free text, which come out of `prepare` as they went in."""
        if both := [name for name in names if name in self.features]:
            raise LoanlensError(f"{listed(both)} cannot be both a category and free text.")
        inputs = self.inputs | dict.fromkeys(names, "text")
        return self.model_copy(update={"inputs": inputs, "features": [*self.features, *names]})

    def positions(self, parts: Sequence[str]) -> np.ndarray:
        """For each prepared column, where its feature stands in `features`."""
        position = {name: n for n, name in enumerate(self.features)}
        return np.array([position[self.feature_of(part)] for part in parts], int)

    def by_feature(self, terms: np.ndarray, owners: Sequence[str]) -> np.ndarray:
        """Add up columns that belong to prepared columns into one column a feature."""
        sums = np.zeros((len(self.features), len(terms)))
        for column, position in zip(terms.T, self.positions(owners), strict=True):
            sums[position] += column
        return sums.T

    def novelties(self, raw: pd.DataFrame) -> dict[tuple[str, str], np.ndarray]:
        """By feature and kind of novelty, which loans have what no training loan had."""
        prepared, amounts = self.preparation.transform(raw), self.preparation.without_codes(raw)
        found = {}
        for name, bins in self.bins.items():
            index = bins.index(prepared[name])
            found[name, "unseen category"] = index == bins.unseen
            found[name, "unseen blank"] = (index == bins.missing) & (bins.rows[bins.missing] == 0)
            if name in self.ranges:
                low, high = self.ranges[name]
                values = amounts[name].to_numpy()
                found[name, "out of range"] = (values < low) | (values > high)
        return {key: rows for key, rows in found.items() if rows.any()}
