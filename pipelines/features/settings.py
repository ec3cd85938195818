"""Settings of the feature step. Kept apart so that reading params.yaml needs no scikit-learn."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pipelines.loans.labels import label_key
from pipelines.sections import (
    STRICT_KEYS,
    Count,
    Label,
    Labels,
    OpenShare,
    Positive,
    Section,
    Share,
)

Method = Literal["optimal", "tree", "chimerge", "quantile"]
Shape = Literal["auto", "rising", "falling", "peak", "valley", "free"]
Inputs = Literal["smooth", "woe", "standard", "minmax"]
BinShare = Annotated[float, Field(ge=0, le=0.5)]
AtLeastZero = Annotated[float, Field(ge=0)]


class Override(Section):
    """One feature's own binning: hand-set bins, special codes, or other limits."""

    edges: list[float] | None = None
    groups: list[Labels] | None = None
    special: Labels = Field(default_factory=list)
    method: Method | None = None
    shape: Shape | None = None
    max_bins: Count | None = None
    min_share: BinShare | None = None
    min_bads: AtLeastZero | None = None
    merge_missing_below: Share | None = None

    @model_validator(mode="after")
    def _is_unambiguous(self) -> Self:
        if self.edges is not None and self.edges != sorted(set(self.edges)):
            raise ValueError("edges must rise, with no repeats.")
        keys = [
            label_key(label) for group in [*(self.groups or []), self.special] for label in group
        ]
        if len(keys) != len(set(keys)):
            raise ValueError("a label is listed twice in groups and special.")
        return self


@dataclass(kw_only=True, eq=False, repr=False)
class BinningSettings:
    __pydantic_config__ = STRICT_KEYS

    method: Method = "optimal"
    shape: Shape = "auto"
    max_bins: Count = 10
    min_share: BinShare = 0.02
    min_bads: AtLeastZero = 5
    keep_rare: bool = True
    pool_noise: bool = True
    candidates: Annotated[int, Field(ge=2, le=500)] = 50
    merge_missing_below: Share = 0.0
    smoothing: AtLeastZero = 0.0
    unseen: Literal["neutral", "worst"] = "neutral"
    overrides: dict[Label, Override] | None = None


class PreparationSettings(Section):
    max_blank: Share = 0.95
    impute: Literal["none", "median", "draw", "regression"] = "none"
    max_correlation: Annotated[float, Field(gt=0, le=1)] = 0.99
    merge_levels: dict[Label, Annotated[int, Field(ge=2)]] = Field(default_factory=dict)
    outliers: Literal["keep", "iqr", "isolation_forest"] = "keep"
    iqr_factor: Positive = 3.0
    heaps: bool = False
    outlier_share: OpenShare = 0.01
    seed: Annotated[int, Field(ge=0)] = 0
