"""The `scoring` section of params.yaml, and a portfolio's `reasons` and `monitoring`."""

from typing import Literal

from pydantic import Field

from pipelines.calibration.scale import PointsScale, RatingScale
from pipelines.plumbing.sections import Count, Label, Section


class ScoringSettings(RatingScale):
    points: PointsScale = Field(default_factory=PointsScale)
    """The scale on which a PD becomes a score."""


class MonitoringSettings(Section):
    days: Count = 760
    """For how many days the log keeps what was scored. The default is 25 months."""
    raw_values: bool = False
    """Whether the log also holds each feature's value, beside its bin."""
    shadow: Label | None = None
    """One of `models` that is scored and logged beside the champion, and decides nothing."""


class ReasonSettings(Section):
    baseline: Literal["average", "cutoff", "neutral"] = "average"
    """What a reason is measured from: the average applicant, the applicants who were only just
    approved, or the zero of `explain`, which for a scorecard is a WOE of 0."""
    if_blank: str = "{label}: no information"
    """The reason where a feature is blank, unless `blank` has one for it. `{label}` stands for the
    feature's label."""
    blank: dict[Label, Label] = Field(default_factory=dict)
    """By feature, the words of its reason where it is blank."""
    codes: dict[Label, Label] = Field(default_factory=dict)
    """By a reason's words or by its feature, its code."""
