"""The scorecard's settings."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from pipelines.models.base.settings import ModelSettings
from pipelines.plumbing.sections import Positive


@dataclass(kw_only=True, eq=False, repr=False)
class ScorecardSettings(ModelSettings):
    inputs: Literal["woe", "raw"] = "woe"
    """Whether the logit reads weights of evidence, or raw values. A raw logit has no points."""
    selection: Literal["none", "forward", "backward"] = "none"
    """Stepwise selection that starts from no feature (`forward`) or from all (`backward`)."""
    criterion: Literal["aic", "bic"] = "aic"
    """The information criterion that stepwise selection lowers."""
    resamples: Annotated[int, Field(ge=0)] = 0
    """The number of bootstrap resamples on which the selection is repeated."""
    penalty: Literal["none", "elastic_net"] = "none"
    """Whether an elastic net, half lasso and half ridge, shrinks the coefficients."""
    alpha: Positive | None = None
    """The elastic net's strength. Without it, cross-validation chooses one."""
    wrong_sign: Literal["drop_weak", "drop", "flag"] = "drop_weak"
    """What becomes of a feature whose safer bins would raise the PD. `drop_weak` keeps and flags it
    only if that sign is significant at 0.1%."""
