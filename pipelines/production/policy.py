"""All that scoring needs beside a model. A refit writes it next to its bundles."""

import json
from typing import Any, Self

from pydantic import Field

from pipelines.features.binning.bins import Layout
from pipelines.lending.settings import LendingSettings
from pipelines.loans.panels.settings import Panel
from pipelines.loans.schema import FileFormat, Schema
from pipelines.loans.tapes.settings import Tape
from pipelines.losses.engine import Engine
from pipelines.losses.provision.settings import ProvisionBasis, ProvisionSettings
from pipelines.losses.settings import ProjectionSettings
from pipelines.plumbing.sections import Section
from pipelines.production.settings import MonitoringSettings, ReasonSettings, ScoringSettings

POLICY_FILE, FORMAT_VERSION = "policy.json", 2


class Provisioning(Section):
    """How a tape is read, and its loans valued."""

    tape: Tape
    amounts: Schema
    """The units and sizes of the tape's rate and amounts, whether or not a model reads them."""
    settings: ProvisionSettings
    basis: ProvisionBasis


class Policy(Section):
    format_version: int = FORMAT_VERSION
    id: str | None = None
    period: str | None = None
    """With `id`, the column that says whose each score is."""
    columns: Schema = Field(default_factory=dict)
    """The units and sizes that the training loans had."""
    usual_format: FileFormat = Field(default_factory=FileFormat)
    scoring: ScoringSettings = Field(default_factory=ScoringSettings)
    coverage: float = 0.9
    """Of the interval from `pd_low` to `pd_high`."""
    event: str = "default"
    rate: str = "PD"
    """With `event`, the words for what is predicted."""
    labels: dict[str, str] = Field(default_factory=dict)
    reasons: ReasonSettings = Field(default_factory=ReasonSettings)
    baselines: dict[str, dict[str, float]] = Field(default_factory=dict)
    """By model and feature, the contributions at the cut-off, if reasons start from there."""
    leaks: list[str] = Field(default_factory=list)
    """The features that the leakage guard flagged, and the user allowed."""
    miscalibrated: dict[str, str] = Field(default_factory=dict)
    """By model whose calibration is red, the verdict."""
    lending: LendingSettings | None = None
    """For a loan file."""
    amounts: Schema = Field(default_factory=dict)
    """The units and sizes of the columns that a price reads."""
    refit: str = ""
    """Its portfolio and month."""
    monitoring: MonitoringSettings = Field(default_factory=MonitoringSettings)
    watched: dict[str, Layout] = Field(default_factory=dict)
    """By feature, its bins in the log."""
    protected: list[str] = Field(default_factory=list)
    """The features that are, or come from, protected traits. The log has nothing on them."""
    panel: Panel | None = None
    projection: ProjectionSettings = Field(default_factory=ProjectionSettings)
    provisioning: Provisioning | None = None
    engine: Engine | None = None
    """None for a loan file's refit from before format 4, which cannot be run forward."""

    def format_with(self, given: FileFormat) -> FileFormat:
        """The `usual_format`, with whatever is `given` for one file in its place."""
        return self.usual_format.model_copy(update=given.model_dump(exclude_defaults=True))

    @classmethod
    def model_validate_json(cls, json_data: str | bytes | bytearray, **options: Any) -> Self:
        """MLflow models of format 1 read their policy with this, so it is their migration.

        They only score rows, and have no use for what they stored on a tape or a panel.
        """
        if "format_version" not in (content := json.loads(json_data)):
            served = ("id", "columns", "usual_format", "scoring", "labels", "reasons", "baselines")
            reasons = {"baseline": "neutral", "if_blank": "{label}"}
            silent = {"reasons": reasons, "coverage": content["scoring"].pop("level")}
            content = silent | {key: content[key] for key in served if key in content}
        return cls.model_validate(content, **options)
