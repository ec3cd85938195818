"""The `validation` section of a portfolio."""

from typing import Annotated

from pydantic import Field

from pipelines.sections import Count, Labels, Section


class ValidationSettings(Section):
    segments: Labels = Field(default_factory=list)
    """Columns within whose values calibration is tested as well."""
    correlation: Annotated[float, Field(ge=0, lt=1)] = 0.0
    least_defaults: Count = 50
    """With fewer, nothing is green."""
    least_auc: Annotated[float, Field(ge=0.5, lt=1)] = 0.6
