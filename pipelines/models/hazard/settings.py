"""The multinomial logit's settings. The network of a panel takes the dropout network's."""

from dataclasses import dataclass

from pipelines.models.base.settings import Shrinkage
from pipelines.plumbing.sections import STRICT_KEYS


@dataclass(kw_only=True, eq=False, repr=False)
class MultinomialSettings:
    __pydantic_config__ = STRICT_KEYS

    shrinkage: Shrinkage = "auto"
