"""The `scoring` section of params.yaml, and the `reasons` section of a portfolio."""

from typing import Literal

from pydantic import Field

from pipelines.calibration.scale import PointsScale, RatingScale
from pipelines.plumbing.sections import Label, Section


class ScoringSettings(RatingScale):
    points: PointsScale = Field(default_factory=PointsScale)
    """The scale on which a PD becomes a score."""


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
