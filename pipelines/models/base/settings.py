"""What models' settings share. Settings stand apart, so that reading params.yaml needs no torch."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from pipelines.plumbing.sections import STRICT_KEYS, Count

Seed = Annotated[int, Field(ge=0, lt=2**32)]


@dataclass(kw_only=True, eq=False, repr=False)
class ModelSettings:
    __pydantic_config__ = STRICT_KEYS

    shrinkage: Literal["auto", "none"] = "auto"
    """Whether held-out loans choose how far the model is shrunk. A panel's logit reads this key
    alone, and regressors are not shrunk."""


@dataclass(kw_only=True, eq=False, repr=False)
class RunSettings:
    __pydantic_config__ = STRICT_KEYS

    random_state: Seed = 0
    """The seed of a network's starting weights and of the order of its rows."""
    threads: Count = 1
    """The threads of each network and of LightGBM. Their number decides how sums are rounded, and
    so the exact result."""
