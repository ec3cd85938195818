"""The boosted trees' settings."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from pipelines.models.base.settings import ModelSettings
from pipelines.plumbing.sections import Count

Leaves = Annotated[int, Field(ge=2, le=4096)]


@dataclass(kw_only=True, eq=False, repr=False)
class TreeSettings(ModelSettings):
    leaves: Annotated[tuple[Leaves, ...], Field(min_length=1)] = (4, 12, 40)
    """The numbers of leaves in a tree that cross-validation chooses among."""
    max_trees: Count = 3000
    """The most trees in a booster."""
