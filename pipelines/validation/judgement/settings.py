"""The `validation` section of a portfolio."""

from typing import Annotated

from pydantic import Field

from pipelines.plumbing.sections import Count, Labels, Section

USUAL_TOLERANCE = 0.2


class ValidationSettings(Section):
    segments: Labels = Field(default_factory=list)
    """Columns within whose values calibration is tested as well."""
    correlation: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """An asset correlation that the tests of the level allow for."""
    own_variation: bool = True
    """Whether the correlation is at least what the book's own vintages show."""
    tolerance: Annotated[float, Field(gt=0, le=1)] | None = USUAL_TOLERANCE
    """The relative error up to which calibration is not red. With `null`, any significant error is
    red."""
    least_defaults: Count = 50
    """With fewer defaults in the test set, calibration and discrimination cannot be green."""
    least_auc: Annotated[float, Field(ge=0.5, lt=1)] = 0.6
    """The AUC that a model must be shown to reach."""
