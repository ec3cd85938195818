"""How a portfolio's PDs are presented: the `scoring` section, and what a refit adds to it."""

from pydantic import Field

from pipelines.calibration.scale import PointsScale, RatingScale
from pipelines.loans.kinds import Kind, kind_of
from pipelines.loans.panels.settings import Panel
from pipelines.loans.schema import FileFormat, Schema
from pipelines.loans.tapes.settings import Tape
from pipelines.losses.provision.staging import ProvisionSettings
from pipelines.plumbing.sections import OpenShare, Section
from pipelines.production.reason_settings import REASONS_IN_FORMAT_2, ReasonSettings


class ScoringSettings(RatingScale):
    points: PointsScale = Field(default_factory=PointsScale)
    """The scale on which a PD becomes a score."""
    level: OpenShare = 0.9
    """The coverage of the interval from `pd_low` to `pd_high`."""


class Policy(Section):
    scoring: ScoringSettings = Field(default_factory=ScoringSettings)
    id: str | None = None
    labels: dict[str, str] = Field(default_factory=dict)
    reasons: ReasonSettings = Field(
        default_factory=lambda: ReasonSettings.model_validate(REASONS_IN_FORMAT_2)
    )
    """The default is what an MLflow model that was saved without them means."""
    baselines: dict[str, dict[str, float]] = Field(default_factory=dict)
    """By model and feature, the contributions at the cut-off, if reasons start from there."""
    columns: Schema = Field(default_factory=dict)
    """The units and sizes that the training loans had."""
    panel: Panel | None = None
    tape: Tape | None = None
    """For a behavioural portfolio, with `provision`."""
    amounts: Schema = Field(default_factory=dict)
    """The units and sizes of the tape's rate and amounts, whether or not a model reads them."""
    provision: ProvisionSettings = Field(default_factory=ProvisionSettings)
    usual_format: FileFormat = Field(default_factory=FileFormat)

    @property
    def kind(self) -> Kind:
        return kind_of(self.panel, self.tape)
