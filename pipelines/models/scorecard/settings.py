"""The scorecard's settings."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from pipelines.models.base.settings import Seed, Shrinkage
from pipelines.sections import STRICT_KEYS, Positive, Share


@dataclass(kw_only=True, eq=False, repr=False)
class ScorecardSettings:
    __pydantic_config__ = STRICT_KEYS

    inputs: Literal["woe", "raw"] = "woe"
    selection: Literal["none", "forward", "backward"] = "none"
    criterion: Literal["aic", "bic"] = "aic"
    resamples: Annotated[int, Field(ge=0)] = 0
    penalty: Literal["none", "elastic_net"] = "none"
    alpha: Positive | None = None
    l1_ratio: Share = 0.5
    wrong_sign: Literal["drop_weak", "drop", "flag"] = "drop_weak"
    shrinkage: Shrinkage = "auto"
    random_state: Seed = 0
