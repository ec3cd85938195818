"""The boosted trees' settings."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from pipelines.models.base.settings import Seed, Shrinkage
from pipelines.sections import STRICT_KEYS, Count, Positive

Leaves = Annotated[int, Field(ge=2, le=4096)]


@dataclass(kw_only=True, eq=False, repr=False)
class TreeSettings:
    __pydantic_config__ = STRICT_KEYS

    leaves: Annotated[tuple[Leaves, ...], Field(min_length=1)] = (4, 12, 40)
    learning_rate: Positive = 0.05
    max_trees: Count = 3000
    patience: Count = 50
    folds: Annotated[int, Field(ge=2, le=20)] = 4
    shrinkage: Shrinkage = "auto"
    random_state: Seed = 0
    threads: Count = 1
