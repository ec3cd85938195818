"""All that a report is written from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from pipelines.calibration.recalibration import RecalibrationSettings
from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.loans.kinds import Words
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import SET_ASIDE
from pipelines.losses.book import Losses
from pipelines.losses.cash_flows import Projection
from pipelines.losses.settings import ProjectionSettings
from pipelines.models.catalog import Entry, models_for
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.quality.results import DataSummary
from pipelines.report.tape import Provision, Rolls
from pipelines.validation.fairness.groups import Fairness
from pipelines.validation.judgement.notices import Notice, notices_of
from pipelines.validation.judgement.review import Review
from pipelines.validation.performance import Performance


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
    models: dict[str, Any]
    """With `features`, as they are delivered."""
    checks: dict[str, Any]
    """The fits that are tested."""
    candidates: Any
    """The evidence on each family, and the reasons for the one proposed."""
    learned: Learned
    tuned: dict[str, dict[str, Any]]
    """By tuned network: the search's `month`, its `best` settings and its `trials`."""
    predictions: dict[str, pd.DataFrame]
    """By model: `outcomes` with the column `pd`."""
    tests: dict[str, pd.DataFrame]
    """By model: the test rows of those, with all columns of its `predict_table`."""
    performance: dict[str, dict[str, Performance]]
    best: str
    review: Review
    losses: Losses | None
    is_scale_derived: bool
    calibration: RecalibrationSettings
    projection_settings: ProjectionSettings
    projection: Projection | None = None
    projector: str | None = None
    fairness: Fairness | None = None
    rolls: Rolls | None = None
    provision: Provision | None = None

    @property
    def catalog(self) -> dict[str, Entry]:
        return models_for(self.spec.kind)

    @property
    def words(self) -> Words:
        return self.spec.kind.words

    @property
    def notices(self) -> list[Notice]:
        area = self.performance[self.best]["test"].auc or 0.5
        return notices_of(self.spec, self.summary, test_auc=area, simulated=self.simulated)

    @property
    def scorecard(self) -> Scorecard | None:
        has_points = "scorecard" in self.models and "scale" in self.catalog["scorecard"].takes
        return self.models["scorecard"] if has_points else None

    @property
    def networks(self) -> dict[str, Any]:
        """Those with Shapley values."""
        return {name: model for name, model in self.models.items() if hasattr(model, "shapley")}

    @property
    def is_dated(self) -> bool:
        return bool(self.spec.date_column)

    @cached_property
    def is_split_in_time(self) -> bool:
        loans = self.outcomes[self.outcomes.split != SET_ASIDE]
        return self.is_dated and loans.groupby("vintage").split.nunique().max() == 1

    @property
    def set_aside(self) -> int:
        """The later loans of borrowers who are in an earlier set."""
        return int((self.outcomes.split == SET_ASIDE).sum())

    @cached_property
    def sample(self) -> Sample:
        """Every loan's features, before anything learned is applied."""
        bad, weight = self.outcomes.bad.to_numpy(float), self.outcomes.weight.to_numpy()
        return Sample(self.features.raw_features(self.loans), bad, weight)

    @cached_property
    def training(self) -> Sample:
        return self.sample.take((self.outcomes.split == "train").to_numpy())

    def label(self, part: str) -> str:
        """The user's words for a feature, or for a part of a date."""
        feature = self.features.feature_of(part) if part in self.sample.frame else part
        return self.labels.get(feature, feature) + part.removeprefix(feature)
