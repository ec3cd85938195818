"""Settings of the feature step. Kept apart so that reading params.yaml needs no scikit-learn."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pipelines.loans.labels import label_key
from pipelines.plumbing.sections import (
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
    """The edges between a number's bins, in rising order."""
    groups: list[Labels] | None = None
    """The levels of each of a category's bins. Any other levels form one more bin."""
    special: Labels = Field(default_factory=list)
    """Codes such as -999, each of which gets a bin of its own."""
    method: Method | None = None
    """This feature's own `method`."""
    shape: Shape | None = None
    """This feature's own `shape`."""
    max_bins: Count | None = None
    """This feature's own `max_bins`."""
    min_share: BinShare | None = None
    """This feature's own `min_share`."""
    min_bads: AtLeastZero | None = None
    """This feature's own `min_bads`."""
    merge_missing_below: Share | None = None
    """This feature's own `merge_missing_below`."""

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
    """How cells are joined into bins. `optimal` finds the bins of greatest information value
    exactly."""
    shape: Shape = "auto"
    """The shape of the default rate along a number or an ordered category. It holds under every
    method."""
    max_bins: Count = 10
    """The most bins for values that are neither blank nor special."""
    min_share: BinShare = 0.02
    """The smallest share of the loans in such a bin."""
    min_bads: AtLeastZero = 5
    """The fewest bad loans in such a bin."""
    keep_rare: bool = True
    """Whether a small group keeps its own bin if its risk differs beyond doubt."""
    pool_noise: bool = True
    """Whether a category's many levels become one bin if they differ only by chance."""
    candidates: Annotated[int, Field(ge=2, le=500)] = 50
    """About how many cells a feature is cut into before they are joined."""
    merge_missing_below: Share = 0.0
    """A bin of blanks with a smaller share of the loans joins the bin that is nearest in risk."""
    smoothing: AtLeastZero = 0.0
    """The number of imaginary loans that are added to every bin."""
    unseen: Literal["neutral", "worst"] = "neutral"
    """What a category that training never met gets: a WOE of 0, or the feature's lowest."""
    overrides: dict[Label, Override] | None = None
    """By feature, bins that you set by hand, special codes, or limits of its own."""


class PreparationSettings(Section):
    max_blank: Share = 0.95
    """A column with a larger share of blanks is dropped, unless its blanks differ in risk."""
    impute: Literal["none", "median", "draw", "regression"] = "none"
    """How blanks are filled. With `none`, a blank is a bin and a flag of its own."""
    max_correlation: Annotated[float, Field(gt=0, le=1)] = 0.99
    """Of two numbers with a higher rank correlation, the later one is dropped."""
    merge_levels: dict[Label, Annotated[int, Field(ge=2)]] = Field(default_factory=dict)
    """By feature, the number of levels that its own are merged into."""
    outliers: Literal["keep", "iqr", "isolation_forest"] = "keep"
    """`iqr` holds values within fences, and `isolation_forest` leaves the most isolated loans out
    of fitting."""
    iqr_factor: Positive = 3.0
    """The fences' distance from the quartiles, in interquartile ranges."""
    heaps: bool = False
    """Whether the networks get flags for round amounts."""
    outlier_share: OpenShare = 0.01
    """The share of the loans that the isolation forest leaves out."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The seed of all draws in the preparation."""
