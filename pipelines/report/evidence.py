"""All that a report is written from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.loans.derived import source_columns
from pipelines.loans.splits import SET_ASIDE
from pipelines.quality.results import DataSummary
from pipelines.validation.judgement.review import Review
from pipelines.validation.performance import Performance

MOST_PICTURED = 30


@dataclass(frozen=True)
class Learned:
    """What the final fits learned from."""

    rows: int
    events: int
    immature: int
    immature_events: int
    immature_as_complete: float
    """How many complete loans the immature ones count for."""


@dataclass(frozen=True)
class Evidence:
    settings: Any
    """The portfolio's section of params.yaml."""
    summary: DataSummary
    loans: pd.DataFrame
    outcomes: pd.DataFrame
    features: FeatureSet
    models: dict[str, Any]
    """With `features`, as they are delivered."""
    checks: dict[str, Any]
    """The fits that are tested."""
    predictions: dict[str, pd.DataFrame]
    """By model: `outcomes` with the column `pd`."""
    tests: dict[str, pd.DataFrame]
    """By model: the test rows of those, with all columns of its `predict_table`."""
    performance: dict[str, dict[str, Performance]]
    best: str
    review: Review

    @property
    def networks(self) -> dict[str, Any]:
        """Those with Shapley values."""
        return {name: model for name, model in self.models.items() if hasattr(model, "shapley")}

    @property
    def card(self) -> Any:
        """The scorecard, if one with a points scale was fitted."""
        model = self.models.get("scorecard")
        return model if hasattr(model, "bin_points") else None

    @property
    def is_dated(self) -> bool:
        return bool(self.settings.date_column)

    @cached_property
    def is_split_in_time(self) -> bool:
        loans = self.outcomes[["vintage", "split"]][~self.rows_in(SET_ASIDE)]
        return self.is_dated and loans.groupby("vintage").split.nunique().max() == 1

    @property
    def set_aside(self) -> int:
        """The later loans of borrowers who are in an earlier set."""
        return int(self.rows_in(SET_ASIDE).sum())

    def rows_in(self, split: str) -> np.ndarray:
        return (self.outcomes.split == split).to_numpy()

    def outcomes_of(self, rows: np.ndarray) -> Sample:
        """The outcomes and weights of the `rows` that are marked, without any feature."""
        bad, weight = self.outcomes.bad[rows].to_numpy(float), self.outcomes.weight[rows].to_numpy()
        return Sample(pd.DataFrame(), bad, weight)

    def raw_columns(self, rows: np.ndarray) -> Iterator[tuple[str, pd.Series]]:
        """The `raw_features` of the marked `rows` in turn, as all at once can fill the memory."""
        features = self.features
        for name in features.features:
            rule = {name: features.derived[name]} if name in features.derived else {}
            inputs = {column: features.inputs[column] for column in source_columns([name], rule)}
            alone = {"features": [name], "derived": rule, "inputs": inputs}
            loans = self.loans.filter(inputs)[rows]
            yield from features.model_copy(update=alone).raw_features(loans).items()

    @cached_property
    def _raw_names(self) -> pd.Index:
        return self.features.raw_features(self.loans[:1]).columns

    @property
    def strongest(self) -> list[str]:
        """The binned features, by information value."""
        bins = self.features.bins
        return sorted(bins, key=lambda name: -bins[name].iv)

    @property
    def pictured(self) -> list[str]:
        return self.strongest[:MOST_PICTURED]

    def drawn(self, most: int, split: str | None = None) -> pd.DataFrame:
        """A seeded draw of the loans, or of one set's, that stands for the population."""
        weight = self.outcomes.weight[self.rows_in(split)] if split else self.outcomes.weight
        is_weighted, count = weight.nunique() > 1, min(most, len(weight))
        drawn = weight.sample(count, weights=weight, replace=is_weighted, random_state=0)
        return self.loans.loc[drawn.index]

    def label(self, part: str) -> str:
        """The user's words for a feature, or for a part of a date."""
        feature = self.features.feature_of(part) if part in self._raw_names else part
        return str(self.settings.labels.get(feature, feature) + part.removeprefix(feature))
