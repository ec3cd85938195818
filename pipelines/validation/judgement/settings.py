"""The `validation` section of a portfolio."""

from typing import Annotated

from pydantic import Field

from pipelines.plumbing.sections import Labels, Section


class ValidationSettings(Section):
    segments: Labels = Field(default_factory=list)
    """Columns within whose values calibration is tested as well."""
    tolerance: Annotated[float, Field(gt=0, le=1)] = 0.2
    """The relative error up to which calibration is not red."""
