"""Settings of the feature step. Kept apart so that reading params.yaml needs no scikit-learn."""

from dataclasses import dataclass
from itertools import chain
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from pipelines.loans.labels import label_key
from pipelines.plumbing.sections import STRICT_KEYS, Count, Label, Labels, Section, Share

Method = Literal["optimal", "tree", "chimerge", "quantile"]
Shape = Literal["auto", "rising", "falling", "peak", "valley", "free"]
Inputs = Literal["smooth", "woe", "standard", "minmax"]
AtLeastZero = Annotated[float, Field(ge=0)]


class Override(Section):
    """One feature's own binning: hand-set bins, special codes, or a shape."""

    edges: list[float] | None = None
    """The edges between a number's bins, in rising order."""
    groups: list[Labels] | None = None
    """The levels of each of a category's bins. Any other levels form one more bin."""
    special: Labels = Field(default_factory=list)
    """Codes such as -999, each of which gets a bin of its own."""
    shape: Shape | None = None
    """This feature's own `shape`."""

    @model_validator(mode="after")
    def _is_unambiguous(self) -> Self:
        if self.edges is not None and self.edges != sorted(set(self.edges)):
            raise ValueError("edges must rise, with no repeats.")
        keys = list(map(label_key, chain(*(self.groups or []), self.special)))
        if len(keys) != len(set(keys)):
            raise ValueError("a label is listed twice in groups and special.")
        return self


@dataclass(kw_only=True, eq=False, repr=False)
class BinningSettings:
    __pydantic_config__ = STRICT_KEYS
    pools_noise: ClassVar[bool] = True

    method: Method = "optimal"
    """How cells are joined into bins. `optimal` finds the bins of greatest information value
    exactly."""
    shape: Shape = "auto"
    """The shape of the default rate along a number or an ordered category. It holds under every
    method."""
    max_bins: Count = 10
    """The most bins for values that are neither blank nor special."""
    min_share: Annotated[float, Field(ge=0, le=0.5)] = 0.02
    """The smallest share of the loans in such a bin."""
    min_bads: AtLeastZero = 5
    """The fewest bad loans in such a bin."""
    merge_missing_below: Share = 0.0
    """A bin of blanks with a smaller share of the loans joins the bin that is nearest in risk."""
    smoothing: AtLeastZero = 0.0
    """The number of imaginary loans that are added to every bin."""
    unseen: Literal["neutral", "worst"] = "neutral"
    """What a category that training never met gets: a WOE of 0, or the feature's lowest."""
    overrides: dict[Label, Override] | None = None
    """By feature, bins that you set by hand, special codes, or a shape of its own."""


class UnpooledBinning(BinningSettings):
    """For a pilot model or a distilled one: levels stay apart, however little they differ."""

    pools_noise = False


class PreparationSettings(Section):
    impute: Literal["none", "median", "draw", "regression"] = "none"
    """How blanks are filled. With `none`, a blank is a bin and a flag of its own."""
    merge_levels: dict[Label, Annotated[int, Field(ge=2)]] = Field(default_factory=dict)
    """By feature, the number of levels that its own are merged into."""
    outliers: Literal["keep", "iqr", "isolation_forest"] = "keep"
    """`iqr` holds values within three interquartile ranges of the quartiles, and `isolation_forest`
    leaves the most isolated 1% of the loans out of fitting."""
    heaps: bool = False
    """Whether the networks get flags for round amounts. A panel and a tape have none."""
