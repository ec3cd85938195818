"""All that a report is written from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.loans.spec import LoanSpec
from pipelines.models.scorecard import Scorecard
from pipelines.quality.results import DataSummary
from pipelines.validation.performance import Performance


@dataclass(frozen=True)
class Evidence:
    portfolio: str
    month: str | None
    """None for the working pipeline."""
    versions: dict[str, str]
    spec: LoanSpec
    labels: dict[str, str]
    flagged: dict[str, str]
    dropped: dict[str, list[str]]
    files: list[str]
    sha256: str
    simulated: bool
    summary: DataSummary
    loans: pd.DataFrame
    outcomes: pd.DataFrame
    features: FeatureSet
    scorecard: Scorecard | None
    networks: dict[str, Any]
    tuned: dict[str, dict[str, Any]]
    """By tuned network: the search's `month`, its `best` settings and its `trials`."""
    predictions: dict[str, pd.DataFrame]
    """By model: `outcomes` with the column `pd`."""
    performance: dict[str, dict[str, Performance]]
    best: str

    @property
    def is_dated(self) -> bool:
        return self.spec.outcome.date is not None

    @cached_property
    def sample(self) -> Sample:
        """Every loan's features, before anything learned is applied."""
        bad, weight = self.outcomes.bad.to_numpy(float), self.outcomes.weight.to_numpy()
        return Sample(self.features.parts(self.loans), bad, weight)

    @cached_property
    def training(self) -> Sample:
        return self.sample.take((self.outcomes.split == "train").to_numpy())

    def label(self, part: str) -> str:
        """The user's words for a feature, or for a part of a date."""
        feature = self.features.feature_of(part) if part in self.sample.frame else part
        return self.labels.get(feature, feature) + part.removeprefix(feature)
