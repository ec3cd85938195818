"""The boosted trees' settings."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from pipelines.models.base.settings import Seed, Shrinkage
from pipelines.plumbing.sections import STRICT_KEYS, Count, Positive

Leaves = Annotated[int, Field(ge=2, le=4096)]


@dataclass(kw_only=True, eq=False, repr=False)
class TreeSettings:
    __pydantic_config__ = STRICT_KEYS

    leaves: Annotated[tuple[Leaves, ...], Field(min_length=1)] = (4, 12, 40)
    """The numbers of leaves in a tree that cross-validation chooses among."""
    learning_rate: Positive = 0.05
    """The weight of each tree."""
    max_trees: Count = 3000
    """The most trees in a booster."""
    patience: Count = 50
    """Trees are added until so many more have not lowered the folds' deviance."""
    folds: Annotated[int, Field(ge=2, le=20)] = 4
    """The number of folds. Each has a booster that did not learn from it."""
    shrinkage: Shrinkage = "auto"
    """Whether the log-odds are multiplied by the factor that suits held-out loans."""
    random_state: Seed = 0
    """The seed of the folds."""
    threads: Count = 1
    """LightGBM's threads. The `training` section does not apply to it."""
